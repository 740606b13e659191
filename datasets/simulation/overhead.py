"""What hangs from the ceiling: beams, pipes, ducts, signs and lamps."""

import numpy as np

from ...core.arrays import Floats
from .lanes import Lane
from .layout import Hall
from .materials import STEEL, Palette, draw_sign
from .mesh import Mesh
from .scenario import Random, pick
from .structure import far_bays

_DEAD_LAMPS = 0.15  # their share


def fit_ceiling(mesh: Mesh, hall: Hall, headroom_m: float, palette: Palette, rng: Random) -> None:
    """In the hall's frame."""
    room_m = max(hall.height_m - headroom_m, 0.1)
    _beams(mesh, hall, room_m, palette, rng)
    _services(mesh, hall, room_m, palette, rng)
    for _ in range(rng.integers(0, 5)):
        drop_m = min(room_m, 0.35)
        x_m = pick(rng, [hall.depth_m - 0.05, rng.uniform(0, hall.depth_m)])
        place_m = (x_m, rng.normal(0, 2), hall.height_m - room_m + drop_m / 2)
        mesh.boxes(place_m, (0.04, rng.uniform(0.3, 1.8), drop_m), draw_sign(rng))
    _hall_lamps(mesh, hall, room_m, palette, rng)


def fit_lane_ceiling(mesh: Mesh, lane: Lane, height_m: float, palette: Palette, rng: Random) -> None:
    """In the plan frame."""
    if lane.ceiling == "absent":
        return
    profile = lane.profile

    def under_roof(along_m: Floats, left_m: float, drop_m: float) -> Floats:
        lift_m = lane.ceiling_lift_m(along_m) - np.interp(along_m, profile.stations_m, profile.heights_m)
        return lane.points(along_m, left_m, height_m + lift_m - drop_m)

    for _ in range(rng.integers(0, 3)):
        pipe_m = under_roof(np.linspace(0, profile.run_m, 12), rng.uniform(*lane.edges_m), 0.08)
        mesh.tubes(pipe_m[:-1], pipe_m[1:], rng.uniform(0.02, 0.05), palette.pipe)
    if rng.random() < 0.85:
        along_m = np.arange(rng.uniform(0.5, 4), profile.run_m - 1.2, rng.uniform(3, 8))
        left_m = pick(rng, [0, *lane.edges_m]) * 0.9
        mesh.tubes(
            under_roof(along_m, left_m, 0.08), under_roof(along_m + 1.2, left_m, 0.08), 0.04, palette.lamp
        )
        mesh.lamps(under_roof(along_m + 0.6, left_m, 0.25), np.exp(rng.normal(0.2, 0.9)))


def _beams(mesh: Mesh, hall: Hall, room_m: float, palette: Palette, rng: Random) -> None:
    right_m, left_m = hall.edges_m
    drop_m = room_m * rng.uniform(0.5, 1)
    z_m = hall.height_m - drop_m / 2
    if rng.random() < 0.5:
        centres_m = [
            (x, (right_m + left_m) / 2, z_m) for x in np.arange(hall.depth_m - 0.2, 0, -rng.uniform(2.5, 8))
        ]
        mesh.boxes(centres_m, (0.4, left_m - right_m, drop_m), palette.ceiling)
    if rng.random() < 0.3:
        centres_m = [(hall.depth_m / 2, y, z_m) for y in np.arange(right_m + 2, left_m, rng.uniform(3, 8))]
        mesh.boxes(centres_m, (hall.depth_m, 0.4, drop_m), palette.ceiling)


def _services(mesh: Mesh, hall: Hall, room_m: float, palette: Palette, rng: Random) -> None:
    for _ in range(rng.integers(1, pick(rng, [7, 12, 26]))):
        radius_m = min(rng.uniform(0.015, 0.06), room_m / 2)
        z_m = hall.height_m - radius_m - rng.random() * (room_m - 2 * radius_m)
        material = pick(rng, [palette.pipe, palette.pipe, STEEL, palette.ceiling])
        abreast_m = np.arange(pick(rng, [1, 1, 2, 4])) * 3.5 * radius_m
        if rng.random() < 0.5:
            y_m = np.clip(rng.normal(0, 3.5), *hall.edges_m) + abreast_m
            ends_m = [[(x, y, z_m) for y in y_m] for x in (0, hall.depth_m)]
        else:
            x_m = rng.uniform(0, hall.depth_m - 1) + abreast_m
            ends_m = [[(x, y, z_m) for x in x_m] for y in hall.edges_m]
        mesh.tubes(ends_m[0], ends_m[1], radius_m, material)
    for _ in range(rng.integers(0, 3)):
        drop_m = room_m * rng.uniform(0.3, 0.9)
        centre_m = (hall.depth_m / 2, np.clip(rng.normal(0, 4), *hall.edges_m), hall.height_m - drop_m / 2)
        mesh.boxes(
            centre_m, (hall.depth_m, rng.uniform(0.3, 1.2), drop_m), pick(rng, [STEEL, palette.ceiling])
        )


def _hall_lamps(mesh: Mesh, hall: Hall, room_m: float, palette: Palette, rng: Random) -> None:
    pitch_m, apart_m = rng.uniform(3.5, 9), rng.uniform(4.5, 9)
    first_y_m = pick(rng, [0, 0.5, rng.random()]) * apart_m
    rows_m = [y for y in first_y_m + apart_m * np.arange(-6, 6) if hall.edges_m[0] < y < hall.edges_m[1]]
    z_m = hall.height_m - rng.uniform(0.06, min(room_m, 0.5))
    along_m = np.arange(hall.depth_m - rng.uniform(0.8, 4), 0, -pitch_m)
    places = [(x, y, z_m) for x in along_m for y in rows_m]
    for right_m, left_m, side in far_bays(hall):
        if side and side.recess_m > 3:
            x_m = hall.depth_m + rng.uniform(1, side.recess_m - 1)
            places += [(x_m, y, z_m) for y in rows_m if right_m + 0.8 < y < left_m - 0.8]
    places_m = np.reshape(places, (-1, 3))
    lit = rng.random(len(places_m)) > rng.uniform(0, 2 * _DEAD_LAMPS)
    length_m = pick(rng, [0.4, 1.2, 1.5, 1.5, 2.4])
    size_m = pick(rng, [(length_m, 0.1, 0.06), (0.1, length_m, 0.06)])
    mesh.boxes(places_m[lit], size_m, palette.lamp)
    mesh.boxes(places_m[~lit], size_m, STEEL)
    mesh.lamps(places_m[lit] - (0, 0, 0.15), np.exp(rng.normal(0, rng.uniform(0.1, 0.7), lit.sum())))
