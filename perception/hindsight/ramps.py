"""Each ramp of a journey, once for each time that the car came by."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from ...core.rig import RampLimits, Rig
from .edges import HEADROOM_M, ON_ROAD_M
from .journey import Journey
from .ribbon import HindsightRamp, Ribbon
from .roads import on_road
from .seeds import Seed, driven_seeds, seen_seeds
from .slopes import sloping_seeds
from .survey import APRON_M, MET_WITHIN_M, survey

_FEW_KEYFRAMES = 3  # fewer leave wide gaps between the rings, which the detector is made for
# A survey must win clearly; a return off the road says more than one on it.
_BETTER, _OFF_ROAD_COST = 1.1, 3.0
_PERSISTENT = 3  # so many detections leave a doubt, even where the gathered points show no ramp
_TRIES = 2  # detections of one place that are surveyed
_SLACK = 0.05  # on the rig's limits, for the error of measuring
_NEAR_MISS = 0.25  # a slope that misses them by less is neither a ramp nor sure background


def find_ramps(journey: Journey, rig: Rig) -> list[HindsightRamp]:
    """In the order they were met. One that `is_sure` was measured, and is within the rig's limits."""
    found, is_road = [], on_road(journey, rig)
    track_m = np.array([keyframe.world_from_vehicle.translation for keyframe in journey.keyframes])

    def gaps_m(lane: Ribbon) -> Floats:
        return np.linalg.norm(track_m - lane.centre_m[0], axis=1)

    def off_road(seeds: Iterable[Seed]) -> list[Seed]:
        return [seed for seed in seeds if not is_road[gaps_m(seed.lane).argmin()]]

    for seed in off_road(driven_seeds(journey, rig)):
        if not any(_explains(ramp.lane, ramp.path_m, seed) for ramp in found):
            ramp = survey(seed, journey, rig) or _unsurveyed(seed)
            found.append(replace(ramp, is_sure=ramp.is_sure and _is_within(ramp, rig.ramp, _SLACK)))
    found = [ramp for ramp in found if abs(ramp.rise_m) > rig.ramp.min_rise_m / 2]

    def unexplained(seeds: Iterable[Seed]) -> list[Seed]:
        return [seed for seed in seeds if not any(_explains(each.lane, each.path_m, seed) for each in found)]

    seeds = unexplained(off_road([*seen_seeds(journey), *sloping_seeds(journey, rig.ramp)]))
    while seeds:
        best = seeds[0]
        alike = [seed for seed in seeds if seed is best or _explains(best.lane, best.path_m, seed)]
        seeds = [seed for seed in seeds if seed not in alike]
        if ramp := _not_driven(alike, journey, rig):
            found.append(ramp)
            seeds = unexplained(seeds)
    return sorted(found, key=lambda ramp: ramp.path_m)


def _not_driven(seeds: list[Seed], journey: Journey, rig: Rig) -> HindsightRamp | None:
    """From the seeds of one place. Ground that slopes like a ramp is in doubt, if it cannot be measured."""
    best, slopes = seeds[0], [seed for seed in seeds if not seed.seen]
    if (
        best.seen
        and len(journey.along(best.path_m[0] - MET_WITHIN_M, best.path_m[0] + MET_WITHIN_M)) < _FEW_KEYFRAMES
    ):
        return _from_few_scans(best, journey, rig)
    near_miss = None
    for seed in dict.fromkeys([*seeds[:_TRIES], *slopes[:1]] if best.seen else [best]):
        ramp = survey(seed, journey, rig)
        if ramp and ramp.is_sure and _is_within(ramp, rig.ramp, _SLACK):
            return ramp
        if ramp and _is_within(ramp, rig.ramp, _NEAR_MISS):
            near_miss = replace(ramp, is_sure=False)
    if slopes:
        return _unsurveyed(slopes[0])
    return near_miss or (_unsurveyed(best) if len(seeds) >= _PERSISTENT else None)


def _from_few_scans(seed: Seed, journey: Journey, rig: Rig) -> HindsightRamp:
    """The detector's outline or the survey's, whichever the rings bear out better."""
    outlined = replace(_unsurveyed(seed), is_sure=bool(seed.seen and seed.seen.outline_m))
    surveyed = survey(seed, journey, rig)
    if not (surveyed and outlined.is_sure and _is_within(surveyed, rig.ramp, _SLACK)):
        return outlined
    keyframe = journey.along(*seed.path_m)[0]
    points = keyframe.world_from_vehicle.apply(journey.points(keyframe))
    is_better = _support(surveyed.lane, points) > _BETTER * _support(outlined.lane, points)
    return replace(surveyed, is_sure=True) if is_better else outlined


def _support(lane: Ribbon, points: Floats) -> float:
    """The returns on the lane, less those just over or under it."""
    s_m, t_m = lane.locate(points)
    is_over = (s_m > 0) & (s_m < lane.run_m) & (np.abs(t_m) < lane.half_width_m(s_m))
    off_m = np.abs(points[:, 2] - lane.height_m(s_m, t_m))[is_over]
    on_road = np.count_nonzero(off_m < 1.5 * ON_ROAD_M)
    return float(on_road - _OFF_ROAD_COST * (np.count_nonzero(off_m < HEADROOM_M) - on_road))


def _unsurveyed(seed: Seed) -> HindsightRamp:
    goes_on = seed.is_driven, seed.seen is None or seed.seen.length_m is None
    rise_m = float(seed.lane.centre_m[-1, 2] - seed.lane.centre_m[0, 2])
    span_m = APRON_M, APRON_M + seed.lane.run_m
    return HindsightRamp(seed.lane.extended(APRON_M, goes_on), span_m, goes_on, rise_m, seed.path_m, False)


def _explains(lane: Ribbon, path_m: tuple[float, float], seed: Seed) -> bool:
    """The seed's first metres lie on this lane, from either end, and it is the same visit."""
    if not path_m[0] - MET_WITHIN_M < seed.path_m[0] < path_m[1] + MET_WITHIN_M:
        return False
    points = seed.lane.at([1.0, 3.0, 5.0])
    s_m, t_m = lane.locate(points)
    is_beside = (s_m > -1) & (s_m < lane.run_m + 1) & (np.abs(t_m) < lane.half_width_m(s_m))
    return bool(np.any(is_beside & (np.abs(points[:, 2] - lane.height_m(s_m, t_m)) < 1.0)))


def _is_within(ramp: HindsightRamp, limits: RampLimits, slack: float) -> bool:
    bounded = (abs(ramp.angle_deg), limits.angle_deg), (ramp.width_m, limits.width_m)
    fits = all(least * (1 - slack) <= value <= most * (1 + slack) for value, (least, most) in bounded)
    return fits and abs(ramp.rise_m) >= limits.min_rise_m * (1 - slack)
