"""The manual is true: the tutorial runs, the reference is whole, and every link and path exists."""

import importlib
import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
PAGES = sorted([ROOT / "README.md", ROOT / "CHANGELOG.md", *ROOT.glob("docs/*.md")])
DATA = ROOT.parent / "shared/data"  # it has folders with our names, such as calibration/
FOLDERS = [".ci", "benchmarks", "docs", "tests", *(each.parent.name for each in ROOT.glob("*/__init__.py"))]


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)


def test_the_tutorial_runs_on_the_command_line_and_from_python(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    *commands, node = "".join(blocks("sh")).replace("--minutes 5", "--steps 2").splitlines()
    for command in commands:
        outcome = cli(*shlex.split(command)[1:])
        assert outcome.status == 0, (command, outcome.err)
    assert "ROS 2" in cli(*shlex.split(node)[1:]).err  # its options are sound; tests/node runs it
    pages = [Path(page) for page in ("results/report.html", "run/report.html", "comparison/report.html")]
    for page in [*pages[1:], sheet := Path("set/contact-sheet.html")]:
        page.unlink()

    names = {}
    exec(blocks("python")[0].replace("minutes=5", "steps=3"), names)
    assert names["result"].log.level == 1 and names["outcome"].steps == 3
    assert names["labelling"].recordings[0].with_ramp > 0 and not names["comparison"].failures
    assert all(page.is_file() for page in [*pages, sheet])
    assert json.loads(Path("comparison/figures.json").read_text())["figures"]


def test_importing_label_does_not_load_torch():
    code = "import sys; from rampsight.training import label, train; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_reference_lists_every_exported_name_and_each_has_one_home():
    rows = [line.split("|") for line in (ROOT / "docs/reference.md").read_text().splitlines()]
    listed = {
        (module, name)
        for row in rows
        if len(row) > 3
        for module in re.findall(r"`(.*?)`", row[1])
        for name in re.findall(r"`(.*?)`", row[2])
    }
    packages = re.findall(r'^    "(rampsight\.[\w.]+)",$', (ROOT / "pyproject.toml").read_text(), re.M)
    exported = {(p, name) for p in packages for name in getattr(importlib.import_module(p), "__all__", ())}
    assert listed ^ exported == {("rampsight.datasets.truth", "Truth")}
    assert len({name for _, name in listed}) == len(listed)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    def anchors(path):
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", page.read_text()):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), link


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_path_in_the_project_or_the_test_data_exists(page):
    folders = "|".join(map(re.escape, FOLDERS))
    paths = re.findall(rf"(?<![\w/.<>-])((?:{folders}|\.\./shared/data)/[\w./*-]*)", page.read_text())
    missing = [
        path
        for path in {each.rstrip(".") for each in paths}
        if not any(any(home.glob(path)) for home in (ROOT, DATA))
        and (DATA.is_dir() or (not path.startswith("..") and Path(path).suffix))
    ]
    assert missing == []
