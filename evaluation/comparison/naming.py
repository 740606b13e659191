"""What the methods are called: after the sensors that were really there."""

from collections.abc import Collection, Sequence

from ...core.measurements import SENSORS, Sensor
from ...reports.drive.wording import SENSOR_NAMES

METHODS = {
    "paper": "Saalfrank's recipe",
    "lidar": "LiDAR",
    "lidar-only": "LiDAR only",
    "camera": "Camera only",
    "no-lidar": "Camera",
    "lifted": "Mask on LiDAR",
    "imu": "IMU",
    "fused": "Fused",
}
MEMORY = "memory"  # what the fused pipeline lists of ramps that the car has driven before


def name_of(method: str, drives: Sequence[Collection[Sensor]]) -> str:
    """`drives` holds the sensors that it had on each."""
    some: list[Sensor] = [sensor for sensor in SENSORS if any(sensor in each for each in drives)]
    if not some or {"lidar", "camera"} <= set(some):
        return METHODS[method]
    words = [
        SENSOR_NAMES[each] + ("" if all(each in had for had in drives) else " (some drives)") for each in some
    ]
    name = " + ".join(words) + " only" * (len(words) == 1)
    return name[0].upper() + name[1:]
