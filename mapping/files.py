"""The map's folder."""

import json
import re
from pathlib import Path

import cv2
import numpy as np
import yaml
from numpy.lib.recfunctions import unstructured_to_structured

from ..core.io.results import ResultFolder, files_under
from ..core.site_map import CLOUD_FIELDS
from ..core.trajectory import Trajectory
from ..datasets.recordings.pcd import format_pcd
from ..datasets.site_maps import CLOUD, INDEX, RAMPS, index_of, read_site_map
from ..datasets.truth import read_trajectory
from ..reports.page import REPORT, Page, is_page
from .grid import CELL_M, Grid
from .lanes import format_lanes
from .report import KIND
from .survey import Survey

LANES, TRAJECTORY = "lanelet2_map.osm", "trajectories/{}.tum"
PICTURE, GRID = "levels/{}/map.pgm", "levels/{}/map.yaml"

_OURS = re.compile(r"levels/-?\d+/(cloud\.pcd|map\.pgm|map\.yaml)")


def read_survey(folder: Path) -> Survey:
    """An empty one, where the folder holds no map."""
    if not (folder / INDEX).exists():
        return Survey()
    site = read_site_map(folder)
    return Survey(
        site, {each.name: read_trajectory(folder / TRAJECTORY.format(each.name)) for each in site.drives}
    )


def files_of_map(folder: Path) -> list[str]:
    """In a copy that has lost its hidden manifest."""
    if not is_page(folder / REPORT, KIND):
        return []
    return [INDEX, RAMPS, LANES, REPORT, *filter(_OURS.fullmatch, files_under(folder))]


def rewritten(survey: Survey) -> list[str]:
    """The files that a further drive changes."""
    of_levels = (name.format(level) for level in survey.site.clouds for name in (CLOUD, PICTURE, GRID))
    return [INDEX, RAMPS, LANES, REPORT, *of_levels]


def write_survey(folder: ResultFolder, survey: Survey, new: list[str], report: Page) -> None:
    """`new` names the drives that the folder does not have yet."""
    site = survey.site
    for name, content in ((INDEX, index_of(site)), (RAMPS, site.ramps.to_json())):
        folder.draft(name).write_text(json.dumps(content, indent=2, allow_nan=False) + "\n", encoding="utf-8")
    for level, cloud in site.clouds.items():
        fields = unstructured_to_structured(cloud.astype(np.float32), names=CLOUD_FIELDS)
        folder.draft(CLOUD.format(level)).write_bytes(format_pcd(fields))
        _write_grid(
            survey.grids[level], folder.draft(PICTURE.format(level)), folder.draft(GRID.format(level))
        )
    for name in new:
        _write_trajectory(survey.trajectories[name], folder.draft(TRAJECTORY.format(name)))
    folder.draft(LANES).write_bytes(format_lanes(site.ramps))
    folder.draft(REPORT).write_text(report.render(), encoding="utf-8")
    folder.update()


def _write_grid(grid: Grid, picture: Path, description: Path) -> None:
    picture.write_bytes(cv2.imencode(".pgm", grid.picture)[1].tobytes())
    content = {
        "image": picture.name,
        "mode": "trinary",
        "resolution": CELL_M,
        "origin": [*grid.corner_m.round(3).tolist(), 0.0],
        "negate": 0,
        "occupied_thresh": 0.65,
        "free_thresh": 0.196,  # just under the grey of an unknown cell
    }
    description.write_text(
        yaml.safe_dump(content, default_flow_style=None, sort_keys=False), encoding="utf-8"
    )


def _write_trajectory(trajectory: Trajectory, path: Path) -> None:
    rows = np.column_stack([trajectory.times_s, trajectory.xyz_m, trajectory.xyzw])
    rows = rows[np.unique(rows[:, 0], return_index=True)[1]]  # a clock may have jumped back
    np.savetxt(path, rows, ["%.6f"] + ["%.4f"] * 3 + ["%.8f"] * 4, header="time_s x y z qx qy qz qw")
