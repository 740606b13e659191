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
from .sensing import CLOCK_ERROR_S, SCAN_PERIODS, Mapper, Navigation

_RUN_UP_M = 16.0  # level and not scored: the LiDAR cannot see the road that the car starts on


@dataclass(frozen=True, eq=False)
class Trip:
    """A row every millisecond, from when the front wheels reach the road until the rear ones leave it."""

    positions_m: Floats  # (N,) of the centre of gravity
    pose: Floats  # (N, 3) heave in metres, pitch and roll in radians, from the lie of the land
    accelerations: Floats  # (N, 3)
    travel_m: Floats  # (N, wheels)
    forces_n: Floats  # (N, wheels) of the actuators
    load_shares: Floats  # (N, wheels) of each tyre's load at rest
    mapped_m: Floats  # (N / SUBSTEPS, 2) the map under the front wheels; NaN with no map
    map_errors_m: Floats  # the same, less the road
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
    plant, navigation = Plant(actual, heights_m[0]), Navigation(actual, np.random.default_rng([seed, 1]))
    mapper = Mapper(actual, road, np.random.default_rng([seed, 2])) if maps else None

    rows, mapped_m, solves_s = [np.tile(plant.pose, (SUBSTEPS, 1))], np.full((skipped + kept, 2), np.nan), []
    seen = None
    for period, position_m in enumerate(positions_m[::SUBSTEPS]):
        readings = navigation.read(plant)
        if mapper and period % SCAN_PERIODS == 0:
            stale = np.append(
                position_m - speed_mps * CLOCK_ERROR_S, rows[-1][-round(CLOCK_ERROR_S / STEP_S), :3]
            )
            seen = mapper.look(np.append(position_m, plant.pose[:3]), stale + navigation.drift)
            advance(period / len(mapped_m))
        believed_m = position_m + navigation.drift[0]
        command_n = controller.step(readings, seen, believed_m, speed_mps)
        rows.append(plant.step(command_n, heights_m[period * SUBSTEPS : (period + 1) * SUBSTEPS]))
        if seen is not None:
            mapped_m[period] = seen.under(axles_m[:1], np.array([believed_m]))[0]
        if isinstance(controller, PreviewController) and controller.solve_s:
            solves_s.append(controller.solve_s)

    positions_m, heights_m = positions_m[skipped * SUBSTEPS :], heights_m[skipped * SUBSTEPS :]
    parts = np.cumsum([3 + wheels, 3, wheels])
    poses, accelerations, forces_n, loads_n = np.split(np.vstack(rows[1 + skipped :]), parts, axis=1)
    return Trip(
        positions_m=positions_m,
        pose=poses[:, :3] - road.datum.under(axles_m, positions_m) @ np.linalg.pinv(actual.corners).T,
        accelerations=accelerations,
        travel_m=poses @ actual.travel.T,
        forces_n=forces_n,
        load_shares=loads_n / plant.rest_loads_n,
        mapped_m=mapped_m[skipped:],
        map_errors_m=mapped_m[skipped:] - heights_m[::SUBSTEPS, :2],
        solves_s=np.array(solves_s),
    )
