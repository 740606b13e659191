"""Measurements, ramps, the rig, geometry and errors: what every other folder shares."""

from .camera import Intrinsics
from .errors import InputError, RampSightError
from .estimate import Estimate
from .measurements import Image, ImuSample, Measurement, Scan, WheelSample
from .pose import Pose
from .ramp import Ramp, Sigma
from .rig import Rig

__all__ = [
    "Estimate",
    "Image",
    "ImuSample",
    "InputError",
    "Intrinsics",
    "Measurement",
    "Pose",
    "Ramp",
    "RampSightError",
    "Rig",
    "Scan",
    "Sigma",
    "WheelSample",
]
