"""YOLO segmentation sets: a text file for each picture, with a class and a polygon on each line."""

import os
from collections.abc import Collection, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path, PurePosixPath

import numpy as np

from ...core.errors import InputError
from ...core.io.text import read_lines, read_text, read_yaml
from ..recordings.files import files_in
from ..recordings.images import IMAGE_SUFFIXES
from .classes import labels_of
from .files import count_unused, well_formed
from .frame import BACKGROUND, LabelledFrame, inside
from .orientation import read_header
from .shapes import checked_polygons, layered

YAML_SUFFIXES = (".yaml", ".yml")

_NAME_LISTS = ("classes.txt", "obj.names")  # Label Studio's and Darknet's
_SPLITS = {"train", "val", "valid", "validation", "test"}
_MOST_SHARE = 1.5  # of a picture's side; exporters let an outline stray a little over the edge


def is_yolo(folder: Path) -> bool:
    """Other data sets also keep a text file beside each picture, so those need a list of classes too."""
    labelled = next((image for image in _images(folder) if _label_file(image).is_file()), None)
    if labelled is None:
        return False
    return _label_file(labelled).parent != labelled.parent or bool(_class_names(folder))


def root_of(folder: Path) -> Path:
    """`images/train` has its labels in `labels/train`, so the set begins above both."""
    folder = _absolute(folder)
    return next((each.parent for each in (folder, folder.parent) if each.name == "images"), folder)


def read_yolo(path: Path, asked: Collection[str]) -> list[LabelledFrame]:
    """From a folder, its `data.yaml`, or a text file that lists one split's pictures."""
    folder = path if path.is_dir() else path.parent
    root, images = _set_folder(folder), sorted(_one_split(path))
    names = _class_names(folder)
    rows = {inside(root, image): _rows(inside(root, _label_file(image)), names) for image in images}
    used = [name for each in rows.values() for name, _ in each]
    labels, frames = labels_of(folder, used, asked, names.values()), []
    for image, each in rows.items():
        size = read_header(image).upright_size
        with well_formed(_label_file(image)):
            drawn = ((labels.get(name, BACKGROUND), partial(_polygon, shares, size)) for name, shares in each)
            frames.append(LabelledFrame(image, size, str(image.parent.resolve()), layered(drawn)))
    count_unused(path, "label file(s) with no picture", _orphans(images))
    return frames


def is_list(path: Path) -> bool:
    """Whether it is a text file of pictures' names."""
    if path.suffix != ".txt" or not path.is_file():
        return False
    return next(filter(str.strip, read_lines(path)), "").strip().lower().endswith(IMAGE_SUFFIXES)


def _images(folder: Path) -> Iterator[Path]:
    """Those under `images/`, if the set has such a folder: plots and masks may lie beside it."""
    folder = _absolute(folder)
    for base in [*folder.glob("images"), *folder.glob("*/images")] or [folder]:
        files = base.rglob("*")
        yield from (each for each in files if each.suffix.lower() in IMAGE_SUFFIXES and each.name[0] != ".")


def _label_file(image: Path) -> Path:
    base = next((each for each in image.parents if each.name == "images"), None)
    if base and base.with_name("labels").is_dir():
        image = base.with_name("labels") / image.relative_to(base)
    return image.with_suffix(".txt")


def _orphans(images: Collection[Path]) -> list[Path]:
    """In the folders of these pictures' labels. Another split's pictures may lie among them."""
    beside = {
        each for folder in {image.parent for image in images} for each in files_in(folder, IMAGE_SUFFIXES)
    }
    claimed = set(map(_label_file, beside))
    texts = (each for folder in {file.parent for file in claimed} for each in files_in(folder, [".txt"]))
    return [
        each for each in texts if each not in claimed and each.name not in _NAME_LISTS and not is_list(each)
    ]


def _one_split(path: Path) -> set[Path]:
    """The pictures that `path` stands for. A training and a test set must not be mixed unseen."""
    folder = path if path.is_dir() else path.parent
    if is_list(path):
        return _listed(path)
    images, splits = set(_images(folder)), {}
    for places in _named_splits(path if path.is_file() else _description(folder)):
        pictures = {
            each for place in places for each in (_listed(place) if place.is_file() else _images(place))
        }
        if pictures := pictures if path.is_file() else pictures & images:
            splits.setdefault(frozenset(pictures), places[0])
    if len(splits) == 1:
        pictures = set(*splits)
        count_unused(path, "picture(s) that are in no split", images - pictures)
        return pictures
    if not splits:
        for parent in sorted({image.parent for image in images}):
            splits.setdefault(tuple(part for part in parent.parts if part.lower() in _SPLITS), parent)
    if len(splits) > 1:
        remedy = f"Name one, such as {min(splits.values())}. `train` takes another with --val."
        raise InputError(folder, "holds several splits of a YOLO set", remedy)
    return images


def _named_splits(description: Path | None) -> list[list[Path]]:
    """The folders and lists that `data.yaml` names, for each split."""
    content = read_yaml(description) if description else None
    if description is None or not isinstance(content, dict):
        return []
    named = (content.get(key) or [] for key in ("train", "val", "test"))
    lists = (each if isinstance(each, list) else [each] for each in named)
    return [[place for name in names if (place := _in_set(description.parent, str(name)))] for names in lists]


def _listed(file: Path) -> set[Path]:
    names = [line.strip() for line in read_lines(file) if line.strip()]
    found = {name: _in_set(file.parent, name) or _in_set(_set_folder(file.parent), name) for name in names}
    count_unused(file, "picture(s) that are not in the set", [name for name in found if not found[name]])
    return {picture for picture in found.values() if picture}


def _in_set(root: Path, name: str) -> Path | None:
    """A name may be a path on another machine, or Roboflow's `../train/images`: its longest end counts."""
    parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if part not in ("/", "..")]
    tails = (_absolute(root.joinpath(*parts[start:])) for start in range(len(parts)))
    return next((inside(root, tail) for tail in tails if tail.exists()), None)


def _set_folder(folder: Path) -> Path:
    return description.parent if (description := _description(folder)) else root_of(folder)


def _description(folder: Path) -> Path | None:
    """The `data.yaml` in the set's own folder or, if this folder is one of its splits, in the one above."""
    root = root_of(folder)
    for file in files_in(root, YAML_SUFFIXES):
        if _describes(file):
            return file
    for file in files_in(root.parent, YAML_SUFFIXES):
        with suppress(InputError):  # it may be any other file
            places = (each for places in _named_splits(file) for each in places)
            if _describes(file) and (
                root.name.lower() in _SPLITS or any(each.is_relative_to(root) for each in places)
            ):
                return file
    return None


def _describes(file: Path) -> bool:
    return isinstance(content := read_yaml(file), dict) and bool(content.get("names") or content.get("nc"))


def _class_names(folder: Path) -> dict[int, str]:
    if (file := _description(folder)) and (names := read_yaml(file).get("names")):
        with well_formed(file):
            pairs = names.items() if isinstance(names, dict) else enumerate(names)
            return {int(number): str(name) for number, name in pairs}
    root = root_of(folder)
    for place in (root, root.parent) if root.name.lower() in _SPLITS else (root,):
        for file in (base / name for base in (place, place / "labels") for name in _NAME_LISTS):
            if file.is_file():
                return dict(enumerate(filter(None, map(str.strip, read_lines(file)))))
    return {}


def _rows(file: Path, names: dict[int, str]) -> list[tuple[str, list[float]]]:
    """A picture without a file shows nothing. With no list of classes, each goes by its number."""
    lines = map(str.split, read_text(file).splitlines() if file.is_file() else ())
    with well_formed(file):
        rows = [(int(float(words[0])), list(map(float, words[1:]))) for words in lines if words]
        if strangers := [number for number, _ in rows if names and number not in names]:
            raise ValueError(
                f"the class {strangers[0]} is not among the set's {len(names)}, which count from 0"
            )
    return [(names.get(number, str(number)), shares) for number, shares in rows]


def _absolute(path: Path) -> Path:
    return Path(os.path.abspath(path))  # noqa: PTH100 (keeps a link's name)


def _polygon(shares: list[float], size: tuple[int, int]) -> list[list[float]]:
    corners = np.reshape(shares[: len(shares) // 2 * 2], (-1, 2))  # a prediction ends with its confidence
    if np.abs(corners).max(initial=0) > _MOST_SHARE:
        raise ValueError("an outline is not in shares of the picture's width and height")
    return checked_polygons([(corners * size).ravel().tolist()], size)
