"""The files of `rampsight calibrate`. They change together, and one that users edit is kept as a copy."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..core import Rig
from ..core.io.files import followed
from ..core.io.results import ResultFile, result_files
from ..datasets.recordings.rigs import RIG_FILE
from ..datasets.recordings.writing import parts_of
from ..reports.page import Page, is_page
from . import exports


@contextmanager
def saving(
    *,
    out: Path | None = None,
    report: Path | None = None,
    urdf: Path | None = None,
    tf: Path | None = None,
    guess: Path | None = None,
    inputs: Sequence[Path | None] = (),
) -> Iterator[Callable[..., list[str]]]:
    """Hold the files that are asked for. Yields the function that writes them, which gives a line for each.

    The new rig may replace the `guess`, or a recording's own rig.yaml. No other input is replaced.
    """
    edited = {"Rig": out, "URDF": urdf, "Transforms": tf}
    files = {label: ResultFile(path, keeps_copy=True) for label, path in edited.items() if path}
    if report:
        files["Report"] = ResultFile(report, lambda file: is_page(file, "Calibration"))
    given = [part for path in inputs if path for part in (parts_of(path) if path.is_dir() else [path])]
    rigs = [guess, *(path / RIG_FILE for path in inputs if path)]
    renewed = [each for each in rigs if each and out and followed(each) == followed(out)]

    with result_files(
        *files.values(), inputs=[each for each in (*given, guess) if each not in renewed]
    ) as results:

        def save(rig: Rig, rig_text: str = "", page: Page | None = None) -> list[str]:
            texts = {"Rig": rig_text, "URDF": exports.urdf(rig), "Transforms": exports.static_transforms(rig)}
            texts["Report"] = page.render() if page else ""
            for label, file in files.items():
                results.draft(file.path).write_text(texts[label], encoding="utf-8")
            copies = results.commit()
            kept = {path: f" (the old one is now {copy})" for path, copy in copies.items()}
            return [f"{label}: {file.path}{kept.get(file.path, '')}" for label, file in files.items()]

        yield save
