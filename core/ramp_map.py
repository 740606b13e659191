"""The ramps of a drive, each once: `ramps.json`."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from .arrays import Vector
from .errors import InputError
from .io.files import write_json
from .io.text import read_text
from .ramp import Ramp, rounded

MAP_VERSION = 1


@dataclass(frozen=True)
class RampDrive:
    """The car's time on a ramp, from either end."""

    entered_s: float
    left_s: float | None
    level: int
    level_after: int | None


@dataclass(frozen=True)
class MappedRamp:
    """A ramp with its best figures, and where and when the drive met it."""

    ramp: Ramp  # in the vehicle frame at `time_s`
    time_s: float  # when it was last seen from outside, or else entered
    level: int  # of the floor at its entry
    odom_entry_m: Vector  # by dead reckoning from where the drive began
    odom_heading_deg: float | None = None
    entered_s: float | None = None  # None if not driven
    left_s: float | None = None  # None if not left
    level_after: int | None = None  # where the car came off it: `level` again if it backed out
    exit_level: int | None = None  # of the floor at its other end
    odom_exit_m: Vector | None = None  # the entry of whoever comes the other way; None until it is known
    odom_exit_heading_deg: float | None = None  # of a car that leaves the ramp there
    drives: tuple[RampDrive, ...] = ()  # every time the car was on it; `entered_s` is of the first
    odom_centre_line_m: tuple[Vector, ...] = ()  # the ramp's `centre_line_m`

    def to_json(self) -> dict[str, Any]:
        place = {key: value for key, value in vars(self).items() if key != "ramp"}
        place["drives"] = [vars(drive) for drive in self.drives]
        return {**self.ramp.to_json(), **rounded(place), "time_s": self.time_s}


@dataclass(frozen=True)
class RampMap:
    ramps: tuple[MappedRamp, ...] = ()  # in the order they were found

    def to_json(self) -> dict[str, Any]:
        return {"version": MAP_VERSION, "ramps": [ramp.to_json() for ramp in self.ramps]}

    def save(self, path: str | Path) -> None:
        write_json(Path(path), self.to_json())

    @classmethod
    def load(cls, path: str | Path) -> RampMap:
        remedy = "Give a ramps.json that `rampsight run` wrote."
        try:
            content = json.loads(read_text(Path(path)))
            version = content["version"]
            if version != MAP_VERSION:
                cause = f"is a map of version {version}, and this release reads version {MAP_VERSION}"
                raise InputError(path, cause, remedy)
            nested = [{**row, "ramp": row} for row in content["ramps"]]
            ramps = TypeAdapter(tuple[MappedRamp, ...]).validate_python(nested)
        except ValidationError as error:
            problem = error.errors()[0]
            key = ".".join(str(part) for part in problem["loc"] if part != "ramp")
            raise InputError(path, f"`ramps.{key}`: {problem['msg']}", remedy) from error
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(path, "is not JSON with a `version` and a list of `ramps`", remedy) from error
        except RecursionError as error:
            raise InputError(path, "nests deeper than any map", remedy) from error
        for index, ramp in enumerate(ramps):
            if key := next(_not_finite(asdict(ramp), ()), None):
                name = ".".join(str(part) for part in key if part != "ramp")
                raise InputError(path, f"`ramps.{index}.{name}` is not a finite number", remedy)
        return cls(ramps)


def _not_finite(value: object, key: tuple[object, ...]) -> Iterator[tuple[object, ...]]:
    """The keys of NaNs and infinities. After parsing, as `1e999` and `"nan"` become those too."""
    if isinstance(value, dict | tuple | list):
        for name, each in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _not_finite(each, (*key, name))
    elif isinstance(value, float) and not math.isfinite(value):
        yield key
