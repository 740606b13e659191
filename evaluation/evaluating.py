"""`rampsight evaluate`: drives in; their figures and a report out."""

import json
from collections.abc import Collection, Iterable
from pathlib import Path

from ..core.io.files import AnyPath, as_path, as_paths, write_text
from ..core.measurements import SENSORS, sensors_named
from ..datasets.labelled.classes import as_names
from .comparison import files
from .comparison.comparing import Comparison, compare
from .comparison.report import comparison_page


def evaluate(
    inputs: AnyPath | Iterable[AnyPath],
    *,
    out: AnyPath = "out/evaluation",
    rig: AnyPath | None = None,
    model: AnyPath | None = None,
    truth: AnyPath | None = None,
    use: str | Collection[str] = SENSORS,
    against: AnyPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    class_name: str | Iterable[str] | None = None,
) -> Comparison:
    """Compare camera, LiDAR, IMU and fusion on the same frames, and write the figures and a report.

    An input that cannot be scored is listed in the result's `failures`. It raises only if all of them fail.
    """
    out = Path(out)
    comparison = compare(
        as_paths(inputs),
        out,
        rig=as_path(rig),
        model=as_path(model),
        truth=as_path(truth),
        use=sensors_named(use),
        against=as_path(against),
        workers=workers,
        scheduler=scheduler,
        class_names=as_names(class_name),
    )
    write_text(out / "figures.json", json.dumps(files.as_json(comparison), allow_nan=False) + "\n")
    write_text(out / "figures.csv", files.figures_csv(comparison))
    write_text(out / "drives.csv", files.drives_csv(comparison))
    comparison_page(comparison).save(out / "report.html")
    return comparison
