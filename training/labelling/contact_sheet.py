"""A page for looking over a labelled set: its recordings, its weakest frames, and a spread of the rest."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...datasets.labelled import RAMP, UNKNOWN, LabelledFrame, SetWriter
from ...datasets.labelled.frame import inside
from ...reports.overlays import draw_mask, shrunk
from ...reports.page import Fact, Page, Picture, Section, Table, Text, number

SHEET_NAME = "contact-sheet.html"
_WEAKEST, _SPREAD = 16, 96  # frames shown, however large the set
_WEAK_QUALITY = 0.6
_WIDTH_PX = 400
_UNKNOWN_RGB = (70, 140, 255)

_Entry = Mapping[str, Any]  # of `images` in annotations.json


def write_contact_sheet(writer: SetWriter) -> Path:
    entries = [entry for entry in writer.entries() if writer.has(entry["recording"], entry["time_s"])]
    names = list(dict.fromkeys(entry["recording"] for entry in entries))
    notes = {name: writer.notes(name) for name in names}
    warnings = [f"{name}: {text}" for name in names for text in notes[name].get("warnings", ())]
    weak = sorted((entry for entry in entries if _quality(entry) < _WEAK_QUALITY), key=_quality)
    spread = [entries[i] for i in np.linspace(0, len(entries) - 1, min(_SPREAD, len(entries))).astype(int)]
    counts = {name: writer.counts(name) for name in names}
    facts = [
        Fact("Frames", str(len(entries))),
        Fact("With a ramp", str(sum(with_ramp for _, with_ramp in counts.values()))),
        Fact("Median quality", number(float(np.median([_quality(e) for e in entries])) if entries else None)),
        Fact("Weak frames", str(len(weak)), f"quality under {_WEAK_QUALITY}", "warn" if weak else "good"),
    ]
    rows = [[name, *map(str, counts[name]), str(notes[name].get("ramps", ""))] for name in names]
    legend = "Orange is ramp. Blue is unknown, which training ignores. The labels are model-labelled."
    sections = [
        Section("", [*facts, *(Text(warning, "bad") for warning in warnings)]),
        Section("Weakest frames", _pictures(writer.folder, weak[:_WEAKEST])),
        Section("Frames", _pictures(writer.folder, spread), f"{len(spread)} of {len(entries)}. {legend}"),
        Section("Recordings", [Table(["Recording", "Frames", "With a ramp", "Ramps"], rows)]),
    ]
    Page("Labels", writer.folder.name, sections).save(writer.folder / SHEET_NAME)
    return writer.folder / SHEET_NAME


def _quality(entry: _Entry) -> float:
    return entry.get("quality", 1.0)


def _pictures(folder: Path, entries: Sequence[_Entry]) -> list[Picture]:
    pictures = []
    for entry in entries:
        path = inside(folder, folder / "images" / entry["file_name"])
        mask_path = inside(folder, folder / "masks" / f"{path.stem}.png")
        frame = LabelledFrame(path, (entry["width"], entry["height"]), "", mask_path=mask_path)
        labels = frame.labels()
        drawn = draw_mask(shrunk(frame.rgb(), _WIDTH_PX), labels == UNKNOWN, _UNKNOWN_RGB, 0.3)
        caption = f"{path.stem} · quality {_quality(entry):.2f}"
        pictures.append(Picture.of_image(draw_mask(drawn, labels == RAMP, opacity=0.3), caption, per_row=4))
    return pictures
