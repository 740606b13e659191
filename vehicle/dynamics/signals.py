"""What the car logs, and the CSV table that holds it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import InputError
from ...core.arrays import Floats
from ...core.io.columns import Column
from ...core.io.files import write_text
from ...core.io.table import read_table
from ...core.measurements import GRAVITY_MPS2
from ...core.trajectory import Trajectory
from .car import WHEELS

SIGNALS_VERSION = 1
WINDOW_S = 30.0  # of the past that is used: passengers and the road's surface change
LEAST_S = 0.5
_LONGEST_GAP_S = 0.25  # in any signal but the poses; only what follows a longer one is used

# For each field of Signals: its columns, and a magnitude that no road vehicle reaches.
_FIELDS = {
    "accel_mps2": ([Column(f"accel_{axis}", unit="mps2") for axis in "xyz"], 200.0),
    "gyro_rps": ([Column(f"gyro_{axis}", unit="rps") for axis in "xyz"], 8.0),
    "travel_m": ([Column(f"travel_{wheel}_m") for wheel in WHEELS], 0.6),
    "wheel_mps": ([Column(f"wheel_{wheel}_mps") for wheel in WHEELS], 150.0),
    "torque_nm": ([Column(f"torque_{wheel}_nm") for wheel in WHEELS], 1e5),
    "steering_wheel_deg": ([Column("steering_wheel_deg")], 1500.0),
}
_OPTIONAL = ("travel_m", "torque_nm")  # few cars log them
_POSE = ("x_m", "y_m", "z_m", "roll_deg", "pitch_deg", "yaw_deg")
_NOSE_UP = np.array([1, -1, 1])


@dataclass(frozen=True, eq=False)
class Signals:
    """In the body's axes at the centre of gravity. Wheels are in the order fl, fr, rl, rr."""

    times_s: Floats  # (N,) increasing
    accel_mps2: Floats  # (N, 3) z reads +9.81 at rest
    gyro_rps: Floats  # (N, 3)
    travel_m: Floats | None  # (N, 4) compression, from the ride height that the vehicle file describes
    wheel_mps: Floats  # (N, 4) spin times the rolling radius
    torque_nm: Floats | None  # (N, 4) driving; negative is braking
    steering_wheel_deg: Floats  # (N,) left positive
    fixes: Trajectory | None  # of the centre of gravity, in a frame with z up; at their own times
    source: str = "signals"

    @classmethod
    def load(cls, path: str | Path, until_s: float | None = None) -> Signals:
        """The stretch that ends at `until_s`. Each signal may have its own rate, with blank cells between."""
        path = Path(path)
        table = read_table(
            path, ["time_s", *_columns(_FIELDS.keys() - _OPTIONAL)], [*_columns(_OPTIONAL), *_POSE]
        )
        times_s = table["time_s"]
        known_s = times_s[np.isfinite(times_s)]
        if not len(known_s):
            raise InputError(path, "has no row with a time", "Give `time_s` in seconds.")
        end_s = known_s[-1] if until_s is None else until_s
        if not known_s[0] <= end_s <= known_s[-1]:
            remedy = f"Give --at on the clock of `time_s`: {known_s[0]:.3f} to {known_s[-1]:.3f}."
            raise InputError(path, f"does not reach {end_s:g} s", remedy)
        rows = (times_s <= end_s) & (times_s >= end_s - WINDOW_S)
        table = {name: column[rows] for name, column in table.items()}
        imu_s, fields = _on_one_clock(table, path)
        return cls(imu_s, **fields, fixes=_fixes(table), source=str(path))

    @property
    def logged(self) -> dict[str, Floats]:
        """The signals that are there, by the names of their fields."""
        return {name: values for name in _FIELDS if (values := getattr(self, name)) is not None}

    def since(self, start_s: float) -> Signals:
        """From then on, or from the last gap if that is later."""
        resumed_s = self.times_s[np.diff(self.times_s, prepend=-np.inf) > _LONGEST_GAP_S]
        rows = self.times_s >= resumed_s.max(initial=start_s)
        return replace(
            self, times_s=self.times_s[rows], **{name: each[rows] for name, each in self.logged.items()}
        )

    def save(self, path: str | Path) -> None:
        poses = np.full((len(self.times_s), len(_POSE)), np.nan)
        if self.fixes:
            angles_deg = Rotation.from_quat(self.fixes.xyzw).as_euler("xyz", degrees=True) * _NOSE_UP
            rows = np.searchsorted(self.times_s, self.fixes.times_s).clip(max=len(poses) - 1)
            poses[rows] = np.hstack([self.fixes.xyz_m, angles_deg])
        values = np.column_stack([self.times_s, *self.logged.values(), poses])
        header = ",".join(["time_s", *(column.name for column in _columns(self.logged)), *_POSE])
        form = ",".join(["%.6f"] * values.shape[1]) + "\n"
        body = "".join(form % tuple(row) for row in values.tolist()).replace("nan", "")
        write_text(Path(path), f"# RampSight signals, version {SIGNALS_VERSION}\n{header}\n{body}")

    def check(self) -> None:
        """Refuse what no car can have logged."""
        if len(self.times_s) < 2 or not self.times_s[-1] - self.times_s[0] >= LEAST_S:
            cause = f"has under {LEAST_S} s of signals without a gap before the forecast"
            raise InputError(self.source, cause, "Give a longer log, or a later --at.")
        if not np.all(np.diff(self.times_s) > 0):
            raise InputError(self.source, "its times do not increase", "Sort the rows by time.")
        for name, values in self.logged.items():
            if not (peak := np.abs(values).max()) <= _FIELDS[name][1]:
                raise InputError(self.source, f"`{name}` reaches {peak:g}", "Check its unit.")
        if not 0.7 < (upward_mps2 := np.median(self.accel_mps2[:, 2])) / GRAVITY_MPS2 < 1.3:
            cause = f"`accel_z` is about {upward_mps2:.2f}"
            raise InputError(self.source, cause, "Give it in m/s² with z up: +9.81 at rest.")


def _columns(fields: Collection[str]) -> list[Column]:
    return [column for name, (columns, _) in _FIELDS.items() if name in fields for column in columns]


def _on_one_clock(table: dict[str, Floats], path: Path) -> tuple[Floats, dict[str, Any]]:
    """Every signal at the accelerometer's times, from the last gap on."""
    times_s = table["time_s"]
    fields = [name for name in _FIELDS if any(column.name in table for column in _columns([name]))]
    given = {column.name: np.isfinite(table.get(column.name, np.nan)) for column in _columns(fields)}
    start_s = -np.inf
    for name, rows in given.items():
        if not rows.any() or times_s[-1] - times_s[rows][-1] > _LONGEST_GAP_S:
            raise InputError(path, f"`{name}` is blank where the forecast starts", "Fill it, or change --at.")
        resumed = np.diff(times_s[rows], prepend=-np.inf) > _LONGEST_GAP_S
        start_s = max(start_s, times_s[rows][resumed][-1])
    imu_s = np.unique(times_s[given["accel_x"] & (times_s >= start_s)])
    even = {name: np.interp(imu_s, times_s[rows], table[name][rows]) for name, rows in given.items()}
    stacks = {name: np.column_stack([even[column.name] for column in _columns([name])]) for name in fields}
    return imu_s, dict.fromkeys(_OPTIONAL) | stacks | {"steering_wheel_deg": even["steering_wheel_deg"]}


def _fixes(table: dict[str, Floats]) -> Trajectory | None:
    if not table.keys() >= set(_POSE):
        return None
    poses = np.column_stack([table[name] for name in _POSE])
    is_new = np.any(np.diff(poses, axis=0, prepend=np.nan) != 0, axis=1)  # loggers repeat the last fix
    rows = np.isfinite(poses).all(axis=1) & is_new
    if not rows.any():
        return None
    xyzw = Rotation.from_euler("xyz", poses[rows, 3:] * _NOSE_UP, degrees=True).as_quat()
    return Trajectory(table["time_s"][rows], poses[rows, :3], xyzw)
