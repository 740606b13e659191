"""A model's masks against labelled sets, or against the exact masks of simulated folders.

python benchmarks/masks.py MODEL SET_OR_FOLDER_OF_DRIVES...
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rampsight.datasets import open_recording
from rampsight.datasets.labelled import read_set
from rampsight.datasets.labelled.scores import MaskScores
from rampsight.datasets.recordings.images import IMAGE_SUFFIXES, read_image
from rampsight.datasets.truth import Truth
from rampsight.evaluation.comparison.masks import MaskTally, average_precision
from rampsight.perception import Segmenter

FEW_FRAMES = 12  # up to so many are listed one by one


def frames(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Pictures and their labels. Those that lie loose in the folder show no ramp."""
    if (folder / "annotations.json").exists():
        yield from ((frame.rgb(), frame.labels()) for frame in read_set(folder))
        return
    for path in sorted(folder.iterdir()):
        if path.suffix in IMAGE_SUFFIXES:
            rgb = read_image(path).rgb
            yield rgb, np.zeros(rgb.shape[:2], np.uint8)
        elif (path / "truth").is_dir():
            truth = Truth.load(path)
            yield from (
                (image.rgb, truth.mask(image.time_s).view(np.uint8)) for image in open_recording(path)
            )


def main(model: str, *folders: str) -> None:
    segmenter = Segmenter(model, "cpu")
    for folder in map(Path, folders):
        tally = MaskTally()
        overlaps = [tally.add(segmenter.segment(rgb), labels) for rgb, labels in frames(folder)]
        scores, precisions = (
            MaskScores.of(overlaps),
            100 * average_precision([tally.instances], np.ones((1, 1))),
        )
        print(
            f"{folder}: {len(overlaps)} frames, IoU {scores.iou:.3f} ({scores.frame_iou:.3f} by frame), "
            f"AP {precisions.mean():.1f}, AP50 {precisions[0, 0]:.1f}, "
            f"a false ramp in {scores.false_ramps} of {scores.empty_frames} empty frames"
        )
        if len(overlaps) <= FEW_FRAMES:
            print(
                "  each:", *(f"{each.iou:.2f}" if each.has_ramp else f"{each.false} px" for each in overlaps)
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
