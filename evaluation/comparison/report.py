"""A comparison as one page."""

import base64
from functools import partial

from ...reports.page import Block, Bullets, Page, Picture, Section, Table, Text
from ...reports.plots import chart
from . import tables
from .charts import draw_by_distance, draw_pitch, plottable
from .comparing import Comparison
from .figures import LEAST_DRIVES
from .headline import GETS, TRUTHS, describe_fusion, describe_truth, reach
from .measures import ALL, BANDS, FAR, NEAR, NEAR_M, REACH_M
from .naming import MEMORY
from .summary import LEAST_APPROACHES, Summary
from .worst_frames import LEGEND

_METHODS = {
    "paper": "RANSAC on Open3D, scan by scan. It looks for up-ramps of 3° to 9° straight ahead.",
    "lifted": "the network's mask, measured by the points under it, image by image, with no tracker.",
    "fused": "all the sensors that were recorded.",
    MEMORY: "what the car with all its sensors lists when it meets such a ramp again, from either end.",
}
_PLOTTED = ("found", "entry_rmse_m", "angle_rmse_deg")
_SHOTS, _SPANS, _TRACES = 6, 15, 3


def comparison_page(comparison: Comparison) -> Page:
    summary = comparison.summary
    count = len(summary.drives)
    sections = [
        Section("", _caveats(comparison)),
        Section("Models", _filled(tables.models(comparison.models)) if len(comparison.models) > 1 else []),
        Section("What the car gets", _lead(summary), GETS),
        Section("How far ahead it can be trusted", reach(summary)),
        _changes(comparison),
        *(_ramp_sections(summary) if summary.methods else ()),
        Section("Level", _filled(tables.levels(summary))),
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
    first, *others = comparison.models
    model = f"model {first}" + f", beside {', '.join(others)} under Models" * bool(others)
    return Page("Comparison", title, sections, f"{frames} frames · {model}")


def _filled(table: Table) -> list[Block]:
    return [tables.trimmed(table)] if tables.has_figures(table) else []


def _lead(summary: Summary) -> list[Block]:
    table = _filled(tables.what_the_car_gets(summary))
    shown = [each for each in _METHODS if each in summary.methods or summary.get(each, NEAR, "found")]
    notes = [Bullets([f"{summary.names[each]}: {_METHODS[each]}" for each in shown])] if shown else []
    return [*table, *notes] if table else []


def _frames(summary: Summary, band: str, shape: str = ALL) -> int:
    figures = (summary.get(method, band, "frames", shape) for method in summary.methods)
    return round(max((figure.value for figure in figures if figure), default=0))


def _caveats(comparison: Comparison) -> list[Block]:
    truth, *warnings = describe_truth(comparison.summary)
    intervals = "Small print is a 95 % interval, from resampling the drives."
    if len(comparison.summary.drives) < LEAST_DRIVES:
        intervals = f"Intervals need {LEAST_DRIVES} drives or more."
    elif len(comparison.summary.drives) < LEAST_APPROACHES:
        intervals += " With so few drives it is too narrow."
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
    return Section(
        "Changes",
        [
            Text(verdict, "bad" if worse else "good"),
            *_filled(tables.changes(moved, comparison.summary.names)),
        ],
    )


def _ramp_sections(summary: Summary) -> list[Section]:
    overview = _headline(summary, NEAR)
    for shape in (each for each in summary.shapes if "curved" not in each):
        get = partial(summary.get, ramp=shape)
        names = {method: summary.names[method] for method in summary.methods}
        met = [summary.approaches(band, shape) for band in BANDS]
        if (measures := plottable(get, _PLOTTED)) and sum(map(bool, met)) > 1:
            draw = partial(draw_by_distance, get=get, measures=measures, names=names)
            overview.append(chart(draw, f"Ramps that go {shape}: up to {max(met)} in a band.", 3.0))
    groups = [group for group in summary.groups if group != ALL]
    splits = {word: [group for group in groups if group.startswith(word)] for word in ("folder", "kind")}
    shapes = summary.shapes if len(summary.shapes) > 1 else []
    return [
        Section(f"Within {NEAR_M} m", overview),
        Section(f"{NEAR_M} m to {REACH_M} m", _headline(summary, FAR)),
        _fusion(summary),
        Section(
            "After the drive",
            _filled(tables.whole_ramps(summary)),
            "Each ramp once, with what driving over it showed. One that was never seen ahead counts as 0 m.",
        ),
        Section(
            "By distance",
            _filled(tables.bands(summary)),
            "From the front bumper. Errors are of the ramps found.",
            is_folded=True,
        ),
        *(
            Section(f"By distance: {shape}", _filled(tables.bands(summary, shape)), is_folded=True)
            for shape in shapes
        ),
        *(
            Section(f"By {word}", _filled(tables.what_the_car_gets(summary, each)), is_folded=word == "kind")
            for word, each in splits.items()
        ),
    ]


def _headline(summary: Summary, band: str) -> list[Block]:
    """Left out if the band has neither a true ramp nor a false one."""
    false = (summary.get(method, band, "false_positives") for method in summary.methods)
    is_scored = _frames(summary, band) or any(each and each.value for each in false)
    return _filled(tables.headline(summary, band)) if is_scored else []


def _fusion(summary: Summary) -> Section:
    worse = [duel for duel in summary.duels if duel.verdict == "worse"]
    better = [duel for duel in summary.duels if duel.verdict == "better" and duel.band in (ALL, NEAR, FAR)]
    blocks = [
        Text(describe_fusion(summary), "bad" if worse else "good" if better else "plain"),
        *_filled(tables.duels(worse + better, summary.names)),
    ]
    lead = (
        "Against the best method with fewer sensors. Errors are of the frames in which both have the figure."
    )
    return Section("Fusion", blocks if summary.compares_sensors else [], lead)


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
            summary.names[span.right],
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
            TRUTHS[drive.card.truth],
            str(drive.card.frames),
            "; ".join(
                dict.fromkeys(f"{summary.names[m]}: {count}" for m, count in drive.card.ramps_found.items())
            ),
            " ".join(drive.card.notes),
        ]
        for drive in summary.drives
    ]
    return Table(["Drive", "Truth", "Frames", "Ramps found", "Notes"], rows)
