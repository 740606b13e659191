"""The car: what is known of it beforehand, and the ten parameters that driving reveals."""

from __future__ import annotations

import math
from typing import Annotated, NamedTuple, TypeAlias

import numpy as np
from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.pose import Pose
from ...core.settings import Settings
from ..description import Description, check_inertias

WHEELS = ("fl", "fr", "rl", "rr")
PARAMETERS = (
    "mass_kg",
    *(f"{axis}_inertia_kgm2" for axis in ("roll", "pitch", "yaw")),
    *(f"tracking_{wheel}_n" for wheel in WHEELS),
    *(f"cornering_{axle}_n_per_rad" for axle in ("front", "rear")),
)
MASS, INERTIAS, TRACKING, CORNERING = slice(0, 1), slice(1, 4), slice(4, 8), slice(8, 10)

_AIR_KG_PER_M3 = 1.2
_STEP_RAD = 0.3  # of the fastest mode in one step; the midpoint rule is then accurate to 0.5 % a step
_FASTEST_RPS = 10_000.0  # fifty times any car's
_MOST_SAG_M = 0.5

Axles: TypeAlias = tuple[PositiveFloat, PositiveFloat]  # front, rear
Length: TypeAlias = Annotated[float, Field(ge=0.05, le=10)]


class Noise(Settings):
    """One standard deviation of one sample. The defaults are the paper's table 1, which has no biases."""

    accel_mps2: PositiveFloat = 0.02
    gyro_dps: PositiveFloat = 0.08
    travel_m: PositiveFloat = 0.001
    wheel_dps: PositiveFloat = 2.0
    position_m: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (1.0, 1.0, 3.0)
    attitude_deg: PositiveFloat = 0.4
    accel_bias_mps2: NonNegativeFloat = 0.05
    gyro_bias_dps: NonNegativeFloat = 0.1
    wheel_scale: NonNegativeFloat = 0.01  # the share by which the rolling radius may be wrong


class Constants(NamedTuple):
    """A car as the kernels read it. Arrays have a row a wheel, in the order of `WHEELS`."""

    mass_kg: float
    inertia_kgm2: Floats
    unsprung_kg: float
    corners_m: Floats  # (4, 3) from the centre of gravity to the bottom of each tyre, at zero travel
    preload_n: Floats  # on each tyre when it has that shape
    sag_m: Floats  # of each spring at zero travel; C3 of equation 14
    spring_n_per_m: Floats
    progression_per_m: float
    damper_ns_per_m: Floats
    anti_roll_n_per_m: Floats
    tyre_n_per_m: float
    radius_m: float
    wheel_inertia_kgm2: float
    rest_load_n: Floats  # on each tyre with today's mass; the two stiffnesses hold at this load
    tracking_n: Floats
    cornering_n_per_rad: Floats  # of one tyre
    load_sensitivity: float
    friction: float
    relaxation_m: float
    rolling_resistance: float
    drag_kg_per_m: float


class Car(Description):
    """The defaults describe a small high-roof van, which is tall enough to roll over on dry asphalt."""

    # Where identification starts from. Travel is zero when the car stands with this mass.
    mass_kg: Annotated[float, Field(ge=50, le=60_000)] = 1600.0
    inertia_kgm2: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (650.0, 2600.0, 2800.0)
    tracking_n: Axles = (70_000.0, 60_000.0)  # of one tyre, for a slip ratio of 1
    cornering_n_per_rad: Axles = (85_000.0, 90_000.0)  # of an axle

    cg_to_front_m: Length = 1.2
    cg_to_rear_m: Length = 1.45
    cg_height_m: Length = 0.9
    track_m: Length = 1.5
    steering_ratio: Annotated[float, Field(ge=1, le=50)] = 16.0
    unsprung_kg: PositiveFloat = 40.0  # of one wheel
    spring_n_per_m: Axles = (38_000.0, 32_000.0)  # C1 of equation 14
    progression_per_m: Annotated[float, Field(ge=0, le=20)] = 3.0  # C2
    damper_ns_per_m: Axles = (3000.0, 2700.0)
    anti_roll_n_per_m: tuple[NonNegativeFloat, NonNegativeFloat] = (15_000.0, 8000.0)  # of left minus right
    tyre_n_per_m: PositiveFloat = 250_000.0
    wheel_radius_m: Annotated[float, Field(ge=0.05, le=1.5)] = 0.33
    wheel_inertia_kgm2: PositiveFloat = 1.2
    friction: Annotated[float, Field(ge=0.05, le=2.5)] = 1.0
    load_sensitivity: Annotated[float, Field(ge=0, le=0.9)] = 0.2  # stiffness goes as load^(1 − this)
    relaxation_m: Annotated[float, Field(ge=0.02, le=2)] = 0.3
    rolling_resistance: Annotated[float, Field(ge=0, le=0.3)] = 0.012
    drag_area_m2: Annotated[float, Field(ge=0, le=15)] = 1.0
    noise: Noise = Noise()

    @model_validator(mode="after")
    def _can_exist(self) -> Car:
        if 4 * self.unsprung_kg >= self.mass_kg / 2:
            raise ValueError("four wheels of `unsprung_kg` weigh half of `mass_kg` or more")
        if 2 * max(self.inertia_kgm2) > 1.05 * sum(self.inertia_kgm2):  # the wheels count in yaw alone
            raise ValueError("in `inertia_kgm2`, no body has one inertia above the sum of the other two")
        check_inertias(*self.inertia_kgm2, mass_kg=self.mass_kg, reach_m=self.wheelbase_m + self.track_m)
        car = self.constants()
        if max(car.sag_m.max(), car.preload_n.max() / car.tyre_n_per_m) > _MOST_SAG_M:
            raise ValueError("`spring_n_per_m` or `tyre_n_per_m` is too soft to carry `mass_kg`; use N/m")
        if fastest_rps(car) > _FASTEST_RPS:
            raise ValueError("a spring, damper or tyre is out of all scale with the masses; use SI units")
        return self

    @property
    def wheelbase_m(self) -> float:
        return self.cg_to_front_m + self.cg_to_rear_m

    @property
    def body_from_vehicle(self) -> Pose:
        """The body's frame has its origin at the centre of gravity."""
        return Pose.from_xyz_rpy((-self.cg_to_rear_m, 0, -self.cg_height_m))

    @property
    def parameters(self) -> Floats:
        """In the order of `PARAMETERS`."""
        return np.r_[self.mass_kg, self.inertia_kgm2, np.repeat(self.tracking_n, 2), self.cornering_n_per_rad]

    def expecting(self, **noise: object) -> Car:
        """With this noise, wherever the vehicle file gives none."""
        given = self.noise.model_dump(exclude_unset=True)
        return self.model_copy(update={"noise": Noise.model_validate(noise | given)})

    def indoors(self) -> Car:
        """With the noise of a LiDAR's poses in place of a GPS's."""
        return self.expecting(position_m=(0.03, 0.03, 0.03), attitude_deg=0.15)

    def constants(self, parameters: Floats | None = None) -> Constants:
        """With these ten parameters in place of the file's."""
        values = self.parameters if parameters is None else parameters
        wheel_n = self.unsprung_kg * GRAVITY_MPS2
        along_m = np.repeat([self.cg_to_front_m, -self.cg_to_rear_m], 2)
        across_m = np.tile([self.track_m / 2, -self.track_m / 2], 2)
        return Constants(
            mass_kg=float(values[0]),
            inertia_kgm2=values[INERTIAS].copy(),
            unsprung_kg=self.unsprung_kg,
            corners_m=np.column_stack([along_m, across_m, np.full(4, -self.cg_height_m)]),
            preload_n=self._spring_loads_n(self.mass_kg) + wheel_n,
            sag_m=self._spring_loads_n(self.mass_kg) / np.repeat(self.spring_n_per_m, 2),
            spring_n_per_m=np.repeat(self.spring_n_per_m, 2),
            progression_per_m=self.progression_per_m,
            damper_ns_per_m=np.repeat(self.damper_ns_per_m, 2),
            anti_roll_n_per_m=np.repeat(self.anti_roll_n_per_m, 2),
            tyre_n_per_m=self.tyre_n_per_m,
            radius_m=self.wheel_radius_m,
            wheel_inertia_kgm2=self.wheel_inertia_kgm2,
            rest_load_n=self._spring_loads_n(float(values[0])) + wheel_n,
            tracking_n=values[TRACKING].copy(),
            cornering_n_per_rad=np.repeat(values[CORNERING], 2) / 2,
            load_sensitivity=self.load_sensitivity,
            friction=self.friction,
            relaxation_m=self.relaxation_m,
            rolling_resistance=self.rolling_resistance,
            drag_kg_per_m=_AIR_KG_PER_M3 * self.drag_area_m2 / 2,
        )

    def wheel_angles_rad(self, steering_wheel_deg: Floats) -> Floats:
        """(N, 4), by Ackermann's rule: all four axes meet in one point."""
        tangent = np.tan(np.radians(steering_wheel_deg) / self.steering_ratio)[:, None]
        inwards = np.array([1, -1]) * self.track_m / (2 * self.wheelbase_m)
        return np.pad(np.arctan2(tangent, 1 - inwards * tangent), ((0, 0), (0, 2)))

    def _spring_loads_n(self, mass_kg: float) -> Floats:
        shares = np.repeat([self.cg_to_rear_m, self.cg_to_front_m], 2) / (2 * self.wheelbase_m)
        return shares * (mass_kg - 4 * self.unsprung_kg) * GRAVITY_MPS2


def fastest_rps(car: Constants) -> float:
    """The fastest of a wheel's hop, its settling on the damper, and its twist against the tread."""
    stiffest_n_per_m = car.tyre_n_per_m + 2 * car.spring_n_per_m.max() + 2 * car.anti_roll_n_per_m.max()
    tread_n = max(car.tracking_n.max(), car.cornering_n_per_rad.max())
    return max(
        math.sqrt(stiffest_n_per_m / car.unsprung_kg),
        car.damper_ns_per_m.max() / car.unsprung_kg,
        stiffest_n_per_m / car.damper_ns_per_m.min(),
        car.radius_m * math.sqrt(2 * tread_n / (car.relaxation_m * car.wheel_inertia_kgm2)),
    )


def substeps(car: Constants, step_s: float) -> int:
    return math.ceil(step_s * fastest_rps(car) / _STEP_RAD)
