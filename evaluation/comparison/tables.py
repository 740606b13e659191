"""A summary's tables, for the page and the terminal."""

from collections.abc import Iterable, Mapping, Sequence

from ...reports.page import UNKNOWN, Cell, Table, Tone, number
from .changes import Change
from .figures import Figure
from .masks import NETWORK
from .measures import ALL, BANDS, MEASURES, NEAR, ON_RAMP, WHOLE_RAMP
from .naming import MEMORY
from .summary import Duel, Summary

TONES: dict[str, Tone] = {"better": "good", "same": "plain", "worse": "bad"}

_COUNTS = ("frames", "true_positives", "false_positives", "misses")
_ERRORS = ("distance_rmse_m", "side_rmse_m", "angle_rmse_deg", "width_rmse_m", "length_rmse_m")
_HEADLINE = ("frames", "found", "within_tenth", "entry_rmse_m", *_ERRORS[:3])
_GETS = (
    *((ALL, measure) for measure in ("taken", "announced", "visit_listed_up_m", "visit_listed_down_m")),
    *((NEAR, measure) for measure in ("frames", "found", "entry_rmse_m", "angle_rmse_deg")),
    (ALL, "false_rate"),
)


def shown(value: float, measure: str, *, with_unit: bool = True) -> str:
    unit, pooling = MEASURES[measure].unit, MEASURES[measure].pooling
    decimals = {"sum": 0, "r2": 3}.get(
        pooling, 1 if unit in ("%", "ms") or MEASURES[measure].tolerance >= 1 else 2
    )
    return number(100 * value if unit == "%" else value, decimals, unit if with_unit else "")


def cell(figure: Figure | None, measure: str) -> Cell:
    if figure is None:
        return Cell("0" if measure in _COUNTS else UNKNOWN)
    ends = [shown(end, measure, with_unit=False) for end in (figure.low, figure.high) if end is not None]
    return Cell(shown(figure.value, measure), detail=" to ".join(ends) if figure.low != figure.high else "")


def what_the_car_gets(summary: Summary, groups: Sequence[str] = (ALL,)) -> Table:
    """How early, how well placed and how often false."""
    is_split = list(groups) != [ALL]
    rows = [
        [*[f"{group} ({len(summary.groups[group])})"] * is_split, summary.names[method], *cells]
        for group in groups
        for method in (*summary.methods, MEMORY)
        if method != "imu" and summary.get(method, NEAR, "frames", group=group)
        for cells in [[cell(summary.get(method, band, name, group=group), name) for band, name in _GETS]]
    ]
    return Table([*["Drives"] * is_split, "Method", *_labels([name for _, name in _GETS])], rows)


def models(summaries: Mapping[str, Summary]) -> Table:
    """Each one's masks and speed, and what a car with no LiDAR gets from it."""
    first = next(iter(summaries.values()))
    method = "no-lidar" if "no-lidar" in first.methods else "camera"
    masks = ("mask_iou", "mask_frame_iou", "mask_false_rate", "mask_ap", "latency_median_ms")
    keys = [(NETWORK, ALL, name) for name in masks]
    keys += [(method, band, name) for band, name in _GETS if MEASURES[name].better]
    rows = [[name, *(cell(each.get(*key), key[2]) for key in keys)] for name, each in summaries.items()]
    caption = f"The ramps' figures are of {first.names[method]}." if method in first.methods else ""
    return Table(["Model", *_labels([key[2] for key in keys])], rows, caption)


def headline(summary: Summary, band: str) -> Table:
    """The methods that look ahead, in one pooled band."""
    rows = _by_method(summary, (*summary.methods, MEMORY), band, _HEADLINE)
    return Table(["Method", *_labels(_HEADLINE)], rows)


def bands(summary: Summary, ramp: str = ALL) -> Table:
    """Saalfrank's table."""
    measures, rows = (*_COUNTS, *_ERRORS), []
    for band in (*BANDS, ON_RAMP):
        lines = _by_method(summary, summary.methods, band, measures, ramp)
        frames = summary.get("fused", band, "frames", ramp)
        if not (frames and frames.value):
            false = [line for line in lines if line[3] != Cell("0")]
            lines = [[line[0], "no frames", *line[2:]] for line in false]
            lines = lines or [["", "no frames", *[""] * (len(measures) - 1)]]
        rows += [["" if index else band, *line] for index, line in enumerate(lines)]
    return Table(["Distance", "Method", *_labels(measures)], rows)


def whole_ramps(summary: Summary) -> Table:
    measures = ("frames", "true_positives", "false_positives", "first_seen_m", *_ERRORS[1:])
    rows = _by_method(summary, summary.methods, WHOLE_RAMP, measures)
    rows = [row if row[1] != Cell("0") else [row[0], *[UNKNOWN] * 3, *row[4:]] for row in rows]
    return Table(["Method", "Ramps", "Found", "False", *_labels(measures[3:])], rows)


def overall(summary: Summary, prefix: str | tuple[str, ...]) -> Table:
    """The measures with no band whose names start so, for the methods that have them."""
    measures = [name for name in MEASURES if name.startswith(prefix)]
    methods = summary.distinct
    measures = [name for name in measures if any(summary.get(method, ALL, name) for method in methods)]
    return Table(["Method", *_labels(measures)], _by_method(summary, methods, ALL, measures))


def duels(each: Iterable[Duel], names: Mapping[str, str]) -> Table:
    rows = [
        [
            duel.group,
            duel.band,
            MEASURES[duel.measure].label,
            cell(duel.fused, duel.measure),
            f"{shown(duel.theirs, duel.measure)} ({names[duel.rival]})",
            Cell(duel.verdict, TONES[duel.verdict]),
        ]
        for duel in each
    ]
    return Table(["Drives", "Band", "Measure", "Fused", "Best with fewer sensors", "Fusion is"], rows)


def changes(each: Iterable[Change], names: Mapping[str, str]) -> Table:
    rows = []
    for change in each:
        method, _, band, measure = change.key
        step = cell(Figure(change.after - change.before, change.low, change.high), measure)
        values = shown(change.before, measure), shown(change.after, measure), step
        verdict = Cell(change.verdict, TONES[change.verdict])
        rows.append([names[method], band, MEASURES[measure].label, *values, verdict])
    return Table(["Method", "Band", "Measure", "Before", "Now", "Change", "Verdict"], rows)


def levels(summary: Summary) -> Table:
    return overall(summary, ("visit_level", "visit_height", "visit_sure"))


def has_figures(table: Table) -> bool:
    """Whether it holds more than names, dashes and counts of nothing."""
    cells = (each for row in table.rows for each in row if isinstance(each, Cell))
    return any(each.text not in (UNKNOWN, "0") for each in cells)


def trimmed(table: Table) -> Table:
    """Without the columns that hold only dashes."""
    kept = [
        index
        for index in range(len(table.columns))
        if any(row[index] not in ("", UNKNOWN, Cell(UNKNOWN)) for row in table.rows)
    ]
    return Table(
        [table.columns[n] for n in kept], [[row[n] for n in kept] for row in table.rows], table.caption
    )


def as_text(table: Table) -> str:
    """Without the intervals."""
    rows = [
        [each if isinstance(each, str) else each.text for each in row] for row in (table.columns, *table.rows)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _labels(measures: Sequence[str]) -> list[str]:
    return [MEASURES[name].label for name in measures]


def _by_method(
    summary: Summary,
    methods: Iterable[str],
    band: str,
    measures: Sequence[str],
    ramp: str = ALL,
) -> list[list[str | Cell]]:
    """A row for each method that has any of these figures."""
    figures = {method: [summary.get(method, band, name, ramp) for name in measures] for method in methods}
    return [
        [summary.names[method], *map(cell, each, measures)] for method, each in figures.items() if any(each)
    ]
