"""The floors of a drive: wherever the car was level on wide ground. A floor is known by its height."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..core import Pose
from ..core.arrays import Floats
from ..core.site_map import Floors
from ..perception.levels.surroundings import open_ground_m2
from .passage import Passage

SAME_FLOOR = 1 / 3  # of a storey: a lesser step is no other level

_LEVEL_DEG = 1.3  # against the fall that all floors share
_AROUND_M = 14.0
_LEAST_AREA_M2 = 70  # a ramp's landing is smaller
_USUAL_FALL, _EVEN_M = 0.01, 0.1  # the sigmas of the floors' gradient, and of a floor about its plane


def find_floors(passage: Passage, poses: dict[int, Pose], known: Floors, level: int) -> Floors:
    """The `known` floors and those of these keyframes. With none known, the drive began on `level`."""
    stays = [each for each in _level_stretches(poses) if _area_m2(passage, each, poses) > _LEAST_AREA_M2]
    stays = stays or [list(poses)[:1]]
    places_m = [np.array([poses[index].translation for index in stay]) for stay in stays]
    ups = np.array([poses[index].rotation[:, 2] for stay in stays for index in stay])
    plane = known if known.heights_m else Floors({}, _gradient(places_m, ups))
    storey_m, heights_m = passage.rig.site.storey_m, dict(known.heights_m)
    stays_m = [float(np.median(plane.height_m(each))) for each in places_m]
    counted = [passage.level_at(passage.journey.keyframes[stay[-1]].time_s) for stay in stays]

    def counted_at(height_m: float) -> int | None:
        is_there = (abs(each - height_m) < SAME_FLOOR * storey_m for each in stays_m)
        return next((number for number, there in zip(counted, is_there, strict=True) if there), None)

    for height_m in stays_m:
        if not heights_m:
            heights_m[level + counted[0]] = height_m
        elif min(abs(height_m - each) for each in heights_m.values()) >= SAME_FLOOR * storey_m:
            number = _number(height_m, heights_m, counted_at, storey_m)
            if number is not None:
                heights_m[number] = height_m
    return Floors({number: round(each, 3) for number, each in sorted(heights_m.items())}, plane.gradient)


def _number(
    height_m: float, floors_m: dict[int, float], counted_at: Callable[[float], int | None], storey_m: float
) -> int | None:
    """Of a new floor. A climb past storeys counts as it did in `run`. None if no number lies between two."""
    nearest = min(floors_m, key=lambda each: abs(floors_m[each] - height_m))
    rise_m, here, there = height_m - floors_m[nearest], counted_at(height_m), counted_at(floors_m[nearest])
    least, most = (max(round(abs(rise_m) / (share * storey_m)), 1) for share in (1.5, 0.75))
    steps = round(abs(rise_m) / storey_m) if here is None or there is None else abs(here - there)
    number = nearest + int(math.copysign(min(max(steps, least), most), rise_m))
    is_in_order = all((number - each) * (height_m - floors_m[each]) > 0 for each in floors_m)
    return number if is_in_order else None


def _level_stretches(poses: dict[int, Pose]) -> list[list[int]]:
    indices, ups = np.array(list(poses)), np.array([pose.rotation[:, 2] for pose in poses.values()])
    level = ups[ups[:, 2] > math.cos(2 * math.radians(_LEVEL_DEG))]
    usual = np.median(level, axis=0) if len(level) else (0.0, 0.0, 1.0)
    indices = indices[np.linalg.norm(ups - usual, axis=1) < math.radians(_LEVEL_DEG)]
    return [
        each.tolist() for each in np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1) if len(each)
    ]


def _area_m2(passage: Passage, stay: Sequence[int], poses: dict[int, Pose]) -> int:
    """Of the ground that the car saw around it at its own height."""
    journey, plans_m, heights_m = passage.journey, [], []
    for index in stay[:: len(stay) // 12 + 1]:
        points = journey.points(journey.keyframes[index])
        points = points[np.hypot(points[:, 0], points[:, 1]) < _AROUND_M]
        plans_m.append(poses[index].apply(points)[:, :2])
        heights_m.append(points[:, 2])
    return open_ground_m2(np.vstack(plans_m), np.concatenate(heights_m))


def _gradient(stays_m: list[Floats], ups: Floats) -> tuple[float, float]:
    """Of parallel planes, one through each stay. Across a straight stay, only the car's roll tells it."""
    centred_m = np.vstack([each - each.mean(axis=0) for each in stays_m])
    plan_m, held = centred_m[:, :2], (_EVEN_M / _USUAL_FALL) ** 2 * np.eye(2)
    pull = plan_m.T @ centred_m[:, 2] - held @ np.median(ups[:, :2], axis=0)
    x, y = np.linalg.solve(plan_m.T @ plan_m + held, pull).round(6).tolist()
    return x, y
