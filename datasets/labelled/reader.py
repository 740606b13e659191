"""Finds out what kind of labelled set a path holds, and lists its frames."""

from collections.abc import Collection, Iterable
from pathlib import Path

from ...core.errors import InputError
from ..recordings.folder import PARTS
from . import coco, labelme, yolo
from .classes import as_names
from .files import MAX_SET_BYTES, count_unused, read_json, well_formed
from .frame import LabelledFrame, inside
from .review import accepted, review_files

_COCO_NAMES = ("annotations.json", "_annotations.coco.json")  # ours, and Roboflow's
_REMEDY = "Give a folder from `rampsight label`, a COCO set or its JSON file, a labelme folder or a YOLO set."


def read_set(path: str | Path, class_name: str | Iterable[str] | None = None) -> list[LabelledFrame]:
    """The frames of a COCO set, a labelme folder or a YOLO set, less those that its review rejects.

    `class_name` is the ramps' class or classes, where the set does not call them ramps.
    """
    path, asked = Path(path), as_names(class_name)
    if not path.exists():
        raise InputError(path, "does not exist", _REMEDY)
    folder = path.parent if path.is_file() else path
    is_yolo_file = _is_yolo_file(path)
    frames = [] if is_yolo_file else _read_json_files(path, folder, asked)
    if not frames and (is_yolo_file or path.is_dir()) and yolo.is_yolo(folder):
        frames = yolo.read_yolo(path, asked)
    if not frames:
        raise InputError(path, "holds no labelled images", _REMEDY)
    return frames


def is_set(path: Path) -> bool:
    """Whether `path` is for `read_set`, and not a recording."""
    if not path.is_dir():
        return path.suffix == ".json" or (_is_yolo_file(path) and yolo.is_yolo(path.parent))
    if any(path.glob("*annotations*.json")):
        return True
    if any((path / part).exists() for part in (*PARTS, "metadata.yaml")):
        return False
    texts = (file.read_bytes() for file in _json_files(path))
    return any(b'"shapes"' in text or b'"annotations"' in text for text in texts) or yolo.is_yolo(path)


def files_beside(path: Path) -> list[Path]:
    """What a set that is named by one of its files, or by a folder of its images, also depends on."""
    if path.suffix == ".json":
        return [*review_files(root := coco.root_of(path)), root / "images", root / "masks"]
    if _is_yolo_file(path):
        return [path.parent]
    return [yolo.root_of(path) / "labels"]


def _is_yolo_file(path: Path) -> bool:
    return (path.is_file() and path.suffix in yolo.YAML_SUFFIXES) or yolo.is_list(path)


def _json_files(path: Path) -> list[Path]:
    named = [path] if path.is_file() else [path / name for name in _COCO_NAMES if (path / name).is_file()]
    # An archive made on a Mac has a binary `._name` beside each file.
    return named[:1] or sorted(
        file for file in path.rglob("*.json") if file.is_file() and file.name[0] != "."
    )


def _read_json_files(path: Path, folder: Path, asked: Collection[str]) -> list[LabelledFrame]:
    coco_sets, labelme_files, others = {}, {}, []
    for file in _json_files(path):
        content = read_json(inside(folder, file), MAX_SET_BYTES)
        if labelme.is_labelme(content):
            labelme_files[file] = labelme.without_picture(content)
        elif coco.is_coco(content):
            coco_sets[file] = content
        elif file not in review_files(file.parent):
            others.append(file)
        if len(coco_sets) > 1:  # most likely a training and a test set, which must not be mixed unseen
            raise InputError(path, "holds several COCO sets", f"Name one, such as {min(coco_sets)}.")
    frames = labelme.read_labelme(folder, labelme_files, asked) if labelme_files else []
    for file, content in coco_sets.items():
        with well_formed(file):
            frames += accepted(coco.root_of(file), coco.read_coco(file, content, asked))
    if frames:
        count_unused(path, "JSON file(s) that are neither labelme's nor COCO's", others)
    return frames
