"""`rampsight evaluate`: drives in; their figures and a report out."""

import json
from collections.abc import Collection, Iterable
from pathlib import Path

from ..core.io.files import AnyPath, as_path, as_paths, write_text
from ..core.io.results import result_folder
from ..core.measurements import SENSORS, sensors_named
from ..datasets.labelled.classes import as_names
from ..models.card import SHIPPED_MODEL
from ..reports.page import REPORT, beside_page
from .comparison import files
from .comparison.comparing import CARDS, Comparison, compare
from .comparison.report import comparison_page

_FIGURES, _FIGURES_TABLE, _DRIVES_TABLE = "figures.json", "figures.csv", "drives.csv"
_NEW_FIGURES = "figures-new.json"  # when figures.json is the baseline


def evaluate(
    inputs: AnyPath | Iterable[AnyPath],
    *,
    out: AnyPath = "out/evaluation",
    rig: AnyPath | None = None,
    model: AnyPath | Iterable[AnyPath] | None = None,
    masks: AnyPath | Iterable[AnyPath] | None = None,
    truth: AnyPath | None = None,
    use: str | Collection[str] = SENSORS,
    against: AnyPath | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    class_name: str | Iterable[str] | None = None,
) -> Comparison:
    """Compare camera, LiDAR, IMU and fusion on the same frames, and write the figures and a report.

    Several models, among them "shipped", and folders of `masks` are shown side by side.
    An input that cannot be scored is listed in the result's `failures`. It raises only if all of them fail.
    """
    paths = as_paths(inputs)
    models = [SHIPPED_MODEL if str(each) == "shipped" else each for each in as_paths(model or ())]
    mask_folders = as_paths(masks or ())
    given = [*paths, rig, *models, *mask_folders, truth, against]
    with result_folder(Path(out), "evaluate", inputs=given, unlisted=_unlisted) as folder:
        figures = _NEW_FIGURES if folder.is_input(_FIGURES) else _FIGURES
        folder.claim(figures, _FIGURES_TABLE, _DRIVES_TABLE, REPORT)
        comparison = compare(
            paths,
            folder,
            rig=as_path(rig),
            models=models,
            masks=mask_folders,
            truth=as_path(truth),
            use=sensors_named(use),
            against=as_path(against),
            workers=workers,
            scheduler=scheduler,
            class_names=as_names(class_name),
        )
        write_text(folder.draft(figures), json.dumps(files.as_json(comparison), allow_nan=False) + "\n")
        write_text(folder.draft(_FIGURES_TABLE), files.figures_csv(comparison))
        write_text(folder.draft(_DRIVES_TABLE), files.drives_csv(comparison))
        comparison_page(comparison).save(folder.draft(REPORT))
        folder.update(remove=[_NEW_FIGURES])
    return comparison


def _unlisted(folder: Path) -> list[str]:
    cards = (f"{CARDS}/{card.name}" for card in folder.glob(f"{CARDS}/{'[0-9a-f]' * 16}.json"))
    return beside_page("Comparison", _FIGURES, _FIGURES_TABLE, _DRIVES_TABLE, *cards)(folder)
