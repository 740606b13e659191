"""Which sensors are delivering."""

from collections.abc import Collection

from ..core.measurements import SENSORS, Sensor

_SILENT_S = 0.4
_SILENT_PERIODS = 2.5  # for a sensor so slow that the limit above is its normal gap


class Health:
    def __init__(self, expected: Collection[Sensor]) -> None:
        self._expected = expected
        self._heard_s: dict[Sensor, float] = {}
        self._usable_s: dict[Sensor, float] = {}
        self._period_s: dict[Sensor, float] = {}

    def note(self, sensor: Sensor, time_s: float, *, is_usable: bool) -> None:
        if (gap_s := time_s - self._heard_s.get(sensor, time_s)) > 0:
            # It grows slowly, so that one outage is not taken for the sensor's rate.
            self._period_s[sensor] = min(gap_s, 1.5 * self._period_s.get(sensor, gap_s))
        self._heard_s[sensor] = time_s
        if is_usable:
            self._usable_s[sensor] = time_s

    def at(self, time_s: float) -> dict[Sensor, str]:
        return {sensor: self._word(sensor, time_s) for sensor in SENSORS}

    def _word(self, sensor: Sensor, time_s: float) -> str:
        if sensor not in self._expected:
            return "absent"
        if sensor not in self._heard_s:
            return "waiting"
        limit_s = max(_SILENT_S, _SILENT_PERIODS * self._period_s.get(sensor, 0.0))
        if time_s - self._heard_s[sensor] > limit_s:
            return "silent"
        is_usable = sensor in self._usable_s and time_s - self._usable_s[sensor] <= limit_s
        return "ok" if is_usable else "invalid"
