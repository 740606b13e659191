"""Clocks that are too far apart for the filter to find their offset."""

from dataclasses import replace

import numpy as np

from ...core.rig import Rig
from ..health.timeline import MOST_OFFSET_S
from ..motion.state import USUAL_LAG_S, wheel_lag_s
from . import findings
from .comparisons import compare
from .explaining import CHANGE, LEFT_OVER, SUSPECT_S
from .findings import Finding
from .ground import Ground
from .readings import Choices, Readings
from .spans import Spans

_OFFSETS_S = np.linspace(-MOST_OFFSET_S, MOST_OFFSET_S, 51).tolist()


def aligned(spans: Spans, rig: Rig) -> Spans:
    """On the LiDAR's clock, by the rig's offsets."""
    imu_s = rig.imu.time_offset_s or 0.0
    return spans.shifted(imu_s, imu_s + USUAL_LAG_S - wheel_lag_s(rig))


def explain_clocks(spans: Spans, rig: Rig, ground: Ground | None) -> list[Finding]:
    """Either the IMU's clock is off, or the LiDAR's against the IMU's and the wheels'."""
    if rig.imu.time_offset_s is not None or not np.isfinite(spans.turn_rps).any():
        return []
    # A shift must not win by moving a contradiction off either end.
    is_inner = np.minimum(spans.end_s - spans.end_s[0], spans.end_s[-1] - spans.end_s) > MOST_OFFSET_S
    velocity_mps, turn_rps = np.where(is_inner[:, None], [spans.velocity_mps, spans.turn_rps], np.nan)
    inner, choices = replace(spans, velocity_mps=velocity_mps, turn_rps=turn_rps), Choices.of(rig, ground)

    def misfit(imu_s: float, wheels_s: float) -> tuple[float, float]:
        """The cost, and how long some sensors are apart."""
        comparisons = compare(Readings(inner.shifted(imu_s, wheels_s), rig, choices)).values()
        return sum(each.cost.item() for each in comparisons), sum(each.apart_s.item() for each in comparisons)

    cost, apart_s = misfit(0.0, 0.0)
    if apart_s < SUSPECT_S:
        return []
    tried = {shifts: misfit(*shifts) for by_s in _OFFSETS_S for shifts in ((by_s, by_s), (by_s, 0.0))}
    imu_s, wheels_s = best = min(tried, key=tried.__getitem__)
    best_cost, left_s = tried[best]
    if left_s > LEFT_OVER * apart_s or best_cost > cost - CHANGE:
        return []
    lag_s = wheel_lag_s(rig) + imu_s
    return [findings.imu_clock(imu_s), *([] if wheels_s else [findings.wheel_lag(lag_s)])]
