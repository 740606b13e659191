"""What the car itself gives the filter: its wheels, its standing still, and how it can and cannot move."""

from ...core.measurements import WheelSample
from ...core.rig import Rig
from . import constraints
from .kalman import GATE, Kalman, Observation
from .odometry import Odometry
from .sources import Sources
from .standstill import Standstill
from .state import ACCELERATION, ANY_SPEED_MPS, FORWARD, PATH, SLOPE_SQUAT
from .strapdown import Kinematics
from .suspension import Suspension
from .wheels import WheelSpeeds

_KNOWN_SPEED_MPS = 0.5


class CarAiding:
    def __init__(self, kalman: Kalman, odometry: Odometry, sources: Sources, rig: Rig) -> None:
        self._kalman, self._odometry, self._sources, self._rig = kalman, odometry, sources, rig
        self.wheels, self.suspension, self._standstill = WheelSpeeds(rig.wheels), Suspension(), Standstill()

    @property
    def has_speed(self) -> bool:
        sources = self._sources
        return "wheels" in sources or ("lidar" in sources and self._kalman.sigma(FORWARD) < _KNOWN_SPEED_MPS)

    @property
    def is_standing(self) -> bool:
        sources = self._sources
        return self.wheels.is_standing and "wheels" in sources and not sources.has_failed["wheels"]

    def add(self, sample: WheelSample) -> None:
        """It waits for the filter's next step, unless nothing else knows the speed."""
        is_unknown = self._kalman.sigma(FORWARD) > ANY_SPEED_MPS / 2
        self.wheels.add(sample, 0.0 if is_unknown else self._kalman.x.item(FORWARD))
        if is_unknown:
            self._kalman.reset(slice(FORWARD, FORWARD + 1), self.wheels.speed_mps, ANY_SPEED_MPS)
        self._sources.hear("wheels", sample.time_s)

    def fuse(self, step: Kinematics, *, has_imu: bool) -> None:
        kalman, x, suspension, sources = self._kalman, self._kalman.x, self.suspension, self._sources
        if not has_imu:
            suspension.follow(step.span_s, x.item(ACCELERATION))
        speeds, has_scans = self.wheels.observe(kalman, self._odometry, step), "lidar" in sources
        if is_standing := self.is_standing:
            others = [self._standstill.observe(kalman, step)]
        else:
            self._standstill.end()
            is_seen = has_imu or has_scans  # only ground that is measured can seem level
            ground = constraints.ground(kalman, step, suspension, is_seen * self._rig.site.max_speed_mps)
            others = [constraints.no_slide(x, step, suspension, self._rig.vehicle.wheelbase_m), ground]
        if has_imu and not self.has_speed:
            others.append(constraints.cruising(step, suspension))
        if not (step.has_rate[0] or has_scans):
            others.append(constraints.upright(x, step))
        if has_imu and (pedal := suspension.pedal(x, x.item(PATH))) and kalman.chi_square(pedal) < GATE / 2:
            others.append(pedal)
        # Only the scans' heights can tell gravity's squat from the road.
        chi_squares = kalman.update(Observation.together(speeds + others), None if has_scans else SLOPE_SQUAT)
        if speeds:
            sources.tally("wheels", chi_squares[0], step.span_s)
        if not is_standing:
            sources.tally("sliding", chi_squares[len(speeds) :][:2].max(), step.span_s)
