"""A run's page: its scores, its curves and the frames it does worst on."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..core.arrays import Bools, Pixels
from ..datasets.labelled import RAMP, LabelledFrame
from ..datasets.labelled.scores import Overlap
from ..models.card import ModelCard
from ..reports.overlays import TRUTH_RGB, draw_mask
from ..reports.page import Block, Fact, Page, Picture, Section, Table, Text, number
from ..reports.plots import GREY, chart
from .history import WORSE, History
from .split import Split, drives_of

WORST_FRAMES = 9
_CURVE_POINTS = 100


def report(
    run: Path,
    card: ModelCard,
    split: Split,
    history: History,
    images: Pixels,
    labels: Pixels,
    predicted: Bools,
) -> Page:
    """The arrays hold the validation frames, and what the best weights make of them."""
    worst_first = sorted(range(len(images)), key=lambda n: Overlap.of(predicted[n], labels[n]).iou)
    pictures = [
        _picture(split.validation[n], images[n], labels[n], predicted[n]) for n in worst_first[:WORST_FRAMES]
    ]
    curves = [
        chart(lambda figure: _draw_loss(figure, history), per_row=2),
        chart(lambda figure: _draw_iou(figure, history), per_row=2),
    ]
    sections = [
        Section("", _headlines(split, history)),
        Section("Curves", curves),
        Section("Worst frames", pictures, "Orange is the network's mask; the green line is the label."),
        Section("Data", [_data_table(split)]),
    ]
    subtitle = f"{card.architecture} at {card.width}×{card.height}, trained on {card.trained_on}"
    return Page("Training", run.resolve().name, sections, subtitle)


def _headlines(split: Split, history: History) -> list[Block]:
    scores = history.best.scores
    facts: list[Block] = [
        Fact("IoU", number(scores.iou, 3), "over all validation pixels"),
        Fact("IoU by frame", number(scores.frame_iou, 3), "mean of the frames with a ramp"),
        Fact("Best step", str(history.best.step), f"of {history.step}, in {history.elapsed_s / 60:.1f} min"),
    ]
    if scores.empty_frames:
        facts.insert(
            2, Fact("False ramps", str(scores.false_ramps), f"in {scores.empty_frames} empty frames")
        )
    if (entries := history.best.entries) and (labelled := entries.found + entries.missed):
        facts.insert(2, Fact("Entries found", f"{entries.found} of {labelled}", f"and {entries.false} false"))
    if history.before:
        facts.insert(
            1, Fact("IoU before", number(history.before.scores.iou, 3), "of the model that was fine-tuned")
        )
    if history.is_worse:
        facts.append(Text(WORSE, "warn"))
    if split.is_stretch:
        chose = "" if history.keeps_last else ", and chose the best step"
        note = f"A stretch of the drive was held out{chose}. Other car parks will score lower."
        return [*facts, Text(note)]
    if split.held_out:
        return [*facts, Text("The validation drives were not trained on, but they chose the best step.")]
    return [*facts, Text("These drives were trained on: the scores say nothing about new ones.", "warn")]


def _draw_loss(figure: Figure, history: History) -> None:
    axes = figure.subplots()
    spans = np.array_split(np.arange(history.step), min(_CURVE_POINTS, history.step))
    losses = np.array(history.losses)
    axes.plot([span[-1] + 1 for span in spans], [losses[span].mean() for span in spans])
    axes.set(title="Training loss", xlabel="step", ylim=(0, None))


def _draw_iou(figure: Figure, history: History) -> None:
    axes = figure.subplots()
    steps = [check.step for check in history.checks]
    axes.plot(steps, [check.scores.iou for check in history.checks], "o-", label="all pixels")
    axes.plot(steps, [check.scores.frame_iou for check in history.checks], "o-", label="by frame")
    axes.axvline(history.best.step, color=GREY, linestyle=":", label="kept")
    axes.set(title="Validation IoU", xlabel="step", xlim=(0, None), ylim=(0, 1))
    axes.legend(loc="lower right")


def _picture(frame: LabelledFrame, image: Pixels, labels: Pixels, predicted: Bools) -> Picture:
    overlap = Overlap.of(predicted, labels)
    verdict = f"IoU {overlap.iou:.2f}" if overlap.has_ramp else "no ramp" if overlap.iou else "false ramp"
    drawn = draw_mask(draw_mask(image, predicted), labels == RAMP, TRUTH_RGB, opacity=0)
    return Picture.of_image(drawn, f"{frame.path.name}: {verdict}", per_row=3)


def _data_table(split: Split) -> Table:
    rows = [
        [side, *map(str, (len(drives_of(frames)), len(frames), sum(frame.has_ramp for frame in frames)))]
        for side, frames in (("Training", split.training), ("Validation", split.validation))
    ]
    return Table(["", "Drives", "Frames", "With a ramp"], rows)
