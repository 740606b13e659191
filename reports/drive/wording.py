"""What a run found, in the sentences that the console and the report share."""

from ...core.measurements import SENSORS, Sensor
from ...core.ramp import Clearance
from ...core.ramp_map import RampDrive
from ..page import number
from .faults import Fault
from .log import DriveLog

SENSOR_NAMES: dict[Sensor, str] = {"lidar": "LiDAR", "camera": "camera", "imu": "IMU", "wheels": "wheels"}
SURE = 0.9  # from this `level_confidence` on, a user may act on the level


def describe_input(log: DriveLog) -> str:
    sensors = ", ".join(SENSOR_NAMES[sensor] for sensor in SENSORS if log.counts[sensor])
    return f"{log.duration_s:.1f} s of {sensors}" if log.duration_s else f"one frame of {sensors}"


def describe_confidence(probability: float) -> str:
    """Rounded down, so that a level in doubt never reads as sure."""
    return f"{int(100 * probability + 1e-9)} % sure"


def describe_camera(log: DriveLog) -> str:
    """What the masks alone say, which is all there is where nothing measures a ramp."""
    if not log.images_with_ramp:
        return "The camera sees no ramp."
    why = f" No ramp came of its masks: {log.camera_doubt}." if log.camera_doubt else ""
    if log.counts["camera"] == 1:
        return f"The camera sees a ramp, covering {100 * log.largest_share:.1f} % of the image.{why}"
    return f"The camera sees a ramp in {log.images_with_ramp} of {log.counts['camera']} images.{why}"


def describe_no_ramp(log: DriveLog) -> str:
    """With what may have hidden one."""
    said = ["No ramp measured." if log.images_with_ramp else "No ramp found."]
    faults = [each for each in log.faults.totals if each.word != "corrected"]  # corrected data was used
    if faults:
        named = ", ".join(f"{SENSOR_NAMES[each.sensor]} {each.word}" for each in faults)
        said.append(f"A sensor fault may have hidden one: {named}.")
    if unused := [SENSOR_NAMES[sensor] for sensor in SENSORS if not log.counts[sensor]]:
        said.append(f"Left out or not recorded: {', '.join(unused)}.")
    return " ".join(said)


def describe_fault(fault: Fault) -> str:
    if fault.spells == 1:
        return f"{fault.word} from {fault.first_s:.1f} s, for {fault.duration_s:.1f} s"
    spells = f"{fault.spells} times, first at {fault.first_s:.1f} s"
    return f"{fault.word} {spells}, for {fault.duration_s:.1f} s in all"


def describe_clearance(room: Clearance) -> str:
    if not room.scrapes:
        return f"clears by {100 * min(room.foot_m, room.crest_m):.0f} cm"
    verb = "scrapes" if set(room.scrapes) & set(room.mapped) else "may scrape"
    return f"{verb} at the {' and the '.join(room.scrapes)}"


def describe_levels(drive: RampDrive) -> str:
    if drive.level_after is None:
        return f"from level {number(drive.level, 0)}"
    if drive.level_after == drive.level:
        return f"from level {number(drive.level, 0)} and back"
    way = "up" if drive.level_after > drive.level else "down"
    return f"{way} from level {number(drive.level, 0)} to {number(drive.level_after, 0)}"
