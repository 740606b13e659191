"""Where a run's network comes from: an earlier model, ImageNet, or the run's own checkpoint."""

from pathlib import Path
from typing import Any

import torch
from torch import nn

from ..core.errors import InputError
from ..models.architectures import architecture_named, new_card
from ..models.card import ModelCard
from ..models.weights import fill, load_tensors, read_weights
from .history import History
from .settings import IMAGENET, SHIPPED, TrainingSettings
from .split import Split, drives_of

CHECKPOINT = "checkpoint.pt"
NEW_RUN = "Choose another folder with --out, or delete this one to start again."


def read_checkpoint(path: Path) -> dict[str, Any] | None:
    """None if there is nothing to lose."""
    if not path.exists():
        return None
    content = load_tensors(path, {"identity", "history", "learner"}, NEW_RUN)
    start = Path(content["identity"].get("start_from") or IMAGENET)  # release 0.1.0's default
    content["identity"]["start_from"] = str(start)
    if "card" not in content and start.parts[-2:] == ("models", "ramp.onnx") and start.is_absolute():
        content["identity"]["start_from"] = str(SHIPPED)  # release 0.1.0 stored where its package lay
    return content if History.from_json(content["history"]).step else None


def resumed_network(
    checkpoint: dict[str, Any], settings: TrainingSettings, split: Split
) -> tuple[ModelCard, nn.Module]:
    """It does not read what the run started from, which may be gone or replaced by now."""
    identity = checkpoint["identity"]
    size = settings.size or (identity["width"], identity["height"])
    card = new_card(settings.architecture or identity["architecture"], size)
    trained_on = _described(split) + (f", after {identity['start_from']}" if settings.first_weights else "")
    if "card" in checkpoint:
        trained_on = ModelCard.from_metadata(checkpoint["card"], Path(CHECKPOINT)).trained_on
    return card.model_copy(update={"trained_on": trained_on}), architecture_named(card.architecture).blank()


def first_network(settings: TrainingSettings, split: Split) -> tuple[ModelCard, nn.Module]:
    trained_on = _described(split)
    torch.manual_seed(settings.seed)
    if source := settings.first_weights:
        earlier, weights = read_weights(source)
        if settings.architecture not in (None, earlier.architecture):
            cause = f"is a {earlier.architecture} network, not {settings.architecture}"
            raise InputError(source, cause, "Leave out --architecture.")
        card = new_card(earlier.architecture, settings.size or earlier.size)
        network = architecture_named(card.architecture).blank()
        fill(network, weights, source)
        trained_on += f", after {earlier.trained_on}"
    else:
        card = new_card(settings.architecture or "fast", settings.size)
        network = architecture_named(card.architecture).pretrained(settings.encoder)
    return card.model_copy(update={"trained_on": trained_on}), network


def _described(split: Split) -> str:
    return f"{len(split.training)} frames of {len(drives_of(split.training))} drive(s)"
