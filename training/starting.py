"""`rampsight train`. Torch is loaded only once the arguments are known to be good."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..core.errors import require
from ..core.io.files import AnyPath, as_paths
from ..core.settings import parse_settings
from ..datasets.labelled.classes import as_names
from .settings import TrainingSettings

if TYPE_CHECKING:
    from .trainer import Outcome


def train(
    datasets: AnyPath | Iterable[AnyPath],
    *,
    out: AnyPath,
    val: AnyPath | Iterable[AnyPath] | None = None,
    minutes: float | None = None,
    steps: int | None = None,
    architecture: str | None = None,
    start_from: AnyPath | None = None,
    size: str | tuple[int, int] | None = None,
    batch: int | None = None,
    learning_rate: float | None = None,
    reach: float | None = None,
    checks: int | None = None,
    patience: int | None = None,
    seed: int | None = None,
    device: str | None = None,
    workers: int | None = None,
    class_name: str | Iterable[str] | None = None,
) -> Outcome | None:
    """Train the camera's network, or resume the run in `out`. What is None takes the command's default.

    Under torchrun, only the first process returns the outcome.
    """
    options = {
        "minutes": minutes,
        "steps": steps,
        "architecture": architecture,
        "start_from": start_from,
        "size": re.split("[x×]", size) if isinstance(size, str) else size,
        "batch": batch,
        "learning_rate": learning_rate,
        "reach": reach,
        "checks": checks,
        "patience": patience,
        "seed": seed,
        "device": device,
        "workers": workers,
        "class_name": as_names(class_name) or None,
    }
    given = {name: value for name, value in options.items() if value is not None}
    settings = parse_settings(TrainingSettings, given, "options")
    trainer = require("rampsight.training.trainer", "train")
    return trainer.train(as_paths(datasets), Path(out), settings, as_paths(val or ()))
