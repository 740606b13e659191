"""The result folder of `predict` and of `ride`."""

from collections.abc import Iterable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from ..core.io.files import write_json
from ..core.io.results import ResultFolder, result_folder
from ..reports.page import REPORT, Page, beside_page
from .description import Description

COURSE, SIMULATED_LOG = "forecast.csv", "simulated-log.csv"

_RESULT, _VEHICLE = "result.json", "vehicle-used.yaml"
_UNLISTED = {
    "predict": beside_page("Prediction", _RESULT, _VEHICLE, COURSE, SIMULATED_LOG),
    "ride": beside_page("Ride", _RESULT, _VEHICLE),
}


def held(out: Path, command: str, inputs: Iterable[Path | None]) -> AbstractContextManager[ResultFolder]:
    return result_folder(out, command, inputs=inputs, unlisted=_UNLISTED[command])


def commit(folder: ResultFolder, result: dict[str, Any], vehicle: Description, page: Page) -> None:
    write_json(folder.draft(_RESULT), result)
    if not folder.is_input(_VEHICLE):  # then it already is the vehicle that was used
        vehicle.save(folder.draft(_VEHICLE))
    page.save(folder.draft(REPORT))
    folder.commit()
