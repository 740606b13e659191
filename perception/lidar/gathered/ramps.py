"""Down-ramps in the gathered ground: a sloped plane that hangs from the floor's edge, in an open lane."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Bools, Floats
from ....core.pose import as_vector
from ....core.ramp import Ramp, Sigma
from ....core.ransac import Hypotheses
from ....core.rig import Rig
from ...scales import OFF_FLOOR_M, ON_PLANE_M
from .grid import CELL_M, GatheredCells

_FLOOR_BANDS_M, _FLOOR_SAMPLE = (0.25, 0.08), 500  # of the fit's two rounds
_DRAWS = np.random.default_rng(0).random((3, 48))  # the same for every scan, so that results repeat
_SAMPLE, _NEAR = 200, 25  # cells that planes are tried on; the nearest of them, which a plane is drawn from
_MOST_RAMPS = 3
_LEAST_CELLS = 25  # a square metre
_PLANAR_M = 3.5  # from the seed: a helix is no plane over more
_LEAST_SPAN_M = (1.2, 1.0)  # of the surface seen, along and across
_CURVE_M = 1.5  # a rounded crest still looks like floor this far past the entry
_HIDDEN_M = 1.1  # of height: the surface must show this near the floor
_SIDE_M = 3.0  # an edge is looked for this far beside the surface seen
_SEEN_EDGE_M = 2 * CELL_M  # with a wider gap to its edge, a lane's width is unknown
_FLAT_SHARE = 0.75
_GUARD_M, _GUARDED_M = 2.0, 1.2  # a wall or a railing stands within this of each edge, along this much
_STRIP_M, _MOST_BLOCKED = 0.4, 0.6  # of the mouth's strips; more is a railing, or a row of parked cars
_SIGMA = {"angle_deg": 0.6, "width_m": 0.25, "heading_deg": 5.0}  # poses err, and the crest is a curve
_ENTRY_SIGMA_M = 0.3
_CONFIDENCE = 0.8


@dataclass(frozen=True, eq=False)
class FloorView:
    """The gathered cells, against the plane of the car's floor."""

    cells: GatheredCells

    @cached_property
    def floor(self) -> Floats:
        """(a, b, c) of z = a·x + b·y + c. The wheels stand on it too."""
        free = np.flatnonzero(~self.cells.is_blocked)
        xyz_m, plane = self.cells.xyz_m[free[:: len(free) // _FLOOR_SAMPLE + 1]], np.zeros(3)
        for band_m in _FLOOR_BANDS_M:
            plane = _fit(xyz_m[np.abs(_above_m(xyz_m, plane)) < band_m], damping=(20.0, 20.0, 1.0))
        return plane

    @cached_property
    def heights_m(self) -> Floats:
        return _above_m(self.cells.xyz_m, self.floor)

    @cached_property
    def is_floor(self) -> Bools:
        return (np.abs(self.heights_m) < ON_PLANE_M) & ~self.cells.is_blocked

    def along(self, entry_m: Floats, heading_rad: float) -> tuple[Floats, Floats]:
        """How far each cell is past an entry, and to the left of the line through it."""
        cos, sin = math.cos(heading_rad), math.sin(heading_rad)
        x_m, y_m = self.cells.xyz_m[:, 0] - entry_m[0], self.cells.xyz_m[:, 1] - entry_m[1]
        return cos * x_m + sin * y_m, cos * y_m - sin * x_m

    def refutes(self, ramp: Ramp) -> bool:
        """Whether level floor lies where this ramp would be, or, with no surface seen, its mouth is shut."""
        if (
            abs(ramp.entry_m[2]) > 3 * OFF_FLOOR_M
            or (ramp.sigma.heading_deg or math.inf) > 3 * _SIGMA["heading_deg"]
        ):
            return False
        s_m, t_m = self.along(np.array(ramp.entry_m), math.radians(ramp.heading_deg or 0.0))
        gradient = math.tan(math.radians(abs(ramp.angle_deg or 8.0)))
        start_m = 2.5 * OFF_FLOOR_M / gradient + 2 * max((ramp.sigma.entry_m or (0, 0))[:2])
        half_m = (ramp.width_m or 2.5) / 2 - 2 * CELL_M
        in_lane = np.abs(t_m - (ramp.curvature_per_m or 0.0) * np.maximum(s_m, 0) ** 2 / 2) < half_m
        on_it = in_lane & (s_m > start_m) & (s_m < start_m + 2.0)
        if np.count_nonzero(on_it & self.is_floor) > max(np.count_nonzero(on_it) / 2, _LEAST_CELLS / 2):
            return True
        mouth = in_lane & self.cells.is_blocked & (np.abs(s_m) < _CURVE_M)
        return ramp.angle_deg is None and _share_blocked(t_m[mouth], 2 * half_m) > _MOST_BLOCKED


def find_down_ramps(view: FloorView, rig: Rig) -> list[Ramp]:
    free = np.flatnonzero((view.cells.xyz_m[:, 2] < -OFF_FLOOR_M) & ~view.cells.is_blocked)
    if len(free) < _LEAST_CELLS:
        return []
    free, ramps = free[view.heights_m[free] < -1.5 * OFF_FLOOR_M], []
    gradients = [math.tan(math.radians(each)) for each in rig.ramp.angle_deg]
    for _ in range(_MOST_RAMPS):
        points = np.column_stack([view.cells.xyz_m[free, :2], view.heights_m[free]])
        if len(free) < _LEAST_CELLS or (surface := _best_surface(points, gradients)) is None:
            break
        plane = _fit(points[surface])
        if gradients[0] < math.hypot(*plane[:2]) < 1.05 * gradients[1]:
            ramps += filter(None, [_measure(view, points[surface], plane, rig)])
        free = free[~surface & (np.abs(_above_m(points, plane)) > 2 * ON_PLANE_M)]
    return ramps


def _best_surface(points: Floats, gradients: list[float]) -> Bools | None:
    """The cells near a seed that lie on one sloped plane. Level cells count against it: floors have more."""
    sample = points[:: len(points) // _SAMPLE + 1]
    seeds = sample[(_DRAWS[0] * len(sample)).astype(int)]
    gaps_m2 = (sample[:, 0] - seeds[:, :1]) ** 2 + (sample[:, 1] - seeds[:, 1:2]) ** 2
    near = min(_NEAR, len(sample) - 1)
    nearest = np.argpartition(gaps_m2, near, axis=1)
    b, c = sample[nearest[np.arange(len(seeds)), (_DRAWS[1:] * near).astype(int)]]
    tried = Hypotheses.through(seeds, b, c, facing=(0, 0, 1))
    slopes = np.hypot(tried.normals[:, 0], tried.normals[:, 1])
    on_plane = (np.abs(tried.distances_m(sample)) < ON_PLANE_M) & (gaps_m2 < _PLANAR_M**2)
    off_level = np.abs(sample[:, 2] - seeds[:, 2:]) > ON_PLANE_M
    scores = (
        (on_plane & off_level).sum(axis=1) * (slopes > 0.8 * gradients[0]) * (slopes < 1.1 * gradients[1])
    )
    if scores[best := scores.argmax()] * len(points) < _LEAST_CELLS / 2 * len(sample):
        return None
    is_near = np.hypot(*(points[:, :2] - seeds[best, :2]).T) < _PLANAR_M
    surface = is_near & (np.abs(tried[int(best)].distance_m(points)) < ON_PLANE_M)
    return is_near & (np.abs(_above_m(points, _fit(points[surface]))) < ON_PLANE_M)


def _measure(view: FloorView, surface: Floats, plane: Floats, rig: Rig) -> Ramp | None:
    """None unless the floor leads into it through an open mouth, and something stands along both sides."""
    if (
        len(surface) < _LEAST_CELLS
        or surface[:, 2].max() < -_HIDDEN_M
        or surface[:, 2].min() > -rig.ramp.min_rise_m
    ):
        return None
    gradient, centre_m = math.hypot(*plane[:2]), surface.mean(axis=0)
    ahead, heading_rad = -plane[:2] / gradient, math.atan2(-plane[1], -plane[0])
    entry_m = centre_m[:2] + ahead * centre_m[2] / gradient
    s_m, t_m = view.along(entry_m, heading_rad)
    seen = np.column_stack([(surface[:, :2] - entry_m) @ axis for axis in (ahead, (-ahead[1], ahead[0]))])
    if (np.ptp(seen, axis=0) < _LEAST_SPAN_M).any() or seen.std(axis=0).min() < _LEAST_SPAN_M[1] / 4:
        return None
    over_m, is_blocked = view.heights_m + gradient * s_m, view.cells.is_blocked
    beside = (s_m > _CURVE_M) & (s_m < max(min(seen[:, 0].max(), 2 * _PLANAR_M), 2 * _CURVE_M))
    is_road = beside & ~is_blocked & (np.abs(over_m) < 1.5 * ON_PLANE_M)
    is_edge = beside & (is_blocked | (over_m > 2 * ON_PLANE_M))
    edges = [_edge_m(side * t_m[is_road], side * t_m[is_edge]) for side in (1, -1)]
    (left_m, left_gap_m), (right_m, right_gap_m) = edges
    width_m, middle_m, gap_m = left_m + right_m, (left_m - right_m) / 2, max(left_gap_m, right_gap_m)
    if gap_m > _SIDE_M or not rig.ramp.width_m[0] - CELL_M < width_m < rig.ramp.width_m[1] + CELL_M:
        return None
    in_lane = np.abs(t_m - middle_m) < width_m / 2 - CELL_M
    # A built ramp is flat up to its edges, and guarded along both. A bank curves away, and is open.
    surfaced = in_lane & beside & ~is_blocked
    is_flat = np.count_nonzero(surfaced & (np.abs(over_m) < ON_PLANE_M)) > _FLAT_SHARE * np.count_nonzero(
        surfaced
    )
    guards = (
        view.cells.is_standing
        & (s_m > 0)
        & (s_m < 2 * _PLANAR_M)
        & (np.abs(t_m - middle_m) < width_m / 2 + _GUARD_M)
    )
    is_guarded = all(
        _covered_m(s_m[guards & (side * (t_m - middle_m) > width_m / 4)]) >= _GUARDED_M for side in (1, -1)
    )
    mouth = in_lane & (s_m > -_CURVE_M) & (s_m < seen[:, 0].min())
    is_open = _share_blocked(t_m[mouth & is_blocked], width_m) < _MOST_BLOCKED
    has_floor = np.count_nonzero(in_lane & view.is_floor & (s_m > -3 * _CURVE_M) & (s_m < _CURVE_M)) > 5
    holes = np.count_nonzero(in_lane & beside & ~is_blocked & (over_m < -3 * ON_PLANE_M))
    if not (is_open and has_floor and is_flat and is_guarded) or holes > len(surface) / 4:
        return None
    x_m, y_m = entry_m + middle_m * np.array([-ahead[1], ahead[0]])
    has_width = gap_m <= _SEEN_EDGE_M
    sigma_m = math.hypot(_ENTRY_SIGMA_M, gap_m / 3, seen[:, 0].min() / 8)
    sigmas: dict = _SIGMA | ({} if has_width else {"width_m": None})
    ramp = Ramp(
        as_vector((x_m, y_m, view.floor @ (x_m, y_m, 1))),
        x_m - rig.bumper_m,
        "down",
        math.degrees(heading_rad),
        -math.degrees(math.atan(gradient)),
        width_m if has_width else None,
        confidence=_CONFIDENCE,
        sources=("lidar",),
        sigma=Sigma((sigma_m, sigma_m, ON_PLANE_M / 2), sigma_m, **sigmas),
    )
    return None if view.refutes(ramp) else ramp


def _edge_m(road_m: Floats, edges_m: Floats) -> tuple[float, float]:
    """Outwards from the middle of the surface seen: the first edge, and how far it is from the last road."""
    edges_m = np.sort(edges_m[edges_m > CELL_M])
    if len(edges_m) < 3:
        return math.inf, math.inf
    edge_m = float(edges_m[2])  # past a stray or two
    return edge_m, edge_m - float(road_m[road_m < edge_m].max(initial=0.0))


def _share_blocked(t_m: Floats, width_m: float) -> float:
    return _covered_m(t_m) / max(width_m + _STRIP_M, _STRIP_M)


def _covered_m(places_m: Floats) -> float:
    return len(set(np.floor(places_m / _STRIP_M).tolist())) * _STRIP_M


def _fit(points: Floats, damping: tuple[float, ...] = (1e-3, 1e-3, 1e-6)) -> Floats:
    design = np.column_stack([points[:, :2], np.ones(len(points))])
    return np.linalg.solve(design.T @ design + np.diag(damping), design.T @ points[:, 2])


def _above_m(points: Floats, plane: Floats) -> Floats:
    return points[:, 2] - plane[0] * points[:, 0] - plane[1] * points[:, 1] - plane[2]
