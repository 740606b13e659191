"""Sums up the verdicts on one drive's frames, and on each of its ramps."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...core import Pose, Ramp, RampMap, Rig
from ...core.pose import as_vector
from .approaches import Approaches
from .ground_truth import GroundTruth
from .matching import Target, Verdict, is_left_behind, judge, pair_up, range_m, targets_at
from .measures import ALL, BANDS, FAR, NEAR, ON_RAMP, WHOLE_RAMP, Key, Sum, Sums, add, pooled_in
from .methods import Answer, Frame
from .naming import MEMORY

RIVALS = ("lidar", "camera", "no-lidar", "imu")  # the methods that fusion must not fall behind


def paired(method: str, other: str) -> str:
    """The name under which a method's errors are summed again, where the other has that figure too."""
    return f"{method}|{other}"


class DetectionTally:
    def __init__(self, ground_truth: GroundTruth) -> None:
        self._ground_truth = ground_truth
        self._sums: Sums = {}
        self._approaches = Approaches()
        self._frames: Counter[str] = Counter()
        self._false_frames: Counter[tuple[str, str]] = Counter()  # by method and band
        self._met_in: dict[tuple[str, str], set[int | None]] = defaultdict(set)  # by shape and band
        self._met: dict[int | None, Ramp] = {}  # the true ramps that counted in some frame
        self._first_seen_m: dict[tuple[str, int | None], float] = {}
        self._behind: set[int | None] = set()  # the ends where the car has just come off

    def add(self, frame: Frame, rig: Rig) -> dict[str, list[Verdict]]:
        """Each method's verdicts; none where the truth does not cover the frame."""
        if (pose := self._ground_truth.pose_at(frame.time_s)) is None:
            return {}
        targets, remembered = self._targets(frame.time_s, pose, rig)
        for each in (Verdict(target.band, target.ramp, None) for target in targets if target.band):
            assert each.true is not None
            self._met[each.true.id] = each.true
            self._met_in[each.shape, each.band].add(each.true.id)
        verdicts, listed = {}, {}
        for method, answer in frame.answers.items():
            ramps = self._carried(answer, frame.time_s, pose)
            judged = judge(ramps, targets)
            verdicts[method] = [each for each in judged if method != "imu" or each.band == ON_RAMP]
            listed[method] = [targets[index].ramp.id for index in pair_up(ramps, targets)]
            self._frames[method] += 1
            false = {band for each in judged if each.true is None for band in (*pooled_in(each.band), ALL)}
            self._false_frames.update((method, band) for band in false)
            for each in verdicts[method]:
                if each.true and each.found and each.band in BANDS:
                    self._first_seen_m.setdefault((method, each.true.id), range_m(each.true))
            if method == "fused":
                verdicts[MEMORY] = [each for each in judge(ramps, remembered) if each.true]
        self._approaches.add(pose, targets, listed)
        self._count(verdicts)
        return verdicts

    def finish(self, maps: Mapping[str, RampMap], rig: Rig) -> Sums:
        if not self._frames:
            return {}
        self._count({method: self._judge_map(ramps, rig) for method, ramps in maps.items()})
        for method, frames in self._frames.items():
            for band in (ON_RAMP,) if method == "imu" else (*BANDS, NEAR, FAR, ON_RAMP):
                self._sums.setdefault(Key(method, ALL, band, "frames"), Sum())
                self._sums[Key(method, ALL, band, "false_rate")] = Sum(
                    self._false_frames[method, band], frames
                )
            self._sums[Key(method, ALL, ALL, "false_rate")] = Sum(self._false_frames[method, ALL], frames)
            for number, ramp in self._met.items():
                key = Key(method, Verdict(WHOLE_RAMP, ramp, None).shape, WHOLE_RAMP, "first_seen_m")
                add(self._sums, key, self._first_seen_m.get((method, number), 0.0))
        met = {Key(ALL, *key, "approaches"): Sum(len(ends), len(ends)) for key, ends in self._met_in.items()}
        return self._sums | self._approaches.sums | met

    def _targets(self, time_s: float, pose: Pose, rig: Rig) -> tuple[list[Target], list[Target]]:
        """All ends, twice: the first time only undriven ramps are due, and the second only driven ones."""
        truth, fresh, remembered = self._ground_truth, [], []
        targets = targets_at(truth.ramps, time_s, pose, rig, truth.returns_at(time_s))
        self._behind = {
            each.ramp.id
            for each in targets
            if is_left_behind(each.ramp, was_left_behind=each.ramp.id in self._behind)
        }
        for each in targets:
            is_known = each.number in self._approaches.driven and each.band != ON_RAMP
            band = None if each.ramp.id in self._behind and each.band != ON_RAMP else each.band
            fresh.append(replace(each, band=None if is_known else band))
            remembered.append(replace(each, band=band if is_known else None))
        return fresh, remembered

    def _carried(self, answer: Answer, time_s: float, world_from_vehicle: Pose) -> Sequence[Ramp]:
        """An image is seldom taken at a scan's instant; that is no error of the method."""
        if answer.time_s == time_s or (then := self._ground_truth.pose_at(answer.time_s)) is None:
            return answer.ramps
        now_from_then = world_from_vehicle.inverse() @ then
        entries_m = [as_vector(now_from_then.apply(ramp.entry_m)) for ramp in answer.ramps]
        return [
            replace(ramp, entry_m=entry_m).from_bumper(ramp.entry_m[0] - ramp.ahead_m)
            for ramp, entry_m in zip(answer.ramps, entries_m, strict=True)
        ]

    def _judge_map(self, ramps: RampMap, rig: Rig) -> list[Verdict]:
        found: dict[int | None, Ramp] = {}
        false = []
        for mapped in ramps.ramps:
            if (pose := self._ground_truth.pose_at(mapped.time_s)) is None:
                continue
            targets = targets_at(self._ground_truth.ramps, mapped.time_s, pose, rig)
            free: list[Target] = [target for target in targets if target.ramp.id not in found]
            if index := list(pair_up([mapped.ramp], free)):
                found[free[index[0]].ramp.id] = mapped.ramp
            else:
                false.append(Verdict(WHOLE_RAMP, None, mapped.ramp))
        mapped_ramps = {self._physical(number) for number in found}  # one entry of the map holds both ends
        return [
            *(
                Verdict(WHOLE_RAMP, true, found.get(number))
                for number, true in self._met.items()
                if number in found or self._physical(number) not in mapped_ramps
            ),
            *false,
        ]

    def _physical(self, end: int | None) -> int:
        return self._ground_truth.ramps[end or 0].number

    def _count(self, verdicts: Mapping[str, list[Verdict]]) -> None:
        for method, judged in verdicts.items():
            for verdict in judged:
                self._add(method, verdict, {**_outcome(verdict), **verdict.errors()})
        fused = {each.true.id: each for each in verdicts.get("fused", ()) if each.true}
        for rival in RIVALS:
            for theirs in verdicts.get(rival, ()):
                if theirs.true and (ours := fused.get(theirs.true.id)):
                    their_errors, our_errors = theirs.errors(), ours.errors()
                    both = their_errors.keys() & our_errors.keys()
                    self._add(paired(rival, "fused"), theirs, {name: their_errors[name] for name in both})
                    self._add(paired("fused", rival), ours, {name: our_errors[name] for name in both})

    def _add(self, method: str, verdict: Verdict, values: Mapping[str, float]) -> None:
        for measure, value in values.items():
            add(self._sums, Key(method, verdict.shape, verdict.band, measure), value)


def _outcome(verdict: Verdict) -> dict[str, float]:
    is_due, is_found = verdict.true is not None, verdict.found is not None
    counts = {"frames": is_due, "true_positives": is_due and is_found, "misses": not is_found}
    return {**counts, "false_positives": not is_due, **({"found": is_found} if is_due else {})}
