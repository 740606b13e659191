"""Writes a COCO set: annotations.json and each frame's files. It does not care how the labels were made."""

from __future__ import annotations

import json
import shutil
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ...core.arrays import Pixels
from ...core.errors import InputError, require
from ...core.io.files import AnyPath, write_text
from ...core.io.results import ResultFolder, result_folder
from .entry import Entry, Pending, file_name
from .files import MAX_SET_BYTES, read_json
from .frame import RAMP, SET_VERSION, LabelledFrame, inside
from .geometry import Geometry

INDEX = "annotations.json"
_SAVE_EVERY = 20  # frames: the most that a kill can cost


class SetWriter:
    """A context manager that adds frames to a new set, or to one that it wrote before.

    It is the folder's only writer while it is open. `inputs` are never replaced. `pages` names the
    files that an earlier release, which kept no manifest, wrote beside the set.
    """

    results: ResultFolder  # once it is open

    def __init__(
        self,
        folder: AnyPath,
        *,
        inputs: Iterable[AnyPath | None] = (),
        pages: Callable[[Path], Iterable[str]] = lambda folder: (),
    ) -> None:
        require("pycocotools.mask", "train")
        self.folder, self._inputs, self._pages = Path(folder), inputs, pages
        self._held, self._unsaved = ExitStack(), 0
        self._entries, self._notes = _read_index(self.folder / INDEX)

    def __enter__(self) -> SetWriter:
        with ExitStack() as stack:
            held = result_folder(self.folder, "label", inputs=self._inputs, unlisted=self._unlisted)
            self.results = stack.enter_context(held)
            self._entries, self._notes = _read_index(self.folder / INDEX)  # again, now that it cannot change
            self.results.claim(INDEX)
            stack.callback(lambda: self._unsaved and self._save())
            self._held = stack.pop_all()
        return self

    def __exit__(self, *error: Any) -> None:
        self._held.__exit__(*error)

    def recordings(self) -> list[str]:
        return sorted({entry.image["recording"] for entry in self._entries.values()} | set(self._notes))

    def entries(self) -> list[dict[str, Any]]:
        """Those of `images`, by recording and time."""
        images = (entry.image for entry in self._entries.values())
        return sorted(images, key=lambda image: (image["recording"], image["time_s"]))

    def frame(self, image: Mapping[str, Any]) -> LabelledFrame:
        """From one of `entries`."""
        path, size = (
            inside(self.folder, self.folder / "images" / image["file_name"]),
            (image["width"], image["height"]),
        )
        return LabelledFrame(path, size, image["recording"], time_s=image["time_s"]).in_own_set(
            self.folder, image
        )

    def has(self, recording: str, time_s: float) -> bool:
        entry = self._entries.get(file_name(recording, time_s))
        return entry is not None and entry.is_in(self.folder)

    def is_whole(self, recording: str) -> bool:
        return all(entry.is_in(self.folder) for entry in self._of(recording).values())

    def counts(self, recording: str) -> tuple[int, int]:
        """Its frames, and those of them with a ramp."""
        entries = self._of(recording).values()
        return len(entries), sum(bool(entry.instances) for entry in entries)

    def notes(self, recording: str) -> dict[str, Any]:
        """Those it was adopted with."""
        return self._notes.get(recording, {})

    def claim(self, recording: str) -> None:
        """Refuse now if a file of it could not be replaced, such as a mask that the user has corrected."""
        self.results.claim(*(name for entry in self._of(recording).values() for name in entry.files))

    def add(
        self,
        recording: str,
        time_s: float,
        rgb: Pixels,
        labels: Pixels,
        *,
        floor: Pixels | None = None,
        geometry: Geometry | None = None,
        **facts: Any,
    ) -> None:
        """Add or replace a frame. `facts`, such as a quality score, go into its entry in `images`."""
        entry = Entry.written(
            self._draft, recording, time_s, rgb, labels, floor=floor, geometry=geometry, **facts
        )
        self._entries[entry.image["file_name"]] = entry
        self._unsaved += 1
        if self._unsaved >= _SAVE_EVERY:
            self._save()

    def adopt(self, pending: Pending, notes: dict[str, Any]) -> None:
        """Replace all of a recording's frames at once."""
        earlier, entries = self._of(pending.recording), {entry.image["file_name"]: entry for entry in pending}
        drafts = {name: self._draft(name) for entry in entries.values() for name in entry.files}
        for name, draft in drafts.items():
            shutil.move(pending.folder / name, draft)
        self._entries = {name: each for name, each in self._entries.items() if name not in earlier} | entries
        self._notes[pending.recording] = notes
        self._save(remove=[name for entry in earlier.values() for name in entry.files])

    def _of(self, recording: str) -> dict[str, Entry]:
        return {name: each for name, each in self._entries.items() if each.image["recording"] == recording}

    def _draft(self, name: str) -> Path:
        inside(self.folder, self.folder / name)  # or no reader would open it
        return self.results.draft(name)

    def _unlisted(self, folder: Path) -> list[str]:
        """An interrupted release 0.2.0 listed its frames in hidden parts."""
        indexes = [index for index in (folder / INDEX, *folder.glob(".*.part")) if index.exists()]
        entries = (entry for index in indexes for entry in _read_index(index)[0].values())
        return [INDEX, *self._pages(folder), *(name for entry in entries for name in entry.files)]

    def _save(self, remove: Iterable[str] = ()) -> None:
        images, annotations = [], []
        for image_id, image in enumerate(self.entries(), start=1):
            images.append({**image, "id": image_id})
            for instance in self._entries[image["file_name"]].instances:
                annotations.append({**instance, "id": len(annotations) + 1, "image_id": image_id})
        content = {
            "info": {"rampsight_version": SET_VERSION, "notes": self._notes},
            "licenses": [],
            "categories": [{"id": RAMP, "name": "ramp"}],
            "images": images,
            "annotations": annotations,
        }
        self._unsaved = 0
        write_text(self.results.draft(INDEX), json.dumps(content, allow_nan=False))
        self.results.update(remove)


def _read_index(path: Path) -> tuple[dict[str, Entry], dict[str, dict[str, Any]]]:
    """The entries by their images' names, and the notes by their recordings'."""
    if not path.exists():
        return {}, {}
    content = read_json(path, MAX_SET_BYTES)
    try:
        if content["info"]["rampsight_version"] != SET_VERSION:
            raise ValueError
        entries = {image["id"]: Entry(image, []) for image in content["images"] if image["recording"]}
        for annotation in content["annotations"]:
            entries[annotation["image_id"]].instances.append(annotation)
        notes = {name: dict(each) for name, each in content["info"].get("notes", {}).items()}
        return {entry.image["file_name"]: entry for entry in entries.values()}, notes
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        cause = "belongs to a set that this release did not write"
        raise InputError(path, cause, "Choose another folder with --out.") from error
