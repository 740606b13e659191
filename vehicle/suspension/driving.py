"""The closed loop: LiDAR on the moving body, the map, the controller, the vehicle."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Floats
from .chassis import PERIOD_S, Chassis
from .controllers import Passive, PreviewController
from .plant import STEP_S, SUBSTEPS, Plant
from .road import Road
from .sensing import SCAN_PERIODS, Mapper, Navigation

_RUN_UP_M = 16.0  # level and not scored: the LiDAR cannot see the road that the car starts on
_LATE_STEPS = 5  # a scan is this much older than the pose that places it
_WARM_UP_PERIODS = 400  # on a level road before that, for the ego-motion to settle


@dataclass(frozen=True, eq=False)
class Trip:
    """A row every millisecond, from when the front wheels reach the road until the rear ones leave it."""

    positions_m: Floats  # (N,) of the centre of gravity
    pose: Floats  # (N, 3) heave in metres, pitch and roll in radians, from the lie of the land
    accelerations: Floats  # (N, 3)
    travel_m: Floats  # (N, wheels)
    forces_n: Floats  # (N, wheels) of the actuators
    powers_w: Floats  # (N, wheels) that they put into the struts; negative while they brake
    commands_n: Floats  # (N / SUBSTEPS, wheels)
    load_shares: Floats  # (N, wheels) of each tyre's load at rest
    mapped_m: Floats  # (N / SUBSTEPS, 2) the map under the front wheels; NaN with no map
    map_errors_m: Floats  # the same, less the road, both as seen from the body
    solves_s: Floats  # how long each took


def drive(
    actual: Chassis,
    controller: Passive,
    road: Road,
    speed_mps: float,
    seed: int,
    *,
    maps: bool = True,
    advance: Callable[[float], object] = lambda share: None,
) -> Trip:
    """Straight over `road`. The same seed gives every controller the same errors of navigation."""
    axles_m, wheels = actual.axles_m, actual.wheels
    start_m, end_m = road.start_m - axles_m[0], road.along_m[-1] - axles_m[-1]
    skipped, kept = (
        math.ceil(length_m / (speed_mps * PERIOD_S)) for length_m in (_RUN_UP_M, end_m - start_m)
    )
    positions_m = start_m + speed_mps * STEP_S * np.arange(-skipped * SUBSTEPS, kept * SUBSTEPS)
    heights_m = road.under(axles_m, positions_m)
    plant, navigation = (
        Plant(actual, heights_m[0]),
        Navigation(actual, speed_mps, np.random.default_rng([seed, 1])),
    )
    mapper, size, front = Mapper(actual, road, seed) if maps else None, 3 + wheels, actual.corners[:2]
    rows = [np.tile(np.append(plant.pose, 0), (SUBSTEPS, 1))]
    for _ in range(_WARM_UP_PERIODS):
        navigation.read(np.tile(plant.pose, (SUBSTEPS + 1, 1)), np.zeros(SUBSTEPS))

    mapped_m, commands_n, solves_s, seen = np.full((skipped + kept, 2), np.nan), [], [], None
    for period, position_m in enumerate(positions_m[::SUBSTEPS]):
        readings = navigation.read(np.vstack([rows[-1][:, :size], plant.pose]), rows[-1][:, size])
        if mapper and period % SCAN_PERIODS == 0:
            then = position_m - speed_mps * _LATE_STEPS * STEP_S, rows[-1][-_LATE_STEPS]
            seen = mapper.look(*then, navigation.position_m, readings.pose)
            advance(period / len(mapped_m))
        if seen is not None:
            mapped_m[period] = seen.under(axles_m[:1], np.array([navigation.position_m]))[0]
            mapped_m[period] -= front @ (readings.pose - plant.pose[:3])
        commands_n.append(controller.step(readings, seen, navigation.position_m, navigation.speed_mps))
        rows.append(plant.step(commands_n[-1], heights_m[period * SUBSTEPS : (period + 1) * SUBSTEPS]))
        if isinstance(controller, PreviewController) and controller.solve_s:
            solves_s.append(controller.solve_s)

    positions_m, heights_m = positions_m[skipped * SUBSTEPS :], heights_m[skipped * SUBSTEPS :]
    parts = np.cumsum([size, 3, wheels, wheels])
    poses, accelerations, forces_n, powers_w, loads_n = np.split(
        np.vstack(rows[1 + skipped :]), parts, axis=1
    )
    return Trip(
        positions_m=positions_m,
        pose=poses[:, :3] - road.datum.under(axles_m, positions_m) @ np.linalg.pinv(actual.corners).T,
        accelerations=accelerations,
        travel_m=poses @ actual.travel.T,
        forces_n=forces_n,
        powers_w=powers_w,
        commands_n=np.array(commands_n),
        load_shares=loads_n / plant.rest_loads_n,
        mapped_m=mapped_m[skipped:],
        map_errors_m=mapped_m[skipped:] - heights_m[::SUBSTEPS, :2],
        solves_s=np.array(solves_s),
    )
