"""One frame of our own sets: its files, and its part of annotations.json."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ...core.arrays import Bools, Pixels
from ...core.errors import require
from ...core.io.files import replacing, write_text
from ...core.ramp import rounded
from .frame import RAMP
from .geometry import Geometry

_JOIN_PX = 15  # pieces of one ramp that a post cuts apart stay one instance


@dataclass(frozen=True)
class Entry:
    image: dict[str, Any]  # in `images`
    instances: list[dict[str, Any]]  # in `annotations`

    @classmethod
    def written(
        cls,
        place: Callable[[str], Path],
        recording: str,
        time_s: float,
        rgb: Pixels,
        labels: Pixels,
        *,
        floor: Pixels | None = None,
        geometry: Geometry | None = None,
        **facts: Any,
    ) -> Entry:
        """`place` says where to write the file that has this name in the set."""
        image = {"file_name": file_name(recording, time_s), "width": rgb.shape[1], "height": rgb.shape[0]}
        image |= {"time_s": time_s, "recording": recording, **facts}
        if floor is not None:
            image["has_floor"] = True
        if geometry is not None:
            image["geometry"] = rounded(geometry.model_dump()) | {"lens": geometry.lens.model_dump()}
        entry = cls(image, _instances(labels))
        pictures = rgb[:, :, ::-1], labels, *([] if floor is None else [floor])
        for name, pixels in zip(entry.files, pictures, strict=True):
            with replacing(place(name)) as draft:
                draft.write_bytes(cv2.imencode(draft.suffix, pixels)[1].tobytes())
        return entry

    @property
    def files(self) -> list[str]:
        path = Path(self.image["file_name"])
        kinds = ("masks", "floors") if self.image.get("has_floor") else ("masks",)
        return [f"images/{path.name}", *(f"{kind}/{path.stem}.png" for kind in kinds)]

    def is_in(self, folder: Path) -> bool:
        return all((folder / name).exists() for name in self.files)


@dataclass(frozen=True)
class Pending:
    """A recording's frames, in a folder of their own until they join a set. They outlast an interruption."""

    folder: Path
    recording: str

    def __iter__(self) -> Iterator[Entry]:
        return map(self._read, sorted(self.folder.glob("[!.]*.json")))

    def has(self, time_s: float) -> bool:
        return self._listing(time_s).exists() and self._read(self._listing(time_s)).is_in(self.folder)

    def add(self, time_s: float, rgb: Pixels, labels: Pixels, **more: Any) -> None:
        """With the keywords of `SetWriter.add`."""
        entry = Entry.written(self.folder.joinpath, self.recording, time_s, rgb, labels, **more)
        write_text(self._listing(time_s), json.dumps(asdict(entry), allow_nan=False))

    def _listing(self, time_s: float) -> Path:
        return self.folder / f"{time_s:.3f}.json"

    @staticmethod
    def _read(listing: Path) -> Entry:
        return Entry(**json.loads(listing.read_bytes()))


def plain(name: str) -> str:
    return re.sub(r"[^\w-]+", "_", name)[:100]


def file_name(recording: str, time_s: float) -> str:
    return f"{plain(recording)}_{time_s:.3f}.jpg"


def instances_of(labels: Pixels) -> list[Bools]:
    ramp = labels == RAMP
    joined = cv2.dilate(ramp.view(np.uint8), np.ones((_JOIN_PX, _JOIN_PX), np.uint8))
    count, regions = cv2.connectedComponents(joined)
    return [ramp & (regions == region) for region in range(1, count)]


def _instances(labels: Pixels) -> list[dict[str, Any]]:
    coco = require("pycocotools.mask", "train")
    masks = (np.asfortranarray(each, np.uint8) for each in instances_of(labels))
    return [
        {
            "category_id": RAMP,
            "iscrowd": 0,
            "segmentation": {"size": code["size"], "counts": code["counts"].decode()},
            "area": int(coco.area(code)),
            "bbox": coco.toBbox(code).tolist(),
        }
        for code in map(coco.encode, masks)
    ]
