"""The import layers: a folder imports only from the rows below its own."""

import ast
import re
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ROWS = [
    {"core"},
    {"datasets", "models", "reports"},
    {"perception"},
    {"replay", "calibration", "vehicle"},
    {"node", "evaluation", "training", "export"},
    {"cli"},
]
ROW_OF = {folder: row for row, folders in enumerate(ROWS) for folder in folders}


def package_of(path):
    return ".".join(("rampsight", *path.relative_to(ROOT).parts[:-1]))


def imports_under(folder):
    for path in (ROOT / folder).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name.split(".")) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package_of(path))
                yield from ((path, [*module.split("."), alias.name]) for alias in node.names)


@pytest.mark.parametrize("folder", sorted(ROW_OF))
def test_a_folder_imports_only_from_rows_below_it(folder):
    forbidden = {other for other, row in ROW_OF.items() if row >= ROW_OF[folder]} - {folder}
    breaches = [
        (path.name, parts)
        for path, parts in imports_under(folder)
        if parts[0] == "rampsight" and forbidden.intersection(parts[1:2])
    ]
    assert breaches == []


@pytest.mark.parametrize("folder", ["core", "perception", "node"])
def test_what_runs_on_the_car_never_imports_torch(folder):
    assert [path.name for path, parts in imports_under(folder) if parts[0] == "torch"] == []


def test_perception_never_imports_recordings_or_the_simulator():
    assert [path.name for path, parts in imports_under("perception") if "datasets" in parts] == []


def test_every_package_is_listed_for_the_wheel():
    block = re.search(r"^packages = \[(.*?)\]", (ROOT / "pyproject.toml").read_text(), re.M | re.S)
    found = {package_of(path) for folder in ROW_OF for path in (ROOT / folder).rglob("__init__.py")}
    assert set(re.findall(r'"(.*?)"', block[1])) == {"rampsight", *found}
