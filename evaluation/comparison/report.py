"""A comparison as one page."""

import base64
from collections import Counter
from collections.abc import Sequence
from functools import partial

from ...reports.page import Block, Bullets, Fact, Page, Picture, Section, Table, Text
from ...reports.plots import chart
from . import tables
from .charts import draw_by_distance, draw_pitch, plottable
from .comparing import Comparison
from .figures import LEAST_DRIVES
from .measures import ALL, BAND_M, BANDS, FAR, NEAR, NEAR_M, REACH_M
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
    "Saalfrank's recipe: RANSAC on Open3D, scan by scan. It looks for up-ramps of 3° to 9°.",
    "LiDAR + IMU: tracked, with the IMU and wheels where they were recorded.",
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
        Section("Level and warning", _filled(tables.overall(summary, "visit"))),
        Section("Pitch", _pitch(summary), "Saalfrank's filters and ours, at each IMU sample."),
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
    return [tables.trimmed(table)] if tables.has_figures(table) else []


def _reach(summary: Summary) -> list[Block]:
    if not summary.methods:
        return []
    shapes = [shape for shape in summary.shapes if any(_frames(summary, band, shape) for band in BANDS)]
    if not shapes:
        said = f"No frame has a true ramp within {REACH_M} m ahead, so no method's reach could be scored."
        return [Text(f"{said} False ramps still count.", "warn")]
    methods = [each for each in summary.methods if each != "imu"]
    bands = [band for band in BANDS if _frames(summary, band, shapes[0])]
    frames = sum(_frames(summary, band, shapes[0]) for band in bands)
    near_m, far_m = BANDS.index(bands[0]) * BAND_M, (BANDS.index(bands[-1]) + 1) * BAND_M
    scored = (
        f"Scored on ramps that go {shapes[0]}: {frames} frames, from {near_m} m to {far_m} m ahead. "
        f"A method is trusted in a {BAND_M} m band if it finds {TRUSTED_SHARE:.0%} of the ramps there, "
        f"and places {TRUSTED_SHARE:.0%} of those to a tenth of the distance."
    )
    if not any(summary.trusted_m(method, shape) for method in methods for shape in shapes):
        reasons = [f"{METHODS[method]}: {_shortfall(summary, method, shapes[0])}." for method in methods]
        return [Text(f"No method can be trusted at any distance. {scored}", "warn"), Bullets(reasons)]
    return [*(_reach_of(summary, method, shapes) for method in methods), Text(scored)]


def _reach_of(summary: Summary, method: str, shapes: Sequence[str]) -> Fact:
    spans_m = [summary.trusted_m(method, shape) for shape in shapes]
    first, *others = ("{}–{} m".format(*span) if span else "not trusted" for span in spans_m)
    details = [f"{shape}: {span}" for shape, span in zip(shapes[1:], others, strict=True)]
    why = [] if spans_m[0] else [_shortfall(summary, method, shapes[0])]
    return Fact(METHODS[method], first, "; ".join([*why, *details]))


def _shortfall(summary: Summary, method: str, shape: str) -> str:
    """Why it is not trusted, in the band where it comes nearest."""

    def shares(band: str) -> list[float]:
        figures = (summary.get(method, band, each, shape) for each in ("found", "within_tenth"))
        return [figure.value if figure else 0.0 for figure in figures]

    band = max(BANDS, key=lambda band: (min(shares(band)), shares(band)[0]))
    found, placed = shares(band)
    if not found:
        return "it finds none of them"
    return f"at best, in {band}, it finds {found:.0%} and places {placed:.0%} of those"


def _frames(summary: Summary, band: str, shape: str = ALL) -> int:
    figures = (summary.get(method, band, "frames", shape) for method in summary.methods)
    return round(max((figure.value for figure in figures if figure), default=0))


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
    overview = _headline(summary, NEAR)
    for shape in (each for each in summary.shapes if "curved" not in each):
        get = partial(summary.get, ramp=shape)
        if measures := plottable(get, _PLOTTED):
            overview.append(
                chart(partial(draw_by_distance, get=get, measures=measures), f"Ramps that go {shape}.", 3.0)
            )
    groups = [group for group in summary.groups if group != ALL]
    splits = {word: [group for group in groups if group.startswith(word)] for word in ("folder", "kind")}
    shapes = summary.shapes if len(summary.shapes) > 1 else []
    return [
        Section(f"Within {NEAR_M} m", [*overview, Bullets(_METHODS)] if overview else []),
        Section(f"{NEAR_M} m to {REACH_M} m", _headline(summary, FAR)),
        _fusion(summary),
        Section(
            "Each ramp",
            _filled(tables.whole_ramps(summary)),
            "After the drive. One never seen ahead counts as 0 m.",
        ),
        Section(
            "By distance",
            _filled(tables.bands(summary)),
            "From the front bumper. Errors are of the ramps found.",
        ),
        *(Section(f"By distance: {shape}", _filled(tables.bands(summary, shape))) for shape in shapes),
        *(
            Section(f"By {word}", _filled(tables.headline(summary, each)), f"Within {NEAR_M} m.")
            for word, each in splits.items()
        ),
    ]


def _headline(summary: Summary, band: str) -> list[Block]:
    """Left out if the band has neither a true ramp nor a false one."""
    false = (summary.get(method, band, "false_positives") for method in summary.methods)
    is_scored = _frames(summary, band) or any(each and each.value for each in false)
    return _filled(tables.headline(summary, band=band)) if is_scored else []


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
    blocks = [table if rows else Text("In no frame.")] if {"lidar", "camera"} <= set(summary.methods) else []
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
