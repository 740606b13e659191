"""A page for reviewing a labelled set: it steps through the frames, weakest first, and rejects bad ones."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...datasets.labelled import RAMP, UNKNOWN, SetWriter
from ...datasets.labelled.review import REVIEW_FILE, REVIEW_VERSION, SAME_FRAME_S, Review, reviews_in
from ...reports.overlays import outline_path
from ...reports.page import Fact, Page, Picture, Section, Table, Text, Widget, is_page, number

SHEET_NAME = "contact-sheet.html"
_KIND = "Labels"
_WEAKEST, _SPREAD = 48, 64  # pictures in the page itself; it loads the others from images/
_WEAK_QUALITY = 0.6
_WIDTH_PX = 800
_LEAD = (
    "Orange is ramp. Blue is unknown, which training ignores. The labels are model-labelled. To leave bad "
    "frames out of training and evaluation, reject them, save, and move that file into the set's folder."
)

_Entry = Mapping[str, Any]  # of `images` in annotations.json


def own_sheet(folder: Path) -> list[str]:
    return [SHEET_NAME] if is_page(folder / SHEET_NAME, _KIND) else []


def write_contact_sheet(writer: SetWriter) -> Path:
    entries = [entry for entry in writer.entries() if writer.has(entry["recording"], entry["time_s"])]
    names = list(dict.fromkeys(entry["recording"] for entry in entries))
    notes = {name: writer.notes(name) for name in names}
    warnings = [f"{name}: {text}" for name in names for text in notes[name].get("warnings", ())]
    weak = sum(_quality(entry) < _WEAK_QUALITY for entry in entries)
    counts = {name: writer.counts(name) for name in names}
    facts = [
        Fact("Frames", str(len(entries))),
        Fact("With a ramp", str(sum(with_ramp for _, with_ramp in counts.values()))),
        Fact("Median quality", number(float(np.median([_quality(e) for e in entries])) if entries else None)),
        Fact("Weak frames", str(weak), f"quality under {_WEAK_QUALITY}", "warn" if weak else "good"),
    ]
    rows = [[name, *map(str, counts[name]), str(notes[name].get("ramps", ""))] for name in names]
    sections = [
        Section("", [*facts, *(Text(warning, "bad") for warning in warnings)]),
        Section("Review", [_review(writer, entries)] if entries else [], _LEAD),
        Section("Recordings", [Table(["Recording", "Frames", "With a ramp", "Ramps"], rows)]),
    ]
    Page(_KIND, writer.folder.name, sections).save(writer.results.draft(SHEET_NAME))
    writer.results.update()
    return writer.folder / SHEET_NAME


def _review(writer: SetWriter, entries: Sequence[_Entry]) -> Widget:
    review = Review.of(writer.folder)
    frames = [_described(writer, entry, review) for entry in entries]
    ranked = sorted(range(len(entries)), key=lambda index: _quality(entries[index]))
    rest = ranked[_WEAKEST:]
    spread = [rest[n] for n in np.linspace(0, len(rest) - 1, min(_SPREAD, len(rest)), dtype=int)]
    shown = [
        (index, frames[index], Picture.of_image(writer.frame(entries[index]).rgb(), width_px=_WIDTH_PX).uri)
        for index in [*ranked[:_WEAKEST], *spread]
    ]
    files = {name: each.model_dump() for name, each in reviews_in(writer.folder).items()}
    data = {"frames": frames, "files": files, "same_frame_s": SAME_FRAME_S}
    data |= {"file_name": REVIEW_FILE, "version": REVIEW_VERSION}
    is_partial = len(shown) < len(frames)
    return Widget("review", {"shown": shown}, data, loads_pictures=is_partial, looks_for_files=True)


def _described(writer: SetWriter, entry: _Entry, review: Review) -> dict[str, Any]:
    frame = writer.frame(entry)
    labels = frame.labels()
    return {
        **{key: entry[key] for key in ("file_name", "recording", "time_s")},
        "size": frame.size,
        "quality": _quality(entry),
        "ramp": outline_path(labels == RAMP),
        "unknown": outline_path(labels == UNKNOWN),
        "is_rejected": review.rejects(frame),
    }


def _quality(entry: _Entry) -> float:
    return entry.get("quality", 1.0)
