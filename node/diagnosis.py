"""What `/diagnostics` says of each sensor and of the engine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from .engine import Engine

_FAULTS = {
    "waiting": "no data yet",
    "silent": "it has stopped",
    "invalid": "its data is NaN, empty or unreadable",
    "frozen": "it repeats the same data",
    "spike": "a reading that no car could give was left out",
    "covered": "it sees nothing",
    "late": "its data is over half a second behind the others'",
    "clock_jump": "its stamps jumped",
}
_SLOW_MS = 100.0  # a scan's answer is due before the next scan


class Severity(IntEnum):
    """As in diagnostic_msgs/DiagnosticStatus."""

    OK = 0
    WARN = 1
    ERROR = 2


@dataclass(frozen=True)
class Status:
    name: str
    severity: Severity
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


def sensor_status(sensor: str, word: str, problem: str | None, values: Mapping[str, object]) -> Status:
    """`word` is the pipeline's; `problem` is what is known of the topic or the device."""
    remarks = problem or _FAULTS.get(word)
    is_usable = word in ("ok", "waiting", "spike", "late", "clock_jump")
    severity = Severity.OK if not remarks else Severity.WARN if is_usable else Severity.ERROR
    message = (remarks or word) if word == "ok" else f"{word}: {remarks}"
    return Status(sensor, severity, message, {"health": word, **values})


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
