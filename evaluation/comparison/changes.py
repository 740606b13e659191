"""`--against`: what changed since an earlier evaluation, drive by drive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, FiniteFloat, ValidationError

from ...core import InputError
from ...core.io.text import read_text
from .figures import interval, resampled, resamplings
from .measures import ALL, BANDS, MEASURES, Key, Sum, Sums
from .pitch import FILTERS
from .summary import Drive

FIGURES_VERSION = 1

_REMEDY = "Give the figures.json of an earlier `rampsight evaluate`."
_NOT_OURS = {"paper", *FILTERS} - {"kalman"}


class _EarlierDrive(BaseModel):
    name: str
    sums: dict[str, tuple[FiniteFloat, FiniteFloat]]


class _Earlier(BaseModel):
    version: Literal[1]
    drives: list[_EarlierDrive]


@dataclass(frozen=True)
class Change:
    key: Key
    before: float
    after: float
    low: float  # the interval of `after - before`, with the same drives drawn for both
    high: float

    @property
    def verdict(self) -> Literal["better", "same", "worse"]:
        """A change counts if it exceeds the tolerance, and its interval does not reach the other way."""
        measure, step = MEASURES[self.key.measure], self.after - self.before
        if abs(step) <= measure.tolerance or (self.low < -1e-9 and self.high > 1e-9):
            return "same"
        return "better" if step * measure.better > 0 else "worse"


def watched(sums: Sums) -> dict[str, Sum]:
    """Those that a later evaluation is held against, by name. Single bands would raise false alarms."""
    return {
        _name(key): each
        for key, each in sums.items()
        if key.ramp == ALL
        and key.band not in BANDS
        and MEASURES[key.measure].better
        and key.method not in _NOT_OURS
        and "|" not in key.method
    }


def read_earlier(path: Path, names: Sequence[str]) -> dict[str, dict[str, Sum]]:
    """The watched sums of each drive."""
    try:
        earlier = _Earlier.model_validate_json(read_text(path))
    except ValidationError as error:
        raise InputError(path, f"is not an evaluation of version {FIGURES_VERSION}", _REMEDY) from error
    drives = {each.name: {name: Sum(*pair) for name, pair in each.sums.items()} for each in earlier.drives}
    if drives.keys().isdisjoint(names):
        raise InputError(path, "has no drive of the same name as one of these", "Evaluate the same drives.")
    return drives


def changes_since(earlier: Mapping[str, Mapping[str, Sum]], drives: Sequence[Drive]) -> list[Change]:
    """Over the drives that both have. Regressions come first."""
    pairs = [(earlier[drive.name], watched(drive.card.sums)) for drive in drives if drive.name in earlier]
    changes = []
    for name in sorted({name for _, now in pairs for name in now}):
        method, band, measure = name.split("/")
        both = [(then.get(name, Sum()), now.get(name, Sum())) for then, now in pairs]
        if all(any(part.samples for part in parts) for parts in zip(*both, strict=True)):
            weights = resamplings(len(pairs))
            before, after = (resampled(parts, measure, weights) for parts in zip(*both, strict=True))
            key = Key(method, ALL, band, measure)
            changes.append(Change(key, float(before[0]), float(after[0]), *interval(after - before)))
    return sorted(changes, key=lambda change: ("worse", "better", "same").index(change.verdict))


def _name(key: Key) -> str:
    return f"{key.method}/{key.band}/{key.measure}"
