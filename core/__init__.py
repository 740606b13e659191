"""Measurements, ramps, the rig, geometry and errors: what every other folder shares."""

from .camera import Intrinsics
from .errors import InputError, RampSightError
from .estimate import Estimate
from .measurements import Image, ImuSample, Measurement, Scan, WheelSample
from .pose import Pose
from .ramp import Ramp, Sigma
from .ramp_map import MappedRamp, RampMap
from .rig import Rig
from .whereabouts import Whereabouts

__all__ = [
    "Estimate",
    "Image",
    "ImuSample",
    "InputError",
    "Intrinsics",
    "MappedRamp",
    "Measurement",
    "Pose",
    "Ramp",
    "RampMap",
    "RampSightError",
    "Rig",
    "Scan",
    "Sigma",
    "WheelSample",
    "Whereabouts",
]
