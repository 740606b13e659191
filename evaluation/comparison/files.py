"""A comparison's figures as JSON and CSV."""

import csv
import io
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

from ... import __version__
from ...core.ramp import rounded
from .changes import FIGURES_VERSION, watched
from .comparing import Comparison
from .masks import NETWORK
from .measures import ALL, ON_RAMP
from .methods import CAMERA_METHODS
from .naming import METHODS
from .summary import Drive

_FIGURE_COLUMNS = ("group", "method", "ramp", "band", "measure", "value", "low", "high", "drives", "note")
_DRIVE_COLUMNS = ("name", "path", "truth", "pitch_truth", "kind", "frames", "notes")
_FORMULA_STARTS = ("=", "+", "-", "@")


def as_json(comparison: Comparison) -> dict[str, Any]:
    summary, changes = comparison.summary, comparison.changes
    fusion = [{**asdict(duel), "verdict": duel.verdict} for duel in summary.duels]
    changed = [
        {**each.key._asdict(), **{k: v for k, v in vars(each).items() if k != "key"}, "verdict": each.verdict}
        for each in changes or ()
    ]
    return {
        "version": FIGURES_VERSION,
        "release": __version__,
        "model": str(comparison.model),
        "models": list(comparison.models),
        "methods": {method: summary.names[method] for method in summary.methods},
        "failures": [str(error) for error in comparison.failures],
        "trusted_m": {
            method: {shape: summary.trusted_m(method, shape) for shape in summary.shapes}
            for method in METHODS
            if method != "imu" and summary.get(method, ON_RAMP, "frames")
        },
        "figures": _figures(comparison),
        "fusion": rounded(fusion),
        "changes": None if changes is None else rounded(changed),
        "drives": [_drive(each) | {"sums": watched(each.card.sums)} for each in summary.drives],
    }


def figures_csv(comparison: Comparison) -> str:
    rows = _figures(comparison)
    empty = ({"note": "no frames"} if (row["measure"], row["value"]) == ("frames", 0) else {} for row in rows)
    return _csv(_FIGURE_COLUMNS, (row | note for row, note in zip(rows, empty, strict=True)))


def drives_csv(comparison: Comparison) -> str:
    rows = (_drive(each) | {"notes": " ".join(each.card.notes)} for each in comparison.summary.drives)
    return _csv(_DRIVE_COLUMNS, rows)


def _figures(comparison: Comparison) -> list[dict[str, Any]]:
    """Each further model is a group, with the figures that a model changes."""
    figures = list(comparison.summary.figures())
    for name, summary in list(comparison.models.items())[1:]:
        theirs = (
            row for row in summary.figures() if row[0] == ALL and row[1].method in (*CAMERA_METHODS, NETWORK)
        )
        figures += [(f"model {name}", key, figure) for _, key, figure in theirs]
    return [{"group": group, **key._asdict(), **rounded(vars(figure))} for group, key, figure in figures]


def _drive(drive: Drive) -> dict[str, Any]:
    kept = ("truth", "pitch_truth", "kind", "frames", "sensors", "ramps_found", "notes")
    return {"name": drive.name, "path": str(drive.path), **{name: getattr(drive.card, name) for name in kept}}


def _csv(columns: tuple[str, ...], rows: Iterable[Mapping[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(columns)
    writer.writerows([_inert(row.get(column)) for column in columns] for row in rows)
    return text.getvalue()


def _inert(cell: Any) -> Any:
    """A spreadsheet would run a name such as `=cmd()`; after an apostrophe it is text."""
    is_formula = isinstance(cell, str) and (
        cell.lstrip().startswith(_FORMULA_STARTS) or cell[:1] in ("\t", "\r")
    )
    return f"'{cell}" if is_formula else cell
