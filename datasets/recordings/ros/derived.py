"""Which clouds are no LiDAR's own: a map, a camera's, or what another node made of a LiDAR's."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ....core import Pose, Scan
from ....core.arrays import Floats
from ..floor import facing_floor, floor_height_m
from ..sweeps import LONGEST_SWEEP_S, Burst, parts_a_sweep, span_s, sweeps_at_once, whole_sweeps
from .frames import FrameTree, is_vehicle_frame, is_world_name

_SAMPLED, _COMPARED = 20_000, 500  # points
_THINNING = 0.2  # real scans have 0.4 to 0.9, and a cloud whose sensor is far from its origin has none
_COPIED_M, _NEAR_M = 0.005, 0.3  # a point that was moved to another frame; one de-skewed or averaged
_MOST = 0.9
_SLOW = 1 / 3  # of the fastest topic's rate, and under that of any LiDAR
_MANY = 6  # times a LiDAR's points: more than a car has LiDARs
_CONCATENATED = re.compile("concat|merged|fused|combined")
_SERIAL = re.compile(r"[^\W_]*\d[^\W_]*")  # a word with a digit, as in /livox/lidar_192_168_1_12


class Lidar(NamedTuple):
    topic: str
    frame: str  # two LiDARs may share a topic

    def __str__(self) -> str:
        return f"{self.topic} (frame {self.frame!r})"


@dataclass
class Sample:
    """Some clouds of one topic and frame. All samples have their bursts at the same moments."""

    bursts: Sequence[Burst]
    arrivals_s: Mapping[float, float] = field(default_factory=dict)  # by stamp
    is_coloured: bool = False  # in place of intensity
    has_lost_times: bool = False

    @cached_property
    def sensors(self) -> int:
        """That share the topic and the frame."""
        return 1 if self.span_s > LONGEST_SWEEP_S else sweeps_at_once(self.bursts)

    @cached_property
    def parts(self) -> int:
        return max(parts_a_sweep(self.bursts), self.sensors)

    @cached_property
    def sweeps(self) -> list[list[Scan]]:
        return [[s for s in whole_sweeps(burst, self.parts) if len(s.points)] for burst in self.bursts]

    @cached_property
    def scans(self) -> list[Scan]:
        """One whole sweep of each moment."""
        return [sweeps[len(sweeps) // 2] for sweeps in self.sweeps if sweeps]

    @property
    def size(self) -> float:
        return float(np.median([len(scan.points) for scan in self.scans] or [0]))

    @property
    def span_s(self) -> float:
        return float(np.median([span_s(scan) for burst in self.bursts for scan in burst] or [0]))

    @property
    def pace(self) -> float:
        """Sweeps in a burst."""
        return max(map(len, self.bursts)) / self.parts


def foreign(lidar: Lidar, sample: Sample, tree: FrameTree, *, is_named: bool) -> str | None:
    """Why this is no LiDAR's cloud, even if there is no other. The rig's word outranks a cloud's looks."""
    fixed = f"lies in the fixed frame {lidar.frame!r}, and does not move with the car"
    if tree.is_world(lidar.frame):
        return fixed
    if is_named:
        return None
    if sample.is_coloured and all(map(_is_one_view, sample.scans)):
        return "is a camera's coloured cloud"
    if is_vehicle_frame(lidar.frame) or tree.vehicle_from(lidar.frame):
        return None
    is_suspect = is_world_name(lidar.frame) or _travels(sample.scans)
    return fixed if is_suspect and any(_thinning(scan.points) < _THINNING for scan in sample.scans) else None


def derived(samples: Mapping[Lidar, Sample], tree: FrameTree, spared: Collection[Lidar]) -> dict[Lidar, str]:
    """Those that add nothing to the others, or are made of many of their sweeps, and how that shows."""
    if len(samples) < 2:
        return {}
    fastest, causes = max(sample.pace for sample in samples.values()), {}
    for lidar, sample in samples.items():
        is_slow = sample.pace <= min(_SLOW * fastest, 1)
        if lidar not in spared and (is_slow or sample.span_s > LONGEST_SWEEP_S):
            causes[lidar] = "is joined from many sweeps, or comes too seldom to be a LiDAR's"
    kept = [lidar for lidar in samples if lidar not in causes] or [causes.popitem()[0]]
    kept.sort(key=lambda lidar: _originality(lidar, samples, tree))
    for lidar in [each for each in kept if each not in spared]:
        better = kept[kept.index(lidar) + 1 :]
        if cause := _made_of(lidar, [each for each in kept if each != lidar], better, samples, tree):
            causes[lidar] = cause
            kept.remove(lidar)
    return causes


def likeliest(samples: Mapping[Lidar, Sample], tree: FrameTree) -> list[Lidar]:
    """Of clouds that no transform relates to each other, the ones that look most like a LiDAR's."""
    ranks = {
        lidar: (not is_world_name(lidar.frame), shows_floor(lidar, sample, tree), _is_concatenated(lidar))
        for lidar, sample in samples.items()
    }
    return [lidar for lidar, rank in ranks.items() if rank == max(ranks.values())]


def shows_floor(lidar: Lidar, sample: Sample, tree: FrameTree) -> bool:
    if (mount := tree.vehicle_from(lidar.frame)) is None:
        return any(facing_floor(scan.points, Pose()) for scan in sample.scans)
    return any(floor_height_m(scan.points, mount) is not None for scan in sample.scans)


def _originality(lidar: Lidar, samples: Mapping[Lidar, Sample], tree: FrameTree) -> tuple[float, ...]:
    """A driver's cloud has its floor, its sensor's frame and its point times, and comes before any copy."""
    sample = samples[lidar]
    delays_s = [
        arrived_s - min(other.arrivals_s.get(stamp_s, arrived_s) for other in samples.values())
        for stamp_s, arrived_s in sample.arrivals_s.items()
    ]
    is_own, is_first = not is_vehicle_frame(lidar.frame), np.median(delays_s or [0]) < 1e-3
    return shows_floor(lidar, sample, tree), is_own, sample.span_s > 0, bool(is_first), sample.size


def _made_of(
    lidar: Lidar,
    others: Sequence[Lidar],
    better: Collection[Lidar],
    samples: Mapping[Lidar, Sample],
    tree: FrameTree,
) -> str | None:
    def lies_on(part: Lidar, wholes: Sequence[Lidar], within_m: float) -> list[bool]:
        placed = [(samples[each], pose) for each in wholes if (pose := tree.between(part.frame, each.frame))]
        return [share >= _MOST for share in _shares_on(samples[part], placed, within_m)]

    related = [each for each in others if lidar.frame and tree.between(lidar.frame, each.frame)]
    twins = [each for each in related if not _are_two_devices(lidar, each)]
    for sources, within_m, holds in ((twins, _NEAR_M, all), (related, _COPIED_M, any)):
        if (moments := lies_on(lidar, sources, within_m)) and holds(moments):
            return f"repeats points of {' and '.join(sorted({each.topic for each in sources}))}"
    for source in (each for each in twins if each in better):
        is_many = samples[lidar].size > _MANY * samples[source].size
        could_be_merged = _is_concatenated(lidar) or (is_vehicle_frame(lidar.frame) and not is_many)
        if not could_be_merged and any(lies_on(source, [lidar], _NEAR_M)):
            return f"is joined from the sweeps of {source.topic}"
    return None


def _are_two_devices(one: Lidar, other: Lidar) -> bool:
    """Each in a frame of its own; or, as Livox's are, in one frame on topics that are numbered."""
    if one.frame != other.frame:
        return not (is_vehicle_frame(one.frame) or is_vehicle_frame(other.frame))
    return _SERIAL.sub("#", one.topic) == _SERIAL.sub("#", other.topic)


def _is_concatenated(lidar: Lidar) -> bool:
    return _CONCATENATED.search(lidar.topic.lower()) is not None


def _shares_on(part: Sample, wholes: Sequence[tuple[Sample, Pose]], within_m: float) -> list[float]:
    """At each moment, the share of its points that lie this near to one of the others' of that time."""
    from scipy.spatial import KDTree  # late: it is slow to import, and one cloud has no need of it

    shares = []
    for moment, sweeps in enumerate(part.sweeps):
        present = [(whole.sweeps[moment], pose) for whole, pose in wholes if whole.sweeps[moment]]
        if sweeps and present:
            scan = min(sweeps, key=lambda s: sum(_apart_s(_nearest(each, s), s) for each, _ in present))
            known = np.vstack([pose.apply(_nearest(each, scan).points) for each, pose in present])
            index = KDTree(known, balanced_tree=False, compact_nodes=False)
            distances_m, _ = index.query(_sampled(scan.points, _COMPARED), distance_upper_bound=within_m)
            shares.append(float(np.isfinite(distances_m).mean()))
    return shares


def _apart_s(one: Scan, other: Scan) -> float:
    return abs(one.time_s - other.time_s)


def _nearest(scans: Sequence[Scan], to: Scan) -> Scan:
    return min(scans, key=lambda scan: _apart_s(scan, to))


def _sampled(points: Floats, count: int) -> Floats:
    return points[:: len(points) // count | 1]


def _thinning(points: Floats) -> float:
    """How well the returns' sparseness goes with their range, from −1 to 1. A sensor's beams fan out."""
    sampled = _sampled(points, _SAMPLED).astype(float)
    _, cube, counts = np.unique(np.floor(sampled) @ (1e8, 1e4, 1), return_inverse=True, return_counts=True)
    if len(sampled) < _COMPARED or np.ptp(counts) == 0:
        return 1.0
    return -float(np.corrcoef(np.log(np.linalg.norm(sampled, axis=1)), np.log(counts[cube]))[0, 1])


def _travels(scans: Sequence[Scan]) -> bool:
    """Returns crowd round their sensor, and this crowd moves by more than its own radius."""
    plans = [_sampled(scan.points, _COMPARED)[:, :2] for scan in scans]
    if len(plans) < 2:
        return False
    middles = [np.median(plan, axis=0) for plan in plans]
    radius_m = np.median(np.linalg.norm(plans[0] - middles[0], axis=1))
    return bool(np.linalg.norm(np.ptp(middles, axis=0)) > radius_m)


def _is_one_view(scan: Scan) -> bool:
    """All in front, along a body's x or an optical z."""
    return bool((scan.points[:, ::2] > 0).all(axis=0).any())
