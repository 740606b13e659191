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
        mesh.sheet([foot_m, _at(foot_m, sill_m)], palette.band)
        mesh.sheet([_at(foot_m, lintel_m), _at(foot_m, hall.height_m)], palette.wall)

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


def build_lane(mesh: Mesh, lane: Lane, height_m: float, role: int, palette: Palette, rng: Random) -> None:
    """In the plan frame. `role` goes to the surface between the entry and the far end."""
    profile, half_m = lane.profile, lane.width_m / 2
    entry_m, end_m = np.clip(profile.span_m, 0, profile.run_m) if lane.is_ramp else (0, profile.run_m)
    stations_m = np.union1d(profile.stations_m, [entry_m, end_m, lane.left.recess_m, lane.right.recess_m])
    across_m = np.linspace(-half_m, half_m, 7 if lane.curvature_per_m else 2)
    for part, (start_m, stop_m) in enumerate(pairwise([0, entry_m, end_m, profile.run_m])):
        surface_m = lane.points(stations_m[(stations_m >= start_m) & (stations_m <= stop_m), None], across_m)
        mesh.sheet(surface_m, *((palette.lane, role) if part == 1 else (palette.floor, GROUND)))
    floor_m = lane.plan_from_lane.translation[2]
    roof_m = floor_m + height_m + np.interp(stations_m, profile.stations_m, profile.ceiling_lift_m)
    mesh.sheet([_at(lane.points(stations_m, y_m), roof_m) for y_m in lane.edges_m], palette.ceiling)
    for way, side, edge_m in zip((-1, 1), (lane.right, lane.left), lane.edges_m, strict=True):
        foot_m = lane.points(stations_m, way * half_m)
        lip_m, back_m = (lane.points(stations_m, y_m, side.kerb_height_m) for y_m in (way * half_m, edge_m))
        mesh.sheet([foot_m, lip_m], palette.kerb)
        mesh.sheet([lip_m, back_m], palette.walkway if side.kerb_m > 0.55 else palette.kerb)
        for end in (0, -1):
            mesh.quads([foot_m[end], lip_m[end], back_m[end], _at(back_m[end], foot_m[end, 2])], palette.kerb)
        beside_hall, walled = stations_m <= side.recess_m, stations_m >= side.recess_m
        _wall(mesh, back_m[walled], roof_m[walled], palette)
        if side.recess_m:
            _open_side(mesh, side, back_m[beside_hall], roof_m[beside_hall], floor_m, height_m, palette, rng)


def _wall(mesh: Mesh, foot_m: Floats, roof_m: Floats, palette: Palette) -> None:
    band_m = _at(foot_m, foot_m[:, 2] + _BAND_M)
    mesh.sheet([foot_m, band_m], palette.band)
    mesh.sheet([band_m, _at(foot_m, roof_m)], palette.wall)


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
    mesh.sheet([_at(edge_m, floor_m), edge_m], palette.wall)
    mesh.sheet([_at(edge_m, floor_m + height_m), _at(edge_m, roof_m)], palette.wall)
    foot_m = _at(edge_m, np.maximum(edge_m[:, 2], floor_m))
    if side.barrier == "wall":
        _wall(mesh, foot_m, np.maximum(roof_m, floor_m + height_m), palette)
    elif side.barrier == "parapet":
        top_m = _at(foot_m, foot_m[:, 2] + rng.uniform(0.4, 1.1))
        mesh.sheet([foot_m, top_m], palette.band)
        mesh.tubes(top_m[:-1], top_m[1:], 0.05, palette.kerb)
    else:
        _railing(mesh, foot_m, palette, rng)


def _railing(mesh: Mesh, foot_m: Floats, palette: Palette, rng: Random) -> None:
    along_m = np.linalg.norm(foot_m[:, :2] - foot_m[0, :2], axis=1)
    balusters = rng.random() < 0.25
    even_m = np.linspace(0, along_m[-1], 2 + int(along_m[-1] / (0.2 if balusters else rng.uniform(1, 2))))
    posts_m = np.column_stack([np.interp(even_m, along_m, column) for column in foot_m.T])
    up_m = np.array([0, 0, _BARRIER_M])
    mesh.tubes(posts_m, posts_m + up_m, 0.012 if balusters else 0.03, palette.railing)
    for share in np.linspace(1, 0, 1 if balusters else rng.integers(2, 6), endpoint=False):
        rail_m = posts_m + share * up_m
        mesh.tubes(rail_m[:-1], rail_m[1:], 0.022, palette.railing)


def _at(points_m: Floats, z_m: ArrayLike) -> Floats:
    """The same places at another height."""
    moved_m = points_m.copy()
    moved_m[..., 2] = z_m
    return moved_m
