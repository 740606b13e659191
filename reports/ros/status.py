"""What `/diagnostics` says of a sensor."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

_FAULTS = {
    "waiting": "no data yet",
    "silent": "it has stopped",
    "invalid": "its data is NaN, empty or unreadable",
    "frozen": "it repeats the same data",
    "spike": "a reading that no car could give was left out",
    "covered": "it sees nothing",
    "late": "its data is over half a second behind the others'",
    "clock_jump": "its stamps jumped",
    "inconsistent": "it disagrees with the other sensors",
    "corrected": "a wrong axis, sign or unit was found and put right",
}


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
    is_usable = word in ("ok", "waiting", "spike", "late", "clock_jump", "corrected")
    severity = Severity.OK if not remarks else Severity.WARN if is_usable else Severity.ERROR
    message = (remarks or word) if word == "ok" else f"{word}: {remarks}"
    return Status(sensor, severity, message, {"health": word, **values})
