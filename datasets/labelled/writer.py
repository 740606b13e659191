"""Writes a COCO set: annotations.json, images/ and masks/. It does not care how the labels were made."""

from __future__ import annotations

import hashlib
import itertools
import json
import re
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...core.arrays import Bools, Pixels
from ...core.errors import InputError, require
from ...core.io.files import replacing, write_text, writing_to
from ...core.ramp import rounded
from .files import MAX_SET_BYTES, read_json
from .frame import RAMP, SET_VERSION, inside
from .geometry import Geometry

_SAVE_EVERY = 20  # frames: the most that a kill can cost
_JOIN_PX = 15  # pieces of one ramp that a railing or a post cuts apart stay one instance


class SetWriter:
    """A context manager that adds frames to a new set, or to one that it wrote before.

    Several can share a folder if each lists its frames in its own `part`, for the set's writer to adopt.
    """

    def __init__(self, folder: Path, part: Path | None = None) -> None:
        self.folder = folder
        self._index = part or folder / "annotations.json"
        self._coco = require("pycocotools.mask", "train")
        self._recordings: dict[str, str] = {}  # digest of a recording's path: its name in this set
        self._frames: dict[str, tuple[dict[str, Any], list[dict[str, Any]]]] = {}
        self._notes: dict[str, dict[str, Any]] = {}  # by the name of an adopted recording
        self._unsaved = 0
        if self._index.exists():
            self._reopen(self._index)

    def __enter__(self) -> SetWriter:
        return self

    def __exit__(self, *_: object) -> None:
        if self._unsaved:
            self._save()

    def name_for(self, recording: Path, name: str) -> str:
        """The recording's name in this set: the same each time, and never that of another recording."""
        digest = hashlib.sha256(bytes(recording.resolve())).hexdigest()[:12]
        base = _plain(name)
        names = itertools.chain([base], (f"{base}-{number}" for number in itertools.count(2)))
        return self._recordings.setdefault(
            digest, next(n for n in names if n not in self._recordings.values())
        )

    def has(self, recording: str, time_s: float) -> bool:
        name = f"{_stem(recording, time_s)}.jpg"
        return name in self._frames and all(path.exists() for path in self._files(name))

    def entries(self) -> list[dict[str, Any]]:
        """Those of `images`, by recording and time."""
        images = (image for image, _ in self._frames.values())
        return sorted(images, key=lambda image: (image["recording"], image["time_s"]))

    def counts(self, recording: str) -> tuple[int, int]:
        """Its frames, and those of them with a ramp."""
        names = self._names(recording)
        return len(names), sum(bool(self._frames[name][1]) for name in names)

    def notes(self, recording: str) -> dict[str, Any]:
        """Those it was adopted with; none if it never was, or if a file of it is gone."""
        is_whole = all(path.exists() for name in self._names(recording) for path in self._files(name))
        return self._notes.get(recording, {}) if is_whole else {}

    def adopt(self, recording: str, part: Path, notes: dict[str, Any]) -> None:
        """Replace a recording's frames with those of a finished part, and save."""
        frames = SetWriter(self.folder, part)._frames
        stale = set(self._names(recording)) - set(frames)
        self._frames = {name: frame for name, frame in (self._frames | frames).items() if name not in stale}
        self._notes[recording] = notes
        self._save()
        with writing_to(self.folder):
            for path in [part, *(path for name in stale for path in self._files(name))]:
                inside(self.folder, path).unlink(missing_ok=True)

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
        stem = _stem(recording, time_s)
        for path, pixels in zip(self._files(f"{stem}.jpg"), (rgb[:, :, ::-1], labels), strict=True):
            self._write(path, pixels)
        image = {"file_name": f"{stem}.jpg", "width": rgb.shape[1], "height": rgb.shape[0]}
        image |= {"time_s": time_s, "recording": recording, **facts}
        if floor is not None:
            self._write(self.folder / "floors" / f"{stem}.png", floor)
            image["has_floor"] = True
        if geometry is not None:
            image["geometry"] = rounded(geometry.model_dump(exclude={"lens"})) | {
                "lens": geometry.lens.model_dump()
            }
        self._frames[image["file_name"]] = image, self._instances(labels)
        self._unsaved += 1
        if self._unsaved >= _SAVE_EVERY:
            self._save()

    def _names(self, recording: str) -> list[str]:
        return [name for name, (image, _) in self._frames.items() if image.get("recording") == recording]

    def _files(self, name: str) -> tuple[Path, Path]:
        return self.folder / "images" / name, self.folder / "masks" / f"{Path(name).stem}.png"

    def _write(self, path: Path, image: Pixels) -> None:
        with replacing(inside(self.folder, path)) as draft:
            draft.write_bytes(cv2.imencode(path.suffix, image)[1].tobytes())

    def _instances(self, labels: Pixels) -> list[dict[str, Any]]:
        masks = (np.asfortranarray(each, np.uint8) for each in instances_of(labels))
        return [
            {
                "category_id": RAMP,
                "iscrowd": 0,
                "segmentation": {"size": code["size"], "counts": code["counts"].decode()},
                "area": int(self._coco.area(code)),
                "bbox": self._coco.toBbox(code).tolist(),
            }
            for code in map(self._coco.encode, masks)
        ]

    def _save(self) -> None:
        images, annotations = [], []
        for image_id, image in enumerate(self.entries(), start=1):
            images.append({**image, "id": image_id})
            for instance in self._frames[image["file_name"]][1]:
                annotations.append({**instance, "id": len(annotations) + 1, "image_id": image_id})
        content = {
            "info": {"rampsight_version": SET_VERSION, "recordings": self._recordings, "notes": self._notes},
            "licenses": [],
            "categories": [{"id": RAMP, "name": "ramp"}],
            "images": images,
            "annotations": annotations,
        }
        write_text(self._index, json.dumps(content, allow_nan=False))
        self._unsaved = 0

    def _reopen(self, path: Path) -> None:
        content = read_json(path, MAX_SET_BYTES)
        try:
            if content["info"]["rampsight_version"] != SET_VERSION:
                raise ValueError
            self._recordings = dict(content["info"]["recordings"])
            self._notes = dict(content["info"].get("notes", {}))
            frames = {image["id"]: (image, []) for image in content["images"]}
            for annotation in content["annotations"]:
                frames[annotation["image_id"]][1].append(annotation)
            self._frames = {frame[0]["file_name"]: frame for frame in frames.values()}
        except (KeyError, TypeError, ValueError) as error:
            cause = "belongs to a set that this release did not write"
            raise InputError(path, cause, "Choose another folder with --out.") from error


def instances_of(labels: Pixels) -> list[Bools]:
    ramp = labels == RAMP
    joined = cv2.dilate(ramp.view(np.uint8), np.ones((_JOIN_PX, _JOIN_PX), np.uint8))
    count, regions = cv2.connectedComponents(joined)
    return [ramp & (regions == region) for region in range(1, count)]


def _plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)[:100]


def _stem(recording: str, time_s: float) -> str:
    return f"{_plain(recording)}_{time_s:.3f}"
