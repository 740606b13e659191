"""Where a run's network comes from: an earlier model, ImageNet, or the run's own checkpoint."""

import logging
from pathlib import Path
from typing import Any

import torch
from torch import nn

from ..core.errors import InputError
from ..models.architectures import architecture_named, new_card
from ..models.card import EntryCalibration, ModelCard
from ..models.geometric import GeometricNet
from ..models.weights import fill, load_tensors, read_weights
from .history import History
from .settings import IMAGENET, LIKE_SHIPPED, SHIPPED, TrainingSettings
from .split import Split, drives_of

CHECKPOINT = "checkpoint.pt"
NEW_RUN = "Choose another folder with --out, or delete this one to start again."
_INHERITED = ("threshold", "peak", "entries")  # from the model that is fine-tuned

_log = logging.getLogger(__name__)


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
    if "card" in checkpoint:
        stored = ModelCard.from_metadata(checkpoint["card"], Path(CHECKPOINT))
        card = card.model_copy(update={key: getattr(stored, key) for key in (*_INHERITED, "trained_on")})
    else:
        after = f", after {identity['start_from']}" if settings.first_weights else ""
        card = card.model_copy(update={"trained_on": _described(split) + after})
    return card, architecture_named(card.architecture).blank()


def first_network(settings: TrainingSettings, split: Split) -> tuple[ModelCard, nn.Module]:
    """The card has `entries` if the network can learn them and the frames can teach them."""
    torch.manual_seed(settings.seed)
    if source := settings.first_weights:
        earlier, weights = read_weights(source)
        names = {settings.architecture or earlier.architecture, earlier.architecture}
        if len(names) > 1 and not names <= set(LIKE_SHIPPED):
            cause = f"is a {earlier.architecture} network, not {settings.architecture}"
            raise InputError(source, cause, "Leave out --architecture.")
        card = new_card(settings.architecture or earlier.architecture, settings.size or earlier.size)
        network = architecture_named(card.architecture).blank()
        fill(network, weights, source)
        known = {key: getattr(earlier, key) for key in _INHERITED}
        known["trained_on"] = f"{_described(split)}, after {earlier.trained_on}"
    else:
        card = new_card(settings.architecture or LIKE_SHIPPED[0], settings.size)
        network = architecture_named(card.architecture).pretrained(settings.encoder)
        known = {"trained_on": _described(split), "entries": None}
    if isinstance(network, GeometricNet) and any(
        each.geometry and each.geometry.ramps for each in split.training
    ):
        known["entries"] = known["entries"] or EntryCalibration()
    elif known["entries"]:
        known["entries"] = None
        _log.warning(
            "This run learns masks alone. Entry lines need the geometric network and a new set from `label`."
        )
    return card.model_copy(update=known), network


def _described(split: Split) -> str:
    return f"{len(split.training)} frames of {len(drives_of(split.training))} drive(s)"
