"""Writes a labelled set for other trainers: YOLO's polygons, COCO, or plain masks."""

import json
import logging
import shutil
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import chain, count
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml
from pycocotools import mask as coco

from ..core.arrays import Bools, Pixels
from ..core.errors import InputError
from ..core.io.files import AnyPath
from ..core.io.results import ResultFolder, result_folder
from ..core.jobs.progress import progress
from ..datasets.labelled import RAMP, UNKNOWN, LabelledFrame, read_set
from ..datasets.labelled.entry import instances_of
from ..datasets.labelled.orientation import read_header
from ..datasets.labelled.splits import drives_to_hold_out
from .polygons import bridged, polygons_of

FORMATS = ("yolo", "coco", "masks")

_COPIED = (".jpg", ".jpeg", ".png")

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ExportedSplit:
    name: str
    drives: int
    frames: int
    with_ramp: int
    with_unknown: int


def export_set(
    path: AnyPath,
    *,
    format: str,
    out: AnyPath,
    class_name: str | Iterable[str] | None = None,
    seed: int = 0,
) -> list[ExportedSplit]:
    """Write the frames that a set's review accepts into `out/train` and `out/val`.

    The drives in `val` are those that `train` holds out with the same seed.
    """
    if format not in FORMATS:
        raise InputError("--format", f"`{format}` is not a format", f"Give one of {', '.join(FORMATS)}.")
    frames = read_set(Path(path), class_name)
    if not (held := drives_to_hold_out(frames, seed)):
        _log.warning("%s has no second drive with a ramp, so nothing is held out for validation.", path)
    sides = {
        "train": [f for f in frames if f.drive not in held],
        "val": [f for f in frames if f.drive in held],
    }
    with result_folder(Path(out), "export", inputs=[path]) as folder:
        if format == "yolo":
            places = {"train": "train/images", "val": "val/images" if held else "train/images"}
            folder.draft("data.yaml").write_text(yaml.safe_dump(places | {"names": {0: "ramp"}}))
        splits = [_write_split(folder, name, side, format) for name, side in sides.items() if side]
        folder.commit()
    if format == "yolo" and (doubtful := sum(each.with_unknown for each in splits)):
        _log.warning("YOLO cannot ignore a region, so unknown pixels are background in %d frames.", doubtful)
    return splits


def _write_split(
    folder: ResultFolder, split: str, frames: Sequence[LabelledFrame], format: str
) -> ExportedSplit:
    images, annotations, stems, with_ramp, with_unknown = [], [], set(), 0, 0
    with progress(split, len(frames)) as done:
        for number, frame in enumerate(frames, start=1):
            names = chain([frame.path.stem], (f"{frame.path.stem}-{n}" for n in count(2)))
            stem, labels = next(each for each in names if each.casefold() not in stems), frame.labels()
            stems.add(stem.casefold())
            name = _write_image(folder, f"{split}/images/{stem}", frame).name
            if format == "yolo":
                folder.draft(f"{split}/labels/{stem}.txt").write_text(_yolo_rows(labels))
            else:
                image = {"id": number, "file_name": name, "width": frame.size[0], "height": frame.size[1]}
                images.append(image | {"recording": Path(frame.drive).name, "time_s": frame.time_s})
                annotations += [each | {"image_id": number} for each in _coco_annotations(labels)]
            if format == "masks":
                folder.draft(f"{split}/masks/{stem}.png").write_bytes(
                    cv2.imencode(".png", labels)[1].tobytes()
                )
            with_ramp, with_unknown = with_ramp + (RAMP in labels), with_unknown + (UNKNOWN in labels)
            done(number)
    if images:
        content = {"info": {}, "licenses": [], "categories": [{"id": RAMP, "name": "ramp"}], "images": images}
        content["annotations"] = [each | {"id": number} for number, each in enumerate(annotations, start=1)]
        folder.draft(f"{split}/annotations.json").write_text(json.dumps(content, allow_nan=False))
    return ExportedSplit(split, len({each.drive for each in frames}), len(frames), with_ramp, with_unknown)


def _write_image(folder: ResultFolder, place: str, frame: LabelledFrame) -> Path:
    """Trainers differ on EXIF, so a photo with a rotation is written upright. Any other is copied."""
    suffix = frame.path.suffix.lower()
    if suffix in _COPIED and read_header(frame.path) == (frame.size, 1):
        return shutil.copyfile(frame.path, folder.draft(place + suffix))
    draft = folder.draft(f"{place}.jpg")
    draft.write_bytes(cv2.imencode(".jpg", frame.rgb()[:, :, ::-1])[1].tobytes())
    return draft


def _yolo_rows(labels: Pixels) -> str:
    outlines = (reduce(bridged, polygons_of(each)) / labels.shape[::-1] for each in instances_of(labels))
    return "".join(f"0 {' '.join(f'{share:.6f}' for share in each.ravel())}\n" for each in outlines)


def _coco_annotations(labels: Pixels) -> list[dict[str, Any]]:
    """A crowd is COCO's region to ignore. Some tools draw ramps as crowds, so it is marked `unknown`."""

    def annotation(mask: Bools, *, is_unknown: bool) -> dict[str, Any]:
        code = coco.encode(np.asfortranarray(mask, np.uint8))
        shape = {"category_id": RAMP, "area": int(coco.area(code)), "bbox": coco.toBbox(code).tolist()}
        if not is_unknown:
            return shape | {
                "iscrowd": 0,
                "segmentation": [each.ravel().tolist() for each in polygons_of(mask)],
            }
        counts = code["counts"] if isinstance(code["counts"], str) else code["counts"].decode()
        return shape | {"iscrowd": 1, "unknown": True, "segmentation": {**code, "counts": counts}}

    ramps = [annotation(each, is_unknown=False) for each in instances_of(labels)]
    return [*ramps, annotation(labels == UNKNOWN, is_unknown=True)] if UNKNOWN in labels else ramps
