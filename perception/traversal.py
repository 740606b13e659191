"""The car's time on one slope: what `levels/` measures, and `tracking/` joins to a ramp."""

from dataclasses import dataclass, replace

from ..core.ramp import Ramp
from .motion.odometry import OdometryPose

SLOPED_DEG = 1.5  # above drainage falls, and below the gentlest sloped floor
STEEP_DEG = 4.5  # no floor that cars park on is this steep
STEP_SHARE = 1 / 3  # of a storey: a lower step leads to no other level
HEADROOM_M = (1.9, 4.2)  # of a car park; a bridge or a tunnel is higher


@dataclass(frozen=True)
class Traversal:
    ramp: Ramp  # in the vehicle frame at `pose`, as far as it has been driven
    pose: OdometryPose  # as the leading axle reached the entry
    entered_s: float
    is_ramp: bool  # steep and high enough for a ramp or a sloped floor, without another sensor's word
    left_s: float | None = None
    is_through: bool = False  # left at the far end
    far_end: Ramp | None = None  # for whoever comes the other way; in the same frame
    has_landing: bool = False

    def scaled(self, factor: float) -> "Traversal":
        """With its rise so many times as high."""
        if self.far_end is None:
            return self
        ramp, far_end = (
            replace(end, angle_deg=factor * (end.angle_deg or 0.0), rise_m=factor * (end.rise_m or 0.0))
            for end in (self.ramp, self.far_end)
        )
        return replace(self, ramp=ramp, far_end=far_end)
