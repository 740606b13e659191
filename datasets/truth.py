"""What really happened on a drive, from the simulator or a survey. It lies in `<recording>/truth/`."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Literal

import cv2
import numpy as np
import yaml
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt

from ..core import InputError, Pose, Ramp
from ..core.arrays import Bools, Floats, Vector
from ..core.io.columns import Column
from ..core.io.files import replacing, write_text
from ..core.io.table import read_table
from ..core.io.text import read_text, read_yaml
from ..core.pose import as_vector
from ..core.ramp import rounded
from ..core.rig import Vehicle
from ..core.settings import Settings, parse_settings
from ..core.trajectory import Trajectory
from .recordings.images import decode

_POSE_COLUMNS = ("time_s", "x", "y", "z", "qx", "qy", "qz", "qw")
_NAMED_COLUMNS = (
    *(Column(f"{axis}_m", (axis, f"t{axis}", f"p{axis}", f"position.{axis}")) for axis in "xyz"),
    *(Column(f"q{axis}", (f"orientation.{axis}",)) for axis in "xyzw"),
)
_GRADE_COLUMNS = ("time_s", "pitch_deg", "grade_deg", "level")


class RampDrive(Settings):
    """One time that the car took a ramp, from either end."""

    entered_s: float
    left_s: float | None = None  # None if the drive ends on the ramp
    level: int  # of the floor that it came from
    level_after: int  # the same, if it backed out again or never left


class SurveyedRamp(Settings):
    """A ramp in the trajectory's world frame. The figures mean what they do in `core.Ramp`."""

    entry_m: Vector
    heading_deg: float
    angle_deg: float
    width_m: PositiveFloat
    length_m: PositiveFloat
    rise_m: float
    curvature_per_m: float = 0.0
    level: int = 0  # of the floor before it
    entered_s: float | None = None  # when the middle of the wheelbase passed the entry
    left_s: float | None = None  # and the far end; None if the car never did
    outline_m: tuple[Vector, ...] = ()  # up the left edge, back down the right
    is_sloped_floor: bool = False
    drives: tuple[RampDrive, ...] = ()  # all of them; `entered_s` and `left_s` tell only of the first
    level_steps: PositiveInt | None = None  # where it climbs past floors that it does not open onto
    landing_m: Vector | None = None  # the middle of a level stretch on it, which is no floor

    @property
    def far_level(self) -> int:
        return self.level + (self.level_steps or 1) * (1 if self.rise_m > 0 else -1)

    def from_far_end(self) -> SurveyedRamp:
        """The same ramp as a car meets it that comes the other way."""
        run_m, heading = (
            self.length_m * math.cos(math.radians(self.angle_deg)),
            math.radians(self.heading_deg),
        )
        turn, half = run_m * self.curvature_per_m, len(self.outline_m) // 2
        chord = run_m * np.sinc(turn / (2 * np.pi)) * np.exp(1j * (heading + turn / 2))
        far_m = np.add(self.entry_m, (chord.real, chord.imag, self.rise_m))
        if half:  # the outline knows how the floors tilt
            ends_m = np.array(self.outline_m)[[0, -1, half - 1, half]].reshape(2, 2, 3).mean(axis=1)
            far_m = ends_m[1] + (ends_m[0] - self.entry_m)
        level = self.far_level
        first = next((drive for drive in self.drives if drive.level == level), None)
        return self.model_copy(
            update={
                "entry_m": as_vector(far_m),
                "heading_deg": math.degrees(heading + turn) % 360 - 180,
                "angle_deg": -self.angle_deg,
                "rise_m": -self.rise_m,
                "curvature_per_m": -self.curvature_per_m,
                "level": level,
                "entered_s": first and first.entered_s,
                "left_s": first.left_s if first and first.level_after != level else None,
                "outline_m": self.outline_m[half:] + self.outline_m[:half],
            }
        )

    def steps_by(self, time_s: float) -> int:
        """The levels that the car has gained on this ramp by then."""
        if not self.drives:
            return (self.left_s is not None and self.left_s <= time_s) * (self.far_level - self.level)
        done = (drive for drive in self.drives if drive.left_s is not None and drive.left_s <= time_s)
        return sum(drive.level_after - drive.level for drive in done)

    def seen_from(self, vehicle_from_world: Pose, front_m: float, number: int) -> Ramp:
        entry_m = as_vector(vehicle_from_world.apply(self.entry_m))
        heading = math.radians(self.heading_deg)
        ahead = vehicle_from_world.rotation @ (math.cos(heading), math.sin(heading), 0)
        outline_m = vehicle_from_world.apply(np.reshape(self.outline_m, (-1, 3)))
        return Ramp(
            entry_m=entry_m,
            distance_m=entry_m[0] - front_m,
            direction="up" if self.rise_m > 0 else "down",
            heading_deg=math.degrees(math.atan2(ahead[1], ahead[0])),
            angle_deg=self.angle_deg,
            width_m=self.width_m,
            length_m=self.length_m,
            rise_m=self.rise_m,
            curvature_per_m=self.curvature_per_m,
            outline_m=tuple(map(as_vector, outline_m)),
            id=number,
        ).from_bumper(front_m)


class Survey(Settings):
    """`ramps.yaml`."""

    version: Literal[1]
    kind: str = "surveyed"  # free text that results are grouped by
    simulated: bool = False
    front_m: NonNegativeFloat = Vehicle().front_m  # from the trajectory's origin to the front bumper
    ramps: tuple[SurveyedRamp, ...] = ()
    on_road_s: tuple[tuple[float, float], ...] = ()  # from when to when; otherwise it is in a car park


@dataclass(frozen=True, eq=False)
class Grades:
    """`grade.csv`: columns of equal length."""

    times_s: Floats
    pitch_deg: Floats
    grade_deg: Floats
    level: Floats


def _unknown(time_s: float) -> None:
    return None


@dataclass(frozen=True, eq=False)
class Truth:
    survey: Survey
    trajectory: Trajectory
    grades: Grades | None
    mask: Callable[[float], Bools | None]  # the ramps' pixels in the image with this stamp, where known
    returns: Callable[[float], Sequence[int] | None] = _unknown  # the LiDAR's on each ramp, where known

    @property
    def ramps(self) -> tuple[SurveyedRamp, ...]:
        return self.survey.ramps

    def ramps_at(self, time_s: float) -> list[Ramp]:
        """Every ramp, in sight or not, in the vehicle frame. `id` is its index in `ramps`."""
        vehicle_from_world = self.trajectory.at(time_s).inverse()
        front_m = self.survey.front_m
        return [ramp.seen_from(vehicle_from_world, front_m, index) for index, ramp in enumerate(self.ramps)]

    def level_at(self, time_s: float) -> int:
        return sum(ramp.steps_by(time_s) for ramp in self.ramps)

    def surroundings_at(self, time_s: float) -> Literal["road", "car_park"]:
        return "road" if any(start <= time_s <= end for start, end in self.survey.on_road_s) else "car_park"

    @classmethod
    def load(cls, folder: str | Path) -> Truth:
        """Read a truth folder, or the one inside a recording."""
        folder = Path(folder, "truth") if Path(folder, "truth").is_dir() else Path(folder)
        survey = _read_survey(folder)
        csv, tum, grade = folder / "trajectory.csv", folder / "trajectory.tum", folder / "grade.csv"
        grades = Grades(*_read_table(grade, _GRADE_COLUMNS).T) if grade.exists() else None
        trajectory = read_trajectory(csv if csv.exists() else tum)
        return cls(
            survey, trajectory, grades, partial(_read_mask, folder), _read_returns(folder, len(survey.ramps))
        )

    def save(self, folder: Path) -> None:
        """Everything but the masks and the returns; `write_mask` and `write_returns` add those."""
        survey = rounded(self.survey.model_dump(exclude_none=True))
        write_text(folder / "ramps.yaml", yaml.safe_dump(survey, default_flow_style=None, sort_keys=False))
        path = self.trajectory
        with replacing(folder / "trajectory.tum") as draft:
            poses = np.column_stack([path.times_s, path.xyz_m, path.xyzw])
            np.savetxt(draft, poses, "%.7f", header=" ".join(_POSE_COLUMNS))
        if grades := self.grades:
            with replacing(folder / "grade.csv") as draft:
                rows = np.column_stack([grades.times_s, grades.pitch_deg, grades.grade_deg, grades.level])
                np.savetxt(draft, rows, "%.4f,%.4f,%.4f,%d", header=",".join(_GRADE_COLUMNS), comments="")


def write_mask(folder: Path, time_s: float, mask: Bools) -> None:
    with replacing(_mask_path(folder, time_s)) as draft:
        draft.write_bytes(cv2.imencode(".png", mask.astype(np.uint8) * 255)[1].tobytes())


def write_returns(folder: Path, returns: Mapping[float, Sequence[int]]) -> None:
    """How many of the LiDAR's firings met each ramp, by the time of the sweep."""
    if count := len(next(iter(returns.values()), ())):
        rows = [_returns_columns(count), *((time_s, *counts) for time_s, counts in returns.items())]
        write_text(folder / "returns.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))


def _returns_columns(count: int) -> tuple[str, ...]:
    return "time_s", *(f"ramp_{index}" for index in range(count))


def _read_returns(folder: Path, count: int) -> Callable[[float], Sequence[int] | None]:
    if not (folder / "returns.csv").exists():
        return _unknown
    return partial(_nearest_row, _read_table(folder / "returns.csv", _returns_columns(count)))


def _nearest_row(table: Floats, time_s: float) -> list[int]:
    return table[np.abs(table[:, 0] - time_s).argmin(), 1:].astype(int).tolist()


def is_surveyed(folder: Path) -> bool:
    """Whether the folder holds anything but a simulator's truth, which can always be made again."""
    try:
        return not _read_survey(folder).simulated
    except InputError:
        return folder.is_file() or any(folder.glob("*"))


def _read_survey(folder: Path) -> Survey:
    return parse_settings(Survey, read_yaml(folder / "ramps.yaml"), folder / "ramps.yaml")


def read_trajectory(path: Path) -> Trajectory:
    """`world_from_vehicle` in TUM's columns, or under a CSV's header in any order."""
    if path.suffix == ".csv" and read_text(path).lstrip('%" \n')[:1].isalpha():
        rows = np.column_stack(list(read_table(path, ["time_s", *_NAMED_COLUMNS]).values()))
        rows = rows[np.isfinite(rows).all(axis=1)]
    else:
        rows = _read_table(path, _POSE_COLUMNS)
    if np.any(np.abs(np.linalg.norm(rows[:, 4:], axis=1) - 1) > 0.01):
        raise InputError(path, "holds a quaternion that is not of unit length", "Check the columns' order.")
    return Trajectory(rows[:, 0], rows[:, 1:4], rows[:, 4:])


def _read_table(path: Path, columns: tuple[str, ...]) -> Floats:
    remedy = f"Each row needs the numbers {', '.join(columns)}, in order of time."
    rows = [line.partition("#")[0].replace(",", " ").split() for line in read_text(path).splitlines()]
    try:
        table = np.array([row for row in rows if row and tuple(row) != columns], dtype=float)
    except ValueError as error:
        raise InputError(path, "is not a table of numbers", remedy) from error
    if table.shape[1:] != (len(columns),) or not np.isfinite(table).all():
        raise InputError(path, f"does not hold {len(columns)} numbers a row", remedy)
    if np.any(np.diff(table[:, 0]) < 0):
        raise InputError(path, "goes back in time", remedy)
    return table


def _mask_path(folder: Path, time_s: float) -> Path:
    return folder / "masks" / f"{round(time_s, 6):.3f}.png"


def _read_mask(folder: Path, time_s: float) -> Bools | None:
    path = _mask_path(folder, time_s)
    if not path.exists():
        return None
    try:
        pixels = decode(path.read_bytes(), cv2.IMREAD_GRAYSCALE)
    except (OSError, ValueError) as error:
        cause = f"is not a picture ({error})"
        raise InputError(path, cause, "Save the mask as a PNG, with 255 on the ramp.") from error
    return np.asarray(pixels) > 127
