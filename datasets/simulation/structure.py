"""The concrete: floors, walls, ceilings, kerbs and railings."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats
from .lanes import Lane, Side
from .layout import Hall
from .materials import Palette
from .mesh import GROUND, Mesh
from .scenario import Random

_BAND_M = 1.0  # the painted foot of a wall
_BARRIER_M = 0.95
_BEAM_PITCH_M = 2.4


def far_bays(hall: Hall) -> list[tuple[float, float, Side | None]]:
    """The stretches of y beside and between a hall's exits, each with the lane's side that it borders."""
    bays: list[tuple[float, float, Side | None]] = []
    start_m, side = hall.edges_m[0], None
    for lane in sorted(hall.exits, key=hall.offset_m):
        bays.append((start_m, hall.offset_m(lane) + lane.edges_m[0], lane.right))
        start_m, side = hall.offset_m(lane) + lane.edges_m[1], lane.left
    return [*bays, (start_m, hall.edges_m[1], side)]


def build_hall(mesh: Mesh, hall: Hall, palette: Palette) -> None:
    """In the hall's frame."""

    def wall(start: ArrayLike, end: ArrayLike, window_m: ArrayLike | None = None) -> None:
        foot_m = np.column_stack([np.array([start, end]), np.zeros(2)])
        sill_m, lintel_m = np.asarray((_BAND_M, _BAND_M) if window_m is None else window_m)
        mesh.sheet([foot_m, at_height(foot_m, sill_m)], palette.band)
        mesh.sheet([at_height(foot_m, lintel_m), at_height(foot_m, hall.height_m)], palette.wall)

    def slabs(x_m: ArrayLike, y_m: ArrayLike) -> None:
        mesh.flat(x_m, y_m, 0, palette.floor, GROUND)
        mesh.flat(x_m, y_m, hall.height_m, palette.ceiling)

    slabs((0, hall.depth_m), hall.edges_m)
    ends_m = []
    for right_m, left_m, side in far_bays(hall):
        ends_m.append(end_m := hall.depth_m + (side.recess_m if side else 0))
        slabs((hall.depth_m, end_m), (right_m, left_m))
        wall((end_m, right_m), (end_m, left_m), side.window_m if side else None)
    for y_m, end_m in zip(hall.edges_m, (ends_m[0], ends_m[-1]), strict=True):
        wall((0, y_m), (end_m, y_m))
    if (lane := hall.entrance) is None:
        wall((0, hall.edges_m[0]), (0, hall.edges_m[1]))
        return
    for outer_m, inner_m, side in zip(hall.edges_m, lane.edges_m, (lane.right, lane.left), strict=True):
        wall((0, outer_m), (0, inner_m), side.window_m and np.subtract(side.window_m, lane.profile.rise_m))


def build_lane(
    mesh: Mesh, lane: Lane, height_m: float, headroom_m: float, role: int, palette: Palette, rng: Random
) -> None:
    """In the plan frame."""
    floor_m = lane.plan_from_lane.translation[2]
    stations_m = build_roadway(mesh, lane, role, palette)
    roof_m = build_roof(mesh, lane, stations_m, height_m, headroom_m, palette)
    for side, edge_m in zip((lane.right, lane.left), lane.edges_m, strict=True):
        back_m = lane.points(stations_m, edge_m, side.kerb_height_m)
        beside_hall, walled = stations_m <= side.recess_m, stations_m >= side.recess_m
        build_wall(mesh, back_m[walled], roof_m[walled], palette)
        if side.recess_m:
            _open_side(mesh, side, back_m[beside_hall], roof_m[beside_hall], floor_m, height_m, palette, rng)


def build_roadway(mesh: Mesh, lane: Lane, role: int, palette: Palette, has_grain: bool = False) -> Floats:
    """The surface and its kerbs; returns its stations. `role` goes to it from the entry to the far end.

    With `has_grain`, its paint's pattern follows the lane and not the plan's axes.
    """
    profile, half_m = lane.profile, lane.width_m / 2
    entry_m, end_m = np.clip(profile.span_m, 0, profile.run_m) if lane.is_ramp else (0, profile.run_m)
    stations_m = np.union1d(profile.stations_m, [entry_m, end_m, lane.left.recess_m, lane.right.recess_m])
    across_m = np.linspace(-half_m, half_m, 7 if lane.curvature_per_m else 2)
    paving = (
        palette.floor
        if lane.is_sloped_floor or not lane.right.barrier or not lane.left.barrier
        else palette.lane
    )
    for part, (start_m, stop_m) in enumerate(pairwise([0, entry_m, end_m, profile.run_m])):
        along_m = stations_m[(stations_m >= start_m) & (stations_m <= stop_m)]
        surface_m = lane.points(along_m[:, None], across_m)
        mesh.sheet(surface_m, *((paving, role) if part == 1 else (palette.floor, GROUND)))
        if has_grain and part == 1 and paving is palette.lane:
            mesh.align_grain(np.repeat(_grains(lane, along_m[:-1]), len(across_m) - 1, axis=0))
    for way, side, edge_m in zip((-1, 1), (lane.right, lane.left), lane.edges_m, strict=True):
        foot_m = lane.points(stations_m, way * half_m)
        lip_m, back_m = (lane.points(stations_m, y_m, side.kerb_height_m) for y_m in (way * half_m, edge_m))
        if not side.kerb_height_m:
            mesh.sheet([foot_m, back_m], paving, GROUND)
            continue
        mesh.sheet([foot_m, lip_m], palette.kerb)
        mesh.sheet([lip_m, back_m], palette.walkway if side.kerb_m > 0.55 else palette.kerb)
        for end in (0, -1):
            corner_m = at_height(back_m[end], foot_m[end, 2])
            mesh.quads([foot_m[end], lip_m[end], back_m[end], corner_m], palette.kerb)
    return stations_m


def _grains(lane: Lane, along_m: Floats) -> Floats:
    middles_m = lane.points(along_m)[:, :2]
    left = lane.points(along_m, 1.0)[:, :2] - middles_m
    ahead = left[:, ::-1] * (1, -1)
    return np.column_stack(
        [ahead, along_m - (middles_m * ahead).sum(axis=1), -(middles_m * left).sum(axis=1)]
    )


def build_roof(
    mesh: Mesh, lane: Lane, stations_m: Floats, height_m: float, headroom_m: float, palette: Palette
) -> Floats:
    """The lane's ceiling; returns its z at each station, which walls reach even where it is absent."""
    hall_m = lane.plan_from_lane.translation[2] + height_m
    roof_m = hall_m + lane.ceiling_lift_m(stations_m)
    edges_m = np.array([at_height(lane.points(stations_m, y_m), roof_m) for y_m in lane.edges_m])
    if lane.ceiling == "absent":
        return roof_m
    mesh.sheet(edges_m, palette.ceiling)
    if lane.ceiling in ("flat", "stepped"):
        for end in (0, -1):
            lintel_m = at_height(edges_m[:, end], hall_m + lane.profile.ceiling_lift_m[end])
            mesh.sheet([lintel_m, edges_m[:, end]], palette.wall)
    if lane.ceiling == "beamed":
        along_m = np.arange(0.3, lane.profile.run_m - 0.4, _BEAM_PITCH_M)
        section_m = np.array([(0, 0), (0, 1), (0.35, 1), (0.35, 0)]) * (1, headroom_m - height_m)
        places_m = along_m + section_m[:, :1, None]
        beams_m = lane.points(places_m, np.reshape(lane.edges_m, (2, 1)))
        beams_m[..., 2] = hall_m + lane.ceiling_lift_m(places_m) + section_m[:, 1:, None]
        mesh.sheet(beams_m, palette.ceiling)
    return roof_m


def build_wall(mesh: Mesh, foot_m: Floats, roof_m: Floats, palette: Palette) -> None:
    band_m = at_height(foot_m, foot_m[:, 2] + _BAND_M)
    mesh.sheet([foot_m, band_m], palette.band)
    mesh.sheet([band_m, at_height(foot_m, roof_m)], palette.wall)


def _open_side(
    mesh: Mesh,
    side: Side,
    edge_m: Floats,
    roof_m: Floats,
    floor_m: float,
    height_m: float,
    palette: Palette,
    rng: Random,
) -> None:
    """Where the hall goes on beside the lane: close the steps between their floors and their ceilings."""
    mesh.sheet([at_height(edge_m, floor_m), edge_m], palette.wall)
    mesh.sheet([at_height(edge_m, floor_m + height_m), at_height(edge_m, roof_m)], palette.wall)
    foot_m = at_height(edge_m, np.maximum(edge_m[:, 2], floor_m))
    if side.barrier == "wall":
        build_wall(mesh, foot_m, np.maximum(roof_m, floor_m + height_m), palette)
    elif side.barrier == "parapet":
        top_m = at_height(foot_m, foot_m[:, 2] + rng.uniform(0.4, 1.1))
        mesh.sheet([foot_m, top_m], palette.band)
        mesh.tubes(top_m[:-1], top_m[1:], 0.05, palette.kerb)
    else:
        railing(mesh, foot_m, palette, rng)


def railing(mesh: Mesh, foot_m: Floats, palette: Palette, rng: Random) -> None:
    along_m = np.append(0, np.cumsum(np.linalg.norm(np.diff(foot_m[:, :2], axis=0), axis=1)))
    balusters = rng.random() < 0.25
    even_m = np.linspace(0, along_m[-1], 2 + int(along_m[-1] / (0.2 if balusters else rng.uniform(1, 2))))
    posts_m = np.column_stack([np.interp(even_m, along_m, column) for column in foot_m.T])
    up_m = np.array([0, 0, _BARRIER_M])
    mesh.tubes(posts_m, posts_m + up_m, 0.012 if balusters else 0.03, palette.railing)
    for share in np.linspace(1, 0, 1 if balusters else rng.integers(2, 6), endpoint=False):
        rail_m = posts_m + share * up_m
        mesh.tubes(rail_m[:-1], rail_m[1:], 0.022, palette.railing)


def at_height(points_m: Floats, z_m: ArrayLike) -> Floats:
    """The same places at another height."""
    moved_m = points_m.copy()
    moved_m[..., 2] = z_m
    return moved_m
