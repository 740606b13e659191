"""YOLO segmentation sets: a text file for each picture, with a class and a polygon on each line."""

import os
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.io.text import read_text, read_yaml
from ..recordings.images import IMAGE_SUFFIXES
from .classes import labels_of
from .files import checked_polygons, checked_size, well_formed
from .frame import LabelledFrame, Shape, inside
from .orientation import read_header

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
    folder = Path(os.path.abspath(folder))  # noqa: PTH100 (keeps a link's name)
    return next((each.parent for each in (folder, folder.parent) if each.name == "images"), folder)


def read_yolo(folder: Path, asked: Collection[str]) -> list[LabelledFrame]:
    root, images = root_of(folder), sorted(_images(folder))
    _refuse_splits(folder, images)
    names = _class_names(folder)
    rows = {inside(root, image): _rows(inside(root, _label_file(image)), names) for image in images}
    used = [name for each in rows.values() for name, _ in each]
    labels, frames = labels_of(folder, used, asked, names.values()), []
    for image, each in rows.items():
        if (header := read_header(image)) is None:
            raise InputError(image, "cannot be read as an image", "Restore it, or take it out of the set.")
        with well_formed(_label_file(image)):
            size = checked_size(*header.upright_size)
            shapes = [Shape(labels[name], _polygon(shares, size)) for name, shares in each if name in labels]
        frames.append(LabelledFrame(image, size, str(image.parent.resolve()), tuple(shapes)))
    return frames


def _images(folder: Path) -> Iterator[Path]:
    """Those under `images/`, if the set has such a folder: plots and masks may lie beside it."""
    folder = Path(os.path.abspath(folder))  # noqa: PTH100
    for base in [*folder.glob("images"), *folder.glob("*/images")] or [folder]:
        files = base.rglob("*")
        yield from (each for each in files if each.suffix.lower() in IMAGE_SUFFIXES and each.name[0] != ".")


def _label_file(image: Path) -> Path:
    base = next((each for each in image.parents if each.name == "images"), None)
    if base and base.with_name("labels").is_dir():
        image = base.with_name("labels") / image.relative_to(base)
    return image.with_suffix(".txt")


def _refuse_splits(folder: Path, images: list[Path]) -> None:
    """A training and a test set must not be mixed unseen."""
    splits = {}
    for parent in dict.fromkeys(image.parent for image in images):
        splits.setdefault(tuple(part for part in parent.parts if part.lower() in _SPLITS), parent)
    if len(splits) > 1:
        remedy = f"Name one, such as {min(splits.values())}. `train` takes another with --val."
        raise InputError(folder, "holds several splits of a YOLO set", remedy)


def _class_names(folder: Path) -> dict[int, str]:
    """From the set's own folder or, for a split, the one above."""
    root = root_of(folder)
    for place in (root, root.parent) if root.name.lower() in _SPLITS else (root,):
        for file in sorted(each for each in place.iterdir() if each.suffix in YAML_SUFFIXES):
            if isinstance(content := read_yaml(file), dict) and (names := content.get("names")):
                with well_formed(file):
                    pairs = names.items() if isinstance(names, dict) else enumerate(names)
                    return {int(number): str(name) for number, name in pairs}
        for file in (base / name for base in (place, place / "labels") for name in _NAME_LISTS):
            if file.is_file():
                return dict(enumerate(map(str.strip, read_text(file).strip().splitlines())))
    return {}


def _rows(file: Path, names: dict[int, str]) -> list[tuple[str, list[float]]]:
    """A picture without a file shows nothing. A class without a name goes by its number."""
    lines = map(str.split, read_text(file).splitlines() if file.is_file() else ())
    with well_formed(file):
        rows = [(int(float(words[0])), list(map(float, words[1:]))) for words in lines if words]
    return [(names.get(number, str(number)), shares) for number, shares in rows]


def _polygon(shares: list[float], size: tuple[int, int]) -> list[list[float]]:
    corners = np.reshape(shares[: len(shares) // 2 * 2], (-1, 2))  # a prediction ends with its confidence
    if np.abs(corners).max(initial=0) > _MOST_SHARE:
        raise ValueError("an outline is not in shares of the picture's width and height")
    return checked_polygons([(corners * size).ravel().tolist()])
