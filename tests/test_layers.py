"""The import layers: a folder imports only from the rows below its own."""

import ast
import re
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
ROWS = [
    {"core"},
    {"datasets", "models", "reports"},
    {"perception"},
    {"replay", "calibration", "vehicle"},
    {"node", "evaluation", "training", "export", "mapping"},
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


IMPORT_ALL = """
import codecs, importlib, os, sys, traceback, warnings
from PIL import Image

def watch(owner, name):
    def watched(*arguments, real=getattr(owner, name), **keywords):
        caller = next(each for each in traceback.extract_stack()[-2::-1] if "<frozen" not in each.filename)
        if caller.filename.startswith(sys.argv[1]) and "site-packages" not in caller.filename:
            print(caller.filename, "calls", name)
        return real(*arguments, **keywords)
    setattr(owner, name, watched)

for owner, names in {
    codecs: "register register_error", os: "putenv", warnings: "filterwarnings simplefilter"
}.items():
    for name in names.split():
        watch(owner, name)
limit = Image.MAX_IMAGE_PIXELS
for package in sys.argv[2:]:
    importlib.import_module(package)
assert limit == Image.MAX_IMAGE_PIXELS
"""


def test_importing_sets_no_codec_filter_or_environment_variable():
    """What the libraries do on their own import is theirs."""
    packages = [package_of(path) for folder in ROW_OF for path in (ROOT / folder).rglob("__init__.py")]
    done = subprocess.run([sys.executable, "-c", IMPORT_ALL, ROOT, *packages], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
