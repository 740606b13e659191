"""The scorecards of many drives, pooled: all together, by kind of garage, and by the folder they lie in."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, product
from pathlib import Path
from typing import Literal

import numpy as np

from .detections import RIVALS, paired
from .figures import Figure, figure_of, pool, resamplings
from .masks import NETWORK, average_precision
from .measures import ALL, BAND_M, BANDS, FAR, MEASURES, NEAR, ON_RAMP, WHOLE_RAMP, Key
from .naming import MEMORY, METHODS, name_of
from .pitch import FILTERS
from .scorecard import Scorecard

TRUSTED_SHARE = 0.8
LEAST_APPROACHES = 10  # a method that finds half of all ramps finds 8 of 10 once in twenty times
LEAST_DUELLED = 6  # drives: fewer could all favour one side by chance, once in twenty times

_AP_RESAMPLES = 200
_CHECKED = [
    *product([ALL], ("announced", "visit_listed_up_m", "visit_listed_down_m", "false_rate")),
    *product(
        (*BANDS, NEAR, FAR, ON_RAMP, WHOLE_RAMP),
        ("found", "distance_rmse_m", "angle_rmse_deg", "width_rmse_m", "length_rmse_m"),
    ),
]


@dataclass(frozen=True)
class Drive:
    name: str  # unique among the inputs
    path: Path
    card: Scorecard


@dataclass(frozen=True)
class Duel:
    """Fusion against the method with fewer sensors that does best against it. Errors are of shared frames."""

    group: str
    band: str
    measure: str
    rival: str
    fused: Figure
    theirs: float

    @property
    def gain(self) -> float:
        return MEASURES[self.measure].better * (self.fused.value - self.theirs)

    @property
    def verdict(self) -> Literal["better", "same", "worse"]:
        """It differs if the rival lies outside fusion's interval, and by more than the tolerance."""
        is_inside = (self.fused.low or 0) <= self.theirs <= (self.fused.high or 0)
        if is_inside or abs(self.gain) <= MEASURES[self.measure].tolerance:
            return "same"
        return "better" if self.gain > 0 else "worse"


class Summary:
    def __init__(self, drives: Sequence[Drive]) -> None:
        self.drives = drives
        self.groups = _grouped(drives)
        self._pooled = {name: pool([each.card.sums for each in group]) for name, group in self.groups.items()}
        cards = [drive.card for drive in drives]
        self._pooled[ALL] |= {**_precisions(cards), **_latencies(cards)}

    @cached_property
    def methods(self) -> list[str]:
        """Those that were scored against true ramps."""
        return [
            method for method in METHODS if method in self.distinct and self.get(method, ON_RAMP, "frames")
        ]

    @cached_property
    def distinct(self) -> list[str]:
        """The keys of `names`, less any method that had just the sensors of an earlier one."""
        firsts: dict[object, str] = {}
        for method in self.names:
            sensors = tuple(tuple(drive.card.sensors.get(method, ())) for drive in self.drives)
            firsts.setdefault(sensors if any(sensors) else method, method)
        return list(firsts.values())

    @cached_property
    def names(self) -> dict[str, str]:
        cards = [drive.card for drive in self.drives]
        named = {m: name_of(m, [card.sensors[m] for card in cards if m in card.sensors]) for m in METHODS}
        return {**named, MEMORY: "Memory (ramps driven before)", **FILTERS, NETWORK: "Network"}

    @cached_property
    def shapes(self) -> list[str]:
        shapes = {
            key.ramp for key, each in self._pooled[ALL].items() if key.measure == "frames" and each.value
        }
        return sorted(shapes - {ALL}, key=lambda shape: (shape.startswith("curved"), shape.endswith("down")))

    @property
    def compares_sensors(self) -> bool:
        return "fused" in self.methods and len(set(self.methods) & set(RIVALS)) > 1

    def approaches(self, band: str, ramp: str) -> int:
        """How many ramps of this shape were met in a band before they were driven."""
        return round(met.value) if (met := self.get(ALL, band, "approaches", ramp)) else 0

    def get(self, method: str, band: str, measure: str, ramp: str = ALL, group: str = ALL) -> Figure | None:
        return self._pooled[group].get(Key(method, ramp, band, measure))

    def figures(self) -> Iterator[tuple[str, Key, Figure]]:
        hidden = {name for rival in RIVALS for name in (paired(rival, "fused"), paired("fused", rival))}
        for group, figures in self._pooled.items():
            yield from ((group, key, each) for key, each in figures.items() if key.method not in hidden)

    def trusted_m(self, method: str, ramp: str) -> tuple[int, int] | None:
        """The longest run of bands in which it finds most ramps, and places most of those to a tenth."""

        def is_trusted(index: int) -> bool:
            figures = (self.get(method, BANDS[index], each, ramp) for each in ("found", "within_tenth"))
            is_good = all(figure and figure.value >= TRUSTED_SHARE for figure in figures)
            return is_good and self.approaches(BANDS[index], ramp) >= LEAST_APPROACHES

        runs = [list(run) for trusted, run in groupby(range(len(BANDS)), is_trusted) if trusted]
        longest = max(runs, key=len, default=None)
        return (longest[0] * BAND_M, (longest[-1] + 1) * BAND_M) if longest else None

    @cached_property
    def duels(self) -> list[Duel]:
        duels = []
        for group in (name for name in self.groups if not name.startswith("kind")):
            for band, measure in _CHECKED:
                each = (self._duel(group, band, measure, rival) for rival in RIVALS)
                duels += sorted(filter(None, each), key=lambda duel: duel.gain)[:1]
        return duels

    def _duel(self, group: str, band: str, measure: str, rival: str) -> Duel | None:
        is_error = MEASURES[measure].pooling == "rms"
        names = (paired("fused", rival), paired(rival, "fused")) if is_error else ("fused", rival)
        fused, theirs = (self.get(name, band, measure, group=group) for name in names)
        if fused is None or theirs is None or not LEAST_DUELLED <= fused.drives == theirs.drives:
            return None
        return Duel(group, band, measure, rival, fused, theirs.value)


def _grouped(drives: Sequence[Drive]) -> dict[str, Sequence[Drive]]:
    """A way of splitting them that gives one group is left out."""
    kinds, folders = defaultdict(list), defaultdict(list)
    for drive in drives:
        folders[f"folder {drive.path.parent.name}"].append(drive)
        if drive.card.kind is not None:
            kinds[f"kind {drive.card.kind}"].append(drive)
    splits = (split for split in (folders, dict(sorted(kinds.items()))) if len(split) > 1)
    return {ALL: drives, **{name: group for split in splits for name, group in split.items()}}


def _precisions(cards: Sequence[Scorecard]) -> Mapping[Key, Figure]:
    drives = [card.instances for card in cards if card.instances.true or card.instances.predicted]
    if not (counted := sum(each.true > 0 for each in drives)):
        return {}
    by_iou = average_precision(drives, resamplings(len(drives), _AP_RESAMPLES))
    values = {"mask_ap": by_iou.mean(axis=1), "mask_ap50": by_iou[:, 0]}
    return {Key(NETWORK, ALL, ALL, name): figure_of(each, counted) for name, each in values.items()}


def _latencies(cards: Sequence[Scorecard]) -> Mapping[Key, Figure]:
    figures = {}
    for method in (*METHODS, NETWORK):
        if drives := [each for card in cards if (each := card.latencies_ms.get(method))]:
            for name, share in (("latency_median_ms", 50), ("latency_p95_ms", 95)):
                value = float(np.percentile(np.concatenate(drives), share))
                figures[Key(method, ALL, ALL, name)] = Figure(value, drives=len(drives))
    return figures
