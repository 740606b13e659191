"""A model's masks against labelled sets, or against the exact masks of simulated folders.

python benchmarks/masks.py MODEL SET_OR_FOLDER_OF_DRIVES...
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rampsight.datasets import open_recording
from rampsight.datasets.labelled import read_set
from rampsight.datasets.labelled.scores import MaskScores, Overlap
from rampsight.datasets.recordings.images import IMAGE_SUFFIXES, read_image
from rampsight.datasets.truth import Truth
from rampsight.evaluation.comparison.masks import MaskTally, average_precision
from rampsight.perception import Segmenter

FEW_FRAMES = 12  # up to so many are listed one by one


def frames(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The kind of garage, a picture and its labels. Pictures that lie loose in the folder show no ramp."""
    if (folder / "annotations.json").exists():
        yield from (("", frame.rgb(), frame.labels()) for frame in read_set(folder))
        return
    for path in sorted(folder.iterdir()):
        if path.suffix in IMAGE_SUFFIXES:
            rgb = read_image(path).rgb
            yield "", rgb, np.zeros(rgb.shape[:2], np.uint8)
        elif (path / "truth").is_dir():
            truth = Truth.load(path)
            for image in open_recording(path):
                yield group_of(truth), image.rgb, truth.mask(image.time_s).view(np.uint8)


def group_of(truth: Truth) -> str:
    if not truth.ramps:
        return "level halls" if truth.survey.kind == "level" else "look-alikes"
    return "up-ramps" if all(ramp.rise_m > 0 for ramp in truth.ramps) else "with a down-ramp"


def summary(overlaps: list[Overlap]) -> str:
    scores = MaskScores.of(overlaps)
    return (
        f"{len(overlaps)} frames, IoU {scores.iou:.3f} ({scores.frame_iou:.3f} by frame), "
        f"a false ramp in {scores.false_ramps} of {scores.empty_frames} empty frames"
    )


def main(model: str, *folders: str) -> None:
    segmenter = Segmenter(model, "cpu")
    for folder in map(Path, folders):
        tally, groups = MaskTally(), defaultdict(list)
        for group, rgb, labels in frames(folder):
            groups[group].append(tally.add(segmenter.segment(rgb), labels))
        overlaps = [each for group in groups.values() for each in group]
        precisions = 100 * average_precision([tally.instances], np.ones((1, 1)))[0]
        print(f"{folder}: {summary(overlaps)}, AP {precisions.mean():.1f}, AP50 {precisions[0]:.1f}")
        for group in sorted(filter(None, groups)):
            print(f"  {group}: {summary(groups[group])}")
        if len(overlaps) <= FEW_FRAMES:
            print(
                "  each:", *(f"{each.iou:.2f}" if each.has_ramp else f"{each.false} px" for each in overlaps)
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
