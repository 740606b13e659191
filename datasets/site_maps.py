"""Reads the folder that `rampsight map` writes."""

import json
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from ..core import InputError, RampMap
from ..core.arrays import Floats
from ..core.io.files import AnyPath
from ..core.io.text import read_text
from ..core.settings import Settings, parse_settings
from ..core.site_map import CLOUD_FIELDS, LARGEST_M, Floors, MappedDrive, SiteMap
from .recordings.pcd import read_pcd

SITE_VERSION = 1
INDEX, RAMPS, CLOUD = "map.json", "ramps.json", "levels/{}/cloud.pcd"

_REMEDY = "Restore the map from a copy, or make it again with `rampsight map`."


class _Level(Settings):
    level: int
    height_m: float


class _Drive(Settings):
    name: Annotated[str, Field(pattern=r"^[^/\\]+$")]
    start_s: float
    end_s: float


class _Index(Settings):
    version: int
    levels: Annotated[tuple[_Level, ...], Field(min_length=1)]
    floor_gradient: tuple[float, float]
    drives: tuple[_Drive, ...]


def read_prior(path: AnyPath) -> SiteMap | RampMap:
    """What `--prior` takes: a map's folder, its map.json, or a ramps.json."""
    if (path := Path(path)).name == INDEX:
        return read_site_map(path.parent)
    return read_site_map(path) if path.is_dir() else RampMap.load(path)


def read_site_map(folder: Path) -> SiteMap:
    index = _read_index(folder / INDEX)
    return SiteMap(
        Floors({each.level: each.height_m for each in index.levels}, index.floor_gradient),
        {each.level: _read_cloud(folder / CLOUD.format(each.level)) for each in index.levels},
        RampMap.load(folder / RAMPS),
        tuple(MappedDrive(**each.model_dump()) for each in index.drives),
    )


def index_of(site: SiteMap) -> dict[str, object]:
    """The content of `map.json`."""
    levels = sorted(site.floors.heights_m.items())
    return {
        "version": SITE_VERSION,
        "levels": [{"level": level, "height_m": height_m} for level, height_m in levels],
        "floor_gradient": list(site.floors.gradient),
        "drives": list(map(vars, site.drives)),
    }


def _read_index(path: Path) -> _Index:
    if not path.exists():
        raise InputError(
            path.parent, f"holds no {INDEX}", "Give a folder that `rampsight map` wrote, or a ramps.json."
        )
    try:
        content = json.loads(read_text(path))
        version = content["version"]
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(path, "is not JSON with a `version`", _REMEDY) from error
    if version != SITE_VERSION:
        cause = f"is a map of version {version!r}, and this release reads version {SITE_VERSION}"
        raise InputError(path, cause, "Use the release of RampSight that wrote it.")
    return parse_settings(_Index, content, path)


def _read_cloud(path: Path) -> Floats:
    try:
        fields = read_pcd(path)
        rows = np.column_stack([fields[name] for name in CLOUD_FIELDS]).astype(float)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(path, f"is not a cloud of points with normals ({cause})", _REMEDY) from error
    if not len(rows) or not np.isfinite(rows).all() or (np.ptp(rows[:, :3], axis=0) > LARGEST_M).any():
        raise InputError(path, "holds no points, or some that are not on the site", _REMEDY)
    return rows
