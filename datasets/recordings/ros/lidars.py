"""Several LiDARs on one car, as one: the others' points join the scans of the one that sees most ahead."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ....core import Pose, RampSightError, Scan
from ....core.rig import LidarMount, Mount
from ..entries import Notes
from ..floor import OFF_M, floor_height_m
from ..rigs import mount_keys
from ..sweeps import LONGEST_SWEEP_S, Joiner, ReadScan, joined
from .derived import Lidar, Sample, derived, foreign, likeliest, shows_floor
from .frames import FrameTree, is_vehicle_frame

_AHEAD_M = np.array([(6.0, -3.0, -2.0), (30.0, 3.0, 1.5)])  # corners of the lane before the car
_SAME_MOMENT_S = 0.15  # a sweep and a half at 10 Hz, over which dead reckoning holds
_UNITS_PER_M = {None: 1, "m": 1, "cm": 100, "mm": 1000}


@dataclass(frozen=True)
class Arrangement:
    main: Lidar | None  # None if there is no LiDAR, or nothing tells which is the main one
    passed_over: Mapping[Lidar, str]  # and why
    main_from_others: Mapping[Lidar, Pose] = field(default_factory=dict)  # in the points' unit
    parts: Mapping[Lidar, int] = field(default_factory=dict)  # clouds to a sweep, of all that were heard

    def remaining(self, topics: Collection[str]) -> list[str]:
        """Those of the topics that may hold a LiDAR."""
        gone = {each.topic for each in self.passed_over}
        gone -= {each.topic for each in self.parts if each not in self.passed_over}
        return [topic for topic in topics if topic not in gone]


def arrange(
    samples: Mapping[Lidar, Sample], topics: Collection[str], tree: FrameTree, given: LidarMount, notes: Notes
) -> Arrangement:
    """From a sample of each cloud that was heard on `topics`."""
    listed = {str(other.topic).lstrip("/"): other for other in given.others or ()}
    named = [each for each in samples if each.topic.lstrip("/") in (*listed, str(given.topic).lstrip("/"))]
    causes = {
        lidar: cause
        for lidar, sample in samples.items()
        if (cause := foreign(lidar, sample, tree, is_named=lidar in named))
    }
    causes |= derived({each: samples[each] for each in samples if each not in causes}, tree, named)
    found = Arrangement(None, causes, parts={lidar: sample.parts for lidar, sample in samples.items()})
    lidars = {lidar: sample for lidar, sample in samples.items() if lidar not in causes}
    unlisted = {lidar: sample for lidar, sample in lidars.items() if lidar.topic.lstrip("/") not in listed}
    unheard = set(topics) - {each.topic for each in samples} - {*listed, *(f"/{name}" for name in listed)}
    if placed := {lidar: pose for lidar in unlisted if (pose := tree.vehicle_from(lidar.frame))}:
        main = max(placed, key=lambda lidar: _view(lidar, lidars[lidar], tree, placed[lidar]))
    elif (best := likeliest(unlisted, tree)) and _are_one_choice(best) and not unheard:
        main = max(best, key=lambda lidar: _view(lidar, lidars[lidar], tree, _mount(given, None)))
    else:
        return found
    if given.xyz_m is None and main in placed:
        _check_height(main, lidars[main], tree, given, notes)
    others = _place_others(main, lidars, listed, tree, given, notes)
    for lidar, cause in causes.items():
        notes.add(f"Not read: {lidar}, which {cause}.")
    for lidar in (main, *others):
        _note_sweeps(lidar, lidars[lidar], notes)
    return replace(found, main=main, main_from_others=others)


class Merger:
    """Nothing is decoded until a merged scan is read, so one that is dropped costs nothing."""

    def __init__(self, arrangement: Arrangement, notes: Notes) -> None:
        self.arrangement, self._notes = arrangement, notes
        self._joiners = {lidar: Joiner(parts) for lidar, parts in arrangement.parts.items()}
        self._waiting: dict[Lidar, tuple[float, ReadScan]] = {}

    def add(self, lidar: Lidar, time_s: float, part: ReadScan) -> ReadScan | None:
        """For the main LiDAR, its sweep with the others' latest. Any other's waits for that."""
        if (joiner := self._joiners.get(lidar)) is None or (read := joiner.add(time_s, part)) is None:
            return None
        if lidar != self.arrangement.main:
            if lidar in self.arrangement.main_from_others:
                self._waiting[lidar] = time_s, read
            return None
        waiting, self._waiting = self._waiting, {}
        parts = {
            other: (other_s - time_s, read_other)
            for other, (other_s, read_other) in waiting.items()
            if abs(other_s - time_s) <= _SAME_MOMENT_S
        }
        for other in waiting.keys() - parts.keys():
            self._notes.warn(f"Scans on {other.topic} with none on {lidar.topic} at their time are left out.")
        return partial(self._merged, read, parts) if parts else read

    def _merged(self, read: ReadScan, parts: Mapping[Lidar, tuple[float, ReadScan]]) -> Scan:
        scans = [(0.0, read())]
        for lidar, (later_s, read_other) in parts.items():
            try:
                scan = read_other()
            except (RampSightError, ValueError):
                self._notes.warn(f"Some scans on {lidar.topic} are unreadable and left out.")
                continue
            points = self.arrangement.main_from_others[lidar].apply(scan.points)
            scans.append((later_s, replace(scan, points=points)))
        return joined(scans[0][1], scans)


def _place_others(
    main: Lidar,
    lidars: Mapping[Lidar, Sample],
    listed: Mapping[str, Mount],
    tree: FrameTree,
    given: LidarMount,
    notes: Notes,
) -> dict[Lidar, Pose]:
    vehicle_from_main, others = _mount(given, tree.vehicle_from(main.frame)), {}
    for lidar in sorted(lidars.keys() - {main}, key=lambda lidar: (-lidars[lidar].size, lidar)):
        if (mount := listed.get(lidar.topic.lstrip("/"))) is None and given.others is not None:
            notes.add(f"Not read: {lidar}, which is not in `lidar.others`.")
            continue
        rival = next((each for each in (main, *others) if each.frame == lidar.frame), None)
        if mount is None and rival and not _are_premounted([rival, lidar]):
            notes.warn(
                f"Two LiDARs share the frame {lidar.frame!r}, and only one can be there. {rival.topic} is "
                f"read, and {lidar.topic} is not. Give each its own frame, or place them in `lidar.others`."
            )
            continue
        pose = tree.between(main.frame, lidar.frame)
        if mount and (mount.xyz_m or mount.rpy_deg):
            pose = vehicle_from_main.inverse() @ _mount(mount, tree.vehicle_from(lidar.frame))
        if pose is None:
            notes.warn(
                f"Not read: the LiDAR on {lidar}, as no transform joins it to {main.frame!r}. "
                "`lidar: {others: [{topic: ..., xyz_m: ..., rpy_deg: ...}]}` in the rig places it."
            )
        else:
            others[lidar] = Pose(pose.rotation, pose.translation * _UNITS_PER_M[given.unit])
            notes.add(f"The points on {lidar} join the scans of {main.topic}.")
    return others


def _are_one_choice(lidars: Collection[Lidar]) -> bool:
    return len({each.topic for each in lidars}) == 1 or _are_premounted(lidars)


def _are_premounted(lidars: Collection[Lidar]) -> bool:
    """Whether their driver has moved them into one frame. Livox's does that for every device."""
    is_moved = (is_vehicle_frame(each.frame) or "livox" in str(each).lower() for each in lidars)
    return len({each.frame for each in lidars}) == 1 and all(is_moved)


def _check_height(lidar: Lidar, sample: Sample, tree: FrameTree, given: LidarMount, notes: Notes) -> None:
    """Of transforms that conflict, the one that puts the floor where the scans do holds."""

    def error_m(recorded: Pose | None) -> float:
        scans = (scan.scaled(given.m_per_unit) for scan in sample.scans)
        heights_m = (floor_height_m(scan.points, _mount(given, recorded)) for scan in scans)
        seen_m = []
        for height_m in (each for each in heights_m if each is not None and np.isfinite(each)):
            if abs(height_m) < OFF_M:
                return 0.0
            seen_m.append(height_m)
        return min(seen_m, key=abs, default=0.0)

    tree.settle(lidar.frame, lambda recorded: abs(error_m(recorded)) < OFF_M)
    if abs(off_m := error_m(mount := tree.vehicle_from(lidar.frame))) > OFF_M and mount:
        notes.warn(
            f"The transforms put {lidar.frame!r} {mount.translation[2]:.2f} m above the floor, and the scans "
            f"on {lidar.topic} put it {mount.translation[2] - off_m:.2f} m above. If base_link is not on the "
            "ground under the rear axle, give each sensor's `xyz_m` in the rig."
        )


def _note_sweeps(lidar: Lidar, sample: Sample, notes: Notes) -> None:
    if sample.sensors > 1:
        notes.warn(
            f"{sample.sensors} LiDARs share {lidar}: their sweeps overlap in time. They are joined as they "
            "are, which is right only if the driver has applied their mounts."
        )
    elif sample.parts > 1:
        notes.add(f"A cloud on {lidar.topic} holds a part of a turn, so {sample.parts} make a scan.")
    if sample.span_s > LONGEST_SWEEP_S:
        notes.warn(f"A cloud on {lidar.topic} is joined from many sweeps. Give the driver's own topic.")
    if sample.has_lost_times:
        notes.warn(
            f"The point times on {lidar.topic} are too coarse to use: float32, which Draco makes of float64, "
            "cannot hold a date. The scans are not de-skewed. Record the cloud raw, or as zstd."
        )


def _mount(given: Mount, recorded: Pose | None) -> Pose:
    keys = given.model_dump(include={"xyz_m", "rpy_deg"}, exclude_none=True)
    return Pose.from_xyz_rpy(**(mount_keys(recorded or Pose()) | keys))


def _view(lidar: Lidar, sample: Sample, tree: FrameTree, vehicle_from_lidar: Pose) -> tuple[bool, bool, int]:
    """A cloud in its sensor's own frame goes first, as its rings show."""
    seen = (vehicle_from_lidar.apply(scan.points) for scan in sample.scans)
    returns = sum(
        np.count_nonzero(((each > _AHEAD_M[0]) & (each < _AHEAD_M[1])).all(axis=1)) for each in seen
    )
    is_own = returns > 0 and not is_vehicle_frame(lidar.frame)
    return shows_floor(lidar, sample, tree), bool(is_own), int(returns)
