"""What `/diagnostics` says of the engine."""

from collections.abc import Mapping

import numpy as np

from ..reports.ros.status import Severity, Status
from .engine import Engine

_SLOW_MS = 100.0  # a scan's answer is due before the next scan


def engine_status(
    engine: Engine, problem: str | None, values: Mapping[str, object], has_failed: bool
) -> Status:
    values, is_slow = dict(values), False
    if latencies_s := engine.latencies_s.copy():
        median_ms, worst_ms = np.percentile(latencies_s, [50, 99]) * 1e3
        values |= {"latency_median_ms": round(median_ms, 1), "latency_99_ms": round(worst_ms, 1)}
        is_slow = median_ms > _SLOW_MS
    values["failures"] = engine.failures
    if has_failed:
        return Status(
            "node", Severity.ERROR, f"a measurement could not be processed: {engine.failure}", values
        )
    problem = problem or ("this computer does not keep up with the scans" if is_slow else None)
    return Status(
        "node",
        Severity.WARN if problem else Severity.OK,
        f"ready, but {problem}" if problem else "ready",
        values,
    )
