"""A comparison as one page."""

import base64
from collections import Counter
from functools import partial

from ...reports.page import Block, Bullets, Fact, Page, Picture, Section, Table, Text
from ...reports.plots import chart
from . import tables
from .charts import draw_by_distance, draw_pitch
from .comparing import Comparison
from .figures import LEAST_DRIVES
from .measures import ALL, FAR, NEAR, NEAR_M, REACH_M
from .methods import METHODS
from .summary import TRUSTED_SHARE, Summary
from .worst_frames import LEGEND

_TRUTHS = {
    "simulator": "the simulator",
    "survey": "a survey",
    "hindsight": "the drive's own hindsight",
    "reference.csv": "reference.csv",
    "labels": "labelled images",
    "none": "none",
}
_HINDSIGHT = (
    "Hindsight is built from the LiDAR's own scans, so it favours the LiDAR: it shares the LiDAR's mounting "
    "errors, and a ramp that the LiDAR never saw counts against a camera that did. A survey is independent."
)
_NO_TRUTH = "With no survey and no hindsight, which needs a LiDAR, a drive's ramps cannot be scored."
_METHODS = (
    "Paper's RANSAC: Saalfrank's recipe on Open3D, scan by scan. It looks for up-ramps of 3° to 9°.",
    "LiDAR: tracked, with the IMU and wheels where they were recorded.",
    "Camera only: tracked, with no other sensor. Camera + IMU also has the wheels: the car with no LiDAR.",
    "Mask on LiDAR: the network's mask, measured by the points under it, image by image.",
    "IMU: with the wheels. It knows a ramp only once the car is on it.",
)
_PLOTTED = ("found", "distance_rmse_m", "angle_rmse_deg")
_SHOTS, _SPANS, _TRACES = 6, 15, 3


def comparison_page(comparison: Comparison) -> Page:
    summary = comparison.summary
    count = len(summary.drives)
    sections = [
        Section("", [*_reach(summary), *_caveats(comparison)]),
        _changes(comparison),
        *(_ramp_sections(summary) if summary.methods else ()),
        Section("Pitch", _pitch(summary), "The paper's four filters and ours, at each IMU sample."),
        Section("Masks", _filled(tables.overall(summary, "mask"))),
        Section(
            "Worst frames", _worst(summary), LEGEND if summary.methods else "The label is outlined in green."
        ),
        _disagreements(summary),
        Section("Latency", _filled(tables.overall(summary, "latency")), "Wall time a frame, on the workers."),
        Section("Drives", [_drives(summary)]),
    ]
    title = summary.drives[0].name if count == 1 else f"{count} drives"
    frames = sum(drive.card.frames for drive in summary.drives)
    return Page("Comparison", title, sections, f"{frames} frames · model {comparison.model.name}")


def describe_truth(summary: Summary) -> list[str]:
    """What the figures rest on, and then any warnings."""
    cards = [drive.card for drive in summary.drives]
    ramps, pitch = Counter(card.truth for card in cards), Counter(card.pitch_truth for card in cards)
    said = [
        ", ".join(_TRUTHS[name] + f" ({count})" * (len(sources) > 1) for name, count in sources.items())
        for sources in (ramps, pitch)
    ]
    warnings = [_HINDSIGHT] * ("hindsight" in ramps) + [_NO_TRUTH] * ("none" in ramps)
    return [f"Truth of the ramps: {said[0]}. Of the pitch: {said[1]}.", *warnings]


def _filled(table: Table) -> list[Block]:
    return [table] if table.rows else []


def _reach(summary: Summary) -> list[Block]:
    if not summary.shapes:
        return []
    facts: list[Block] = []
    for method in (each for each in summary.methods if each != "imu"):
        spans_m = [summary.trusted_m(method, shape) for shape in summary.shapes]
        first, *others = ("{}–{} m".format(*span) if span else "nowhere" for span in spans_m)
        detail = ", ".join(f"{shape}: {span}" for shape, span in zip(summary.shapes[1:], others, strict=True))
        facts.append(Fact(METHODS[method], first, detail))
    meaning = (
        f"Where to trust each method on ramps that go {summary.shapes[0]}: in each 5 m band there, it finds "
        f"{TRUSTED_SHARE:.0%} of them, and places {TRUSTED_SHARE:.0%} of those to a tenth of the distance."
    )
    return [*facts, Text(meaning)]


def _caveats(comparison: Comparison) -> list[Block]:
    truth, *warnings = describe_truth(comparison.summary)
    intervals = "Small print is a 95 % interval, from resampling the drives."
    if len(comparison.summary.drives) < LEAST_DRIVES:
        intervals = f"Intervals need {LEAST_DRIVES} drives or more."
    failures = [Text(f"Left out: {error}", "bad") for error in comparison.failures]
    return [Text(f"{truth} {intervals}"), *(Text(each, "warn") for each in warnings), *failures]


def _changes(comparison: Comparison) -> Section:
    if comparison.changes is None:
        return Section("", [])
    moved, worse = (
        [each for each in comparison.changes if each.verdict != "same"],
        len(comparison.regressions),
    )
    verdict = f"Of {len(comparison.changes)} figures, {worse} got worse and {len(moved) - worse} better."
    return Section("Changes", [Text(verdict, "bad" if worse else "good"), *_filled(tables.changes(moved))])


def _ramp_sections(summary: Summary) -> list[Section]:
    overview: list[Block] = [tables.headline(summary)]
    for shape in summary.shapes:
        draw = partial(draw_by_distance, get=partial(summary.get, ramp=shape), measures=_PLOTTED)
        overview += [chart(draw, f"Ramps that go {shape}.", 3.0)] if "curved" not in shape else []
    groups = [group for group in summary.groups if group != ALL]
    splits = {word: [group for group in groups if group.startswith(word)] for word in ("folder", "kind")}
    has_far = any(summary.get(method, FAR, "false_positives") for method in METHODS)
    shapes = summary.shapes if len(summary.shapes) > 1 else []
    return [
        Section(f"Within {NEAR_M} m", [*overview, Bullets(_METHODS)]),
        Section(
            f"{NEAR_M} m to {REACH_M} m",
            [tables.headline(summary, band=FAR) if has_far else Text("No frames.")],
        ),
        _fusion(summary),
        Section(
            "Each ramp", [tables.whole_ramps(summary)], "After the drive. One never seen ahead counts as 0 m."
        ),
        Section(
            "By distance", [tables.bands(summary)], "From the front bumper. Errors are of the ramps found."
        ),
        *(Section(f"By distance: {shape}", [tables.bands(summary, shape)]) for shape in shapes),
        *(
            Section(f"By {word}", _filled(tables.headline(summary, each)), f"Within {NEAR_M} m.")
            for word, each in splits.items()
        ),
    ]


def _fusion(summary: Summary) -> Section:
    worse = [duel for duel in summary.duels if duel.verdict == "worse"]
    better = [duel for duel in summary.duels if duel.verdict == "better" and duel.band in (NEAR, FAR)]
    blocks = [
        Text(describe_fusion(summary), "bad" if worse else "good"),
        *_filled(tables.duels(worse + better)),
    ]
    lead = (
        "Against the best method with fewer sensors. Errors are of the frames in which both have the figure."
    )
    return Section("Fusion", blocks if summary.compares_sensors else [], lead)


def describe_fusion(summary: Summary) -> str:
    verdicts = Counter(duel.verdict for duel in summary.duels)
    return (
        f"Of {len(summary.duels)} figures, fusion is worse than the best method with fewer sensors in "
        f"{verdicts['worse']} and better in {verdicts['better']}."
    )


def _pitch(summary: Summary) -> list[Block]:
    traces = [(drive.name, drive.card.pitch) for drive in summary.drives if drive.card.pitch]
    worst = sorted(traces, key=lambda each: each[1].our_worst_deg, reverse=True)[:_TRACES]
    lead = "Among our largest errors: " * (len(traces) > _TRACES)
    plots = [chart(partial(draw_pitch, trace=trace), lead + name, 2.8) for name, trace in worst]
    return [*_filled(tables.overall(summary, ("pitch", "grade"))), *plots]


def _worst(summary: Summary) -> list[Block]:
    shots = [(shot, drive.name) for drive in summary.drives for shot in drive.card.shots]
    return [
        Picture(base64.b64decode(shot.jpeg), "image/jpeg", f"{name}, {shot.caption}", per_row=2)
        for shot, name in sorted(shots, key=lambda each: -each[0].badness)[:_SHOTS]
    ]


def _disagreements(summary: Summary) -> Section:
    spans = [(span, drive.name) for drive in summary.drives for span in drive.card.disagreements]
    rows = [
        [
            name,
            f"{span.start_s:.1f} s to {span.end_s:.1f} s",
            str(span.frames),
            span.what,
            METHODS[span.right],
        ]
        for span, name in sorted(spans, key=lambda each: -each[0].frames)[:_SPANS]
    ]
    table = Table(["Drive", "When", "Frames", "What", "Nearer the truth"], rows)
    blocks = (_filled(table) or [Text("Nowhere.")]) if {"lidar", "camera"} <= set(summary.methods) else []
    return Section(
        "Where the sensors disagree", blocks, f"LiDAR and camera within {NEAR_M} m, longest first."
    )


def _drives(summary: Summary) -> Table:
    rows = [
        [
            drive.name,
            _TRUTHS[drive.card.truth],
            str(drive.card.frames),
            ", ".join(f"{METHODS[method]} {count}" for method, count in drive.card.ramps_found.items()),
            " ".join(drive.card.notes),
        ]
        for drive in summary.drives
    ]
    return Table(["Drive", "Truth", "Frames", "Ramps found", "Notes"], rows)
