"""The car: what is known of it beforehand, and the parameters that driving can reveal."""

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
_AXLES = ("front", "rear")

# How far a vehicle file's value may be off, as one sigma: of its logarithm, then in its own unit.
_FACTORS = {
    "mass_kg": 0.25,
    **{f"{axis}_inertia_kgm2": 0.4 for axis in ("roll", "pitch")},
    "yaw_inertia_kgm2": 0.2,  # a car's stays close to mass × (wheelbase / 2)²
    **{f"tracking_{wheel}_n": 0.4 for wheel in WHEELS},
    **{f"cornering_{axle}_n_per_rad": 0.4 for axle in _AXLES},
    "cg_to_front_m": 0.08,
    "cg_height_m": 0.2,
    **{
        f"{part}_{axle}_{unit}_per_m": 0.4
        for part, unit in (("spring", "n"), ("damper", "ns"))
        for axle in _AXLES
    },
    "tyre_n_per_m": 0.25,
    "friction": 0.15,
    "relaxation_m": 0.4,
    "steering_ratio": 0.08,
}
_TERMS = {
    **{f"anti_roll_{axle}_n_per_m": 8000.0 for axle in _AXLES},
    **{f"roll_steer_{axle}": 0.05 for axle in _AXLES},
    "roll_centre_m": 0.25,
    "progression_per_m": 2.0,
    "load_sensitivity": 0.15,
}
PARAMETERS = (*_FACTORS, *_TERMS)
MASS, INERTIAS, TRACKING, CORNERING = slice(0, 1), slice(1, 4), slice(4, 8), slice(8, 10)
_CENTRE, _SPRINGS, _DAMPERS, _ANTI_ROLL, _ROLL_STEER = (slice(at, at + 2) for at in (10, 12, 14, 20, 22))

_AIR_KG_PER_M3 = 1.2
_STEP_RAD = 2.5  # of the fastest mode in one step; Runge-Kutta is stable up to 2.8
_FASTEST_RPS = 10_000.0  # fifty times any car's
_MOST_SAG_M = 0.5

Axles: TypeAlias = tuple[PositiveFloat, PositiveFloat]  # front, rear
Length: TypeAlias = Annotated[float, Field(ge=0.05, le=10)]
Steer: TypeAlias = Annotated[float, Field(ge=-0.5, le=0.5)]


class Noise(Settings):
    """One standard deviation of one sample. The defaults are Hsu and Chen's table 1, which has no biases."""

    accel_mps2: PositiveFloat = 0.02
    gyro_dps: PositiveFloat = 0.08
    travel_m: PositiveFloat = 0.001
    wheel_dps: PositiveFloat = 2.0
    position_m: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = (1.0, 1.0, 3.0)
    attitude_deg: PositiveFloat = 0.4
    accel_bias_mps2: NonNegativeFloat = 0.05
    gyro_bias_dps: NonNegativeFloat = 0.1
    travel_bias_m: NonNegativeFloat = 0.002
    wheel_scale: NonNegativeFloat = 0.01  # the share by which the rolling radius may be wrong
    torque_scale: NonNegativeFloat = 0.02  # and the logged torques


class Constants(NamedTuple):
    """A car as the kernels read it. Arrays have a row a wheel, in the order of `WHEELS`."""

    mass_kg: float
    inertia_kgm2: Floats
    unsprung_kg: float
    corners_m: Floats  # (4, 3) from the centre of gravity to the bottom of each tyre, at zero travel
    imu_m: Floats  # (3,) from there to the IMU, which is where the vehicle file has the centre of gravity
    preload_n: Floats  # on each tyre when it has that shape
    sag_m: Floats  # of each spring at zero travel; C3 of equation 14
    spring_n_per_m: Floats
    progression_per_m: float
    damper_ns_per_m: Floats
    anti_roll_n_per_m: Floats
    steering_gain: float  # true wheel angle over the file's
    roll_steer_per_m: Floats  # wheel angle for a metre of left minus right travel
    roll_centre_m: float
    tyre_n_per_m: float
    radius_m: float
    wheel_inertia_kgm2: float
    rest_load_n: Floats  # on each tyre with today's mass; the two stiffnesses hold at this load
    tracking_n: Floats
    cornering_n_per_rad: Floats  # of one tyre
    load_sensitivity: float
    friction: float
    relaxation_m: tuple[float, float]  # along the tyre and across it
    rolling_resistance: float
    drag_kg_per_m: float
    tyre_curvature: float = 0.0  # E of the magic formula


class Car(Description):
    """The defaults describe a small high-roof van, which is tall enough to roll over on dry asphalt."""

    # Travel is zero when the car stands with this mass and this centre of gravity.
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
    roll_steer: tuple[Steer, Steer] = (0.0, 0.0)  # degrees to the left for a degree of roll to the right
    roll_centre_m: Annotated[float, Field(ge=-1, le=2)] = 0.0  # the height about which the body sways
    tyre_n_per_m: PositiveFloat = 250_000.0
    wheel_radius_m: Annotated[float, Field(ge=0.05, le=1.5)] = 0.33
    wheel_inertia_kgm2: PositiveFloat = 1.2
    friction: Annotated[float, Field(ge=0.05, le=2.5)] = 1.0
    load_sensitivity: Annotated[float, Field(ge=0, le=0.9)] = 0.2  # stiffness goes as load^(1 − this)
    relaxation_m: Annotated[float, Field(ge=0.02, le=2)] = 0.3
    rolling_resistance: Annotated[float, Field(ge=0, le=0.3)] = 0.012
    drag_area_m2: Annotated[float, Field(ge=0, le=15)] = 1.0
    known: tuple[str, ...] = ()  # those of PARAMETERS that were measured, and are not to be identified
    noise: Noise = Noise()

    @model_validator(mode="after")
    def _has_inertias_of_its_size(self) -> Car:
        """Data sheets give none, and the van's would be far too large for a small car."""
        if "inertia_kgm2" not in self.model_fields_set:
            van = Car.model_construct()
            sizes = np.divide((self.track_m, *[self.wheelbase_m] * 2), (van.track_m, *[van.wheelbase_m] * 2))
            inertias_kgm2 = self.mass_kg / van.mass_kg * sizes**2 * van.inertia_kgm2
            vars(self)["inertia_kgm2"] = tuple(inertias_kgm2.round(1).tolist())  # the model is frozen
        return self

    @model_validator(mode="after")
    def _can_exist(self) -> Car:
        if strange := [name for name in self.known if name not in PARAMETERS]:
            raise ValueError(f"`known` has `{strange[0]}`; choose from {', '.join(PARAMETERS)}")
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
        tyres = *np.repeat(self.tracking_n, 2), *self.cornering_n_per_rad
        body = self.cg_to_front_m, self.cg_height_m, *self.spring_n_per_m, *self.damper_ns_per_m
        rest = self.tyre_n_per_m, self.friction, self.relaxation_m, self.steering_ratio
        terms = *self.anti_roll_n_per_m, *self.roll_steer, self.roll_centre_m
        terms += self.progression_per_m, self.load_sensitivity
        return np.array([self.mass_kg, *self.inertia_kgm2, *tyres, *body, *rest, *terms])

    def varied(self, sigmas: Floats) -> Floats:
        """The parameters, each so many (..., P) sigmas from the file's."""
        moved = sigmas * [0 if name in self.known else each for name, each in (_FACTORS | _TERMS).items()]
        is_factor = np.arange(len(PARAMETERS)) < len(_FACTORS)
        return np.where(is_factor, self.parameters * np.exp(is_factor * moved), self.parameters + moved)

    def expecting(self, **noise: object) -> Car:
        """With this noise, wherever the vehicle file gives none."""
        given = self.noise.model_dump(exclude_unset=True)
        return self.model_copy(update={"noise": Noise.model_validate(noise | given)})

    def indoors(self) -> Car:
        """With the noise of a LiDAR's poses in place of a GPS's."""
        return self.expecting(position_m=(0.03, 0.03, 0.03), attitude_deg=0.15)

    def constants(self, parameters: Floats | None = None) -> Constants:
        """With these in place of the first of the file's parameters."""
        values = (
            self.parameters if parameters is None else np.r_[parameters, self.parameters[len(parameters) :]]
        )
        named, wheel_n = dict(zip(PARAMETERS, values.tolist(), strict=True)), self.unsprung_kg * GRAVITY_MPS2
        front_m, height_m = values[_CENTRE]
        along_m = np.repeat([front_m, front_m - self.wheelbase_m], 2)
        across_m = np.tile([self.track_m / 2, -self.track_m / 2], 2)
        preload_n = self._spring_loads_n(self.mass_kg, self.cg_to_front_m)
        return Constants(
            mass_kg=named["mass_kg"],
            inertia_kgm2=values[INERTIAS].copy(),
            unsprung_kg=self.unsprung_kg,
            corners_m=np.column_stack([along_m, across_m, np.full(4, -height_m)]),
            imu_m=np.array([front_m - self.cg_to_front_m, 0, self.cg_height_m - height_m]),
            preload_n=preload_n + wheel_n,
            sag_m=preload_n / np.repeat(values[_SPRINGS], 2),
            spring_n_per_m=np.repeat(values[_SPRINGS], 2),
            progression_per_m=named["progression_per_m"],
            damper_ns_per_m=np.repeat(values[_DAMPERS], 2),
            anti_roll_n_per_m=np.repeat(values[_ANTI_ROLL], 2),
            steering_gain=self.steering_ratio / named["steering_ratio"],
            roll_steer_per_m=-np.repeat(values[_ROLL_STEER], 2) / self.track_m,
            roll_centre_m=named["roll_centre_m"],
            tyre_n_per_m=named["tyre_n_per_m"],
            radius_m=self.wheel_radius_m,
            wheel_inertia_kgm2=self.wheel_inertia_kgm2,
            rest_load_n=self._spring_loads_n(named["mass_kg"], front_m) + wheel_n,
            tracking_n=values[TRACKING].copy(),
            cornering_n_per_rad=np.repeat(values[CORNERING], 2) / 2,
            load_sensitivity=named["load_sensitivity"],
            friction=named["friction"],
            relaxation_m=(self.relaxation_m, named["relaxation_m"]),
            rolling_resistance=self.rolling_resistance,
            drag_kg_per_m=_AIR_KG_PER_M3 * self.drag_area_m2 / 2,
        )

    def wheel_angles_rad(self, steering_wheel_deg: Floats) -> Floats:
        """(N, 4), by Ackermann's rule: all four axes meet in one point."""
        tangent = np.tan(np.radians(steering_wheel_deg) / self.steering_ratio)[:, None]
        inwards = np.array([1, -1]) * self.track_m / (2 * self.wheelbase_m)
        return np.pad(np.arctan2(tangent, 1 - inwards * tangent), ((0, 0), (0, 2)))

    def _spring_loads_n(self, mass_kg: float, cg_to_front_m: float) -> Floats:
        shares = np.repeat([self.wheelbase_m - cg_to_front_m, cg_to_front_m], 2) / (2 * self.wheelbase_m)
        return shares * (mass_kg - 4 * self.unsprung_kg) * GRAVITY_MPS2


def fastest_rps(car: Constants) -> float:
    """The fastest of a wheel's hop, its settling on the damper, and its twist against the tread."""
    stiffest_n_per_m = car.tyre_n_per_m + 2 * car.spring_n_per_m.max() + 2 * car.anti_roll_n_per_m.max()
    return max(
        math.sqrt(stiffest_n_per_m / car.unsprung_kg),
        car.damper_ns_per_m.max() / car.unsprung_kg,
        stiffest_n_per_m / car.damper_ns_per_m.min(),
        car.radius_m * math.sqrt(1.5 * car.tracking_n.max() / (car.relaxation_m[0] * car.wheel_inertia_kgm2)),
    )


def substeps(car: Constants, step_s: float) -> int:
    return math.ceil(step_s * fastest_rps(car) / _STEP_RAD)
