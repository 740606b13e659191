"""What can be asked of the simulator. Whatever is left open is drawn from the seed."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypeAlias, TypeVar, get_args

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, field_validator, model_validator

from ...core.settings import Settings

RampKind: TypeAlias = Literal[
    "up", "down", "angled", "offset", "pair", "steep", "gentle", "helix", "helix-down", "hidden", "double"
]
DecoyKind: TypeAlias = Literal[
    "level", "corridor", "bumps", "stairs", "wheelchair", "sloped-ceiling", "drainage", "dock", "stairwell",
    "braking",
]  # fmt: skip
VisitKind: TypeAlias = Literal["split-level", "stacked", "spiral", "sloped-floors", "underground"]
Ceiling: TypeAlias = Literal["parallel", "flat", "stepped", "beamed", "absent"]
Manoeuvre: TypeAlias = Literal["through", "approach", "turn", "slalom", "stop", "back-out", "slope-start"]
Mounts: TypeAlias = Literal["all", "lidar", "none"]
OnSlope: TypeAlias = Literal["through", "stop", "back-up", "three-point"]
Oddity: TypeAlias = Literal["two_lanes", "unbroken", "dip", "landing"]
Light: TypeAlias = Literal["normal", "dark", "glare"]
Style: TypeAlias = Literal["lamps", "collage", "flat", "torch", "overcast", "negative"]

RAMP_KINDS: tuple[RampKind, ...] = get_args(RampKind)
DECOY_KINDS: tuple[DecoyKind, ...] = get_args(DecoyKind)
VISIT_KINDS: tuple[VisitKind, ...] = get_args(VisitKind)
CEILINGS: tuple[Ceiling, ...] = get_args(Ceiling)

_OF_ONE_RAMP = (
    "angle_deg",
    "width_m",
    "rise_m",
    "transition_m",
    "laid_level",
    "manoeuvre",
    "approach_m",
    "heading_deg",
)
_KINDS_WITH_TWINS = ("up", "down", "angled", "offset", "steep", "gentle", "hidden", "double", "helix")
_OF_THE_DAY = (
    "motion", "line", "parked", "timing", "wet", "daylight", "image", "lidar", "imu", "wheels", "ride",
    "shaking", "links",
)  # fmt: skip
_UNKIND_MOUNTS: tuple[Mounts, ...] = ("none", "lidar", "all", "none", "all", "all")  # by the seed
_KINDS_WITH: dict[Oddity, tuple[VisitKind, ...]] = {
    "two_lanes": ("spiral",),
    "unbroken": ("spiral",),
    "dip": ("spiral",),
    "landing": ("stacked", "underground"),
}
_WET_SHARE = 0.25  # of visits
_RAMP_SHARE = 0.7  # of the garages of kind "any"

Random: TypeAlias = np.random.Generator
T = TypeVar("T")


def pick(rng: Random, choices: Sequence[T]) -> T:
    return choices[int(rng.integers(len(choices)))]


def given(value: T | None, drawn: T) -> T:
    """The draw is made either way, so that fixing one figure leaves the others as they were."""
    return drawn if value is None else value


class Scenario(Settings):
    seed: NonNegativeInt = 0
    kind: Literal[RampKind, DecoyKind, VisitKind, "ramp", "decoy", "any", "visit"] = "up"

    angle_deg: Annotated[float, Field(ge=-20, le=20)] | None = None  # of the steepest stretch; < 0 goes down
    width_m: Annotated[float, Field(ge=2.2, le=12)] | None = None
    rise_m: Annotated[float, Field(ge=0.3, le=6)] | None = None  # without its sign
    transition_m: Annotated[float, Field(ge=0, le=8)] | None = None  # at the foot and at the crest
    tilt_deg: Annotated[float, Field(ge=0, le=3)] | None = None  # of the whole garage, in a random direction
    ceiling: Ceiling | None = None  # over the ramps
    laid_level: bool = False  # the same lane with no slope: a twin to learn from that is no ramp
    wet: bool | None = None  # puddles mirror the LiDAR, and the tyres slip more

    storeys: Annotated[int, Field(ge=1, le=12)] | None = None  # the steps of level that a visit climbs
    street_m: Annotated[float, Field(ge=0, le=600)] | None = None  # driven before the gate; 0 starts inside
    round_trip: bool = True  # park, and drive back out
    roof: bool = True  # the last level is an open roof
    traffic: bool = True  # other cars and people move
    route_seed: NonNegativeInt = 0  # another drive through the same car park, on another day

    unkind: bool = False  # sensors, rigs, car parks and drivers as people really have them
    mounts: Mounts | None = None  # those that perception is told; if unkind, "none" for each third seed
    two_lanes: bool | None = None  # a helix's lanes up and down lie side by side
    unbroken: bool | None = None  # a helix climbs past the decks with no landing
    dip: bool | None = None  # a part of each deck lies about 0.45 m lower
    landing: bool | None = None  # each straight ramp is level for a stretch halfway
    on_slope: OnSlope | None = None  # what the driver of a visit does on one of its slopes

    manoeuvre: Manoeuvre = "through"
    approach_m: Annotated[float, Field(ge=3, le=60)] | None = (
        None  # from the bumper to the foot, at the start
    )
    heading_deg: Annotated[float, Field(ge=-60, le=60)] | None = None  # of the ramp, seen from the start
    speed_mps: Annotated[float, Field(ge=0.3, le=10)] | None = None
    rest_s: Annotated[float, Field(ge=0, le=600)] = 2.0  # before the car sets off

    lidar: str = "vlp32c"
    columns: Annotated[int, Field(ge=16, le=36_000)] = 1800  # firings in a sweep
    range_noise_m: NonNegativeFloat = 0.015
    ring_scatter_m: NonNegativeFloat = 0.015  # each laser's own range offset
    skew: bool = True
    imu: Literal["zed2i", "myahrs", "ideal"] = "zed2i"
    image_size: tuple[Annotated[int, Field(ge=32, le=4096)], Annotated[int, Field(ge=32, le=4096)]] | None = (
        None
    )
    light: Light = "normal"
    style: Style = "lamps"  # how the pictures are rendered
    restyle: bool = False  # each picture in other paint and light: many looks for the cost of one drive
    depth: bool = False

    lidar_hz: Annotated[float, Field(gt=0, le=20)] = 10.0
    camera_hz: Annotated[float, Field(gt=0, le=100)] = 10.0
    imu_hz: Annotated[float, Field(gt=0, le=1000)] = 100.0
    wheels_hz: Annotated[float, Field(gt=0, le=1000)] = 50.0

    @field_validator("angle_deg")
    @classmethod
    def _slopes(cls, angle_deg: float | None) -> float | None:
        if angle_deg is not None and abs(angle_deg) < 1:
            raise ValueError("a ramp needs at least 1°; for less, use the kind `drainage` or `corridor`")
        return angle_deg

    @model_validator(mode="after")
    def _suits_its_kind(self) -> "Scenario":
        for key in _OF_ONE_RAMP if self.is_visit else ():
            if getattr(self, key) != Scenario.model_fields[key].default:
                raise ValueError(f"`{key}` is for the kinds with a single ramp, not for `{self.kind}`")
        for key, kinds in _KINDS_WITH.items():
            if getattr(self, key) and self.kind not in kinds:
                raise ValueError(f"`{key}` needs the kind {' or '.join(kinds)}")
        if self.on_slope == "three-point" and self.kind != "sloped-floors":
            raise ValueError("a three-point turn needs the kind sloped-floors")
        if self.on_slope and not self.is_visit:
            raise ValueError("`on_slope` is for whole visits; a single ramp takes `manoeuvre`")
        if self.laid_level and self.kind not in _KINDS_WITH_TWINS:
            raise ValueError(f"`laid_level` needs one of the kinds {', '.join(_KINDS_WITH_TWINS)}")
        return self

    @property
    def is_visit(self) -> bool:
        return self.kind in (*VISIT_KINDS, "visit")

    @property
    def from_street(self) -> bool:
        return self.street_m != 0

    @property
    def is_wet(self) -> bool:
        return given(self.wet, self.is_visit and self.random("wet").random() < _WET_SHARE)

    @property
    def known_mounts(self) -> Mounts:
        return given(self.mounts, _UNKIND_MOUNTS[self.seed % len(_UNKIND_MOUNTS)] if self.unkind else "all")

    @property
    def slope_manoeuvre(self) -> OnSlope:
        rng = self.random("on_slope")
        drawn: OnSlope = pick(rng, get_args(OnSlope)[:3])
        drawn = "three-point" if self.kind == "sloped-floors" and rng.random() < 0.5 else drawn
        return given(self.on_slope, drawn if self.unkind else "through")

    def has(self, oddity: Oddity) -> bool:
        """Half of the unkind car parks have each one that suits their kind."""
        return given(getattr(self, oddity), self.unkind and self.random(oddity).random() < 0.5)

    def random(self, purpose: str, time_s: float = 0.0) -> Random:
        """A stream for each purpose and instant, so that no result depends on the order of calls."""
        if self.route_seed and purpose in _OF_THE_DAY:
            purpose = f"{purpose}/{self.route_seed}"
        return np.random.default_rng(
            [self.seed, round(abs(time_s) * 1e6), *f"{self.kind}/{purpose}".encode()]
        )

    def with_one_kind(self) -> "Scenario":
        if self.kind == "visit":
            return self.model_copy(update={"kind": pick(self.random("kind"), VISIT_KINDS)})
        if self.kind not in ("ramp", "decoy", "any"):
            return self
        rng = self.random("kind")
        has_ramp = self.kind == "ramp" or (self.kind == "any" and rng.random() < _RAMP_SHARE)
        return self.model_copy(update={"kind": pick(rng, RAMP_KINDS if has_ramp else DECOY_KINDS)})
