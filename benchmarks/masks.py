"""A model's masks against labelled sets, or against folders of pictures that show no ramp.

python benchmarks/masks.py MODEL SET... [--altered] [--no-horizon]
python benchmarks/masks.py MODEL SET --thresholds      the merit of each threshold and peak
"""

import argparse
import itertools
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rampsight.datasets.labelled import read_set
from rampsight.datasets.labelled.scores import MaskScores, Overlap
from rampsight.datasets.recordings.images import IMAGE_SUFFIXES, read_image
from rampsight.evaluation.comparison.masks import MaskTally, average_precision
from rampsight.models.cells import Horizon
from rampsight.perception import Segmentation, Segmenter
from rampsight.perception.camera.segmenter import without_weak_regions

FEW_FRAMES = 12  # up to so many are listed one by one
THRESHOLDS, PEAKS = (0.2, 0.35, 0.5), (0.0, 0.8, 0.9, 0.95, 0.98, 0.99)


def frames(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray, Horizon | None]]:
    if (folder / "annotations.json").exists():
        for frame in read_set(folder):
            yield (
                frame.rgb(),
                frame.labels(),
                frame.geometry and Horizon(frame.geometry.lens, frame.geometry.up),
            )
        return
    for path in sorted(each for each in folder.iterdir() if each.suffix in IMAGE_SUFFIXES):
        rgb = read_image(path).rgb
        yield rgb, np.zeros(rgb.shape[:2], np.uint8), None


def altered(rgb: np.ndarray, labels: np.ndarray) -> dict[str, tuple[np.ndarray, ...]]:
    rows, columns = (slice(side // 10, -side // 10) for side in labels.shape)
    views = {"mirrored": np.s_[:, ::-1], "cropped": np.s_[rows, columns]}
    return {name: (rgb[view].copy(), labels[view].copy()) for name, view in views.items()} | {
        "darkened": (rgb // 2, labels)
    }


def summary(overlaps: list[Overlap]) -> str:
    scores = MaskScores.of(overlaps)
    return (
        f"{len(overlaps)} frames, IoU {scores.iou:.3f} ({scores.frame_iou:.3f} by frame), "
        f"a false ramp in {scores.false_ramps} of {scores.empty_frames} empty frames"
    )


def score(segmenter: Segmenter, folder: Path, options: argparse.Namespace) -> None:
    tally, groups = MaskTally(), defaultdict(list)
    for rgb, labels, horizon in frames(folder):
        groups["as it is"].append(
            tally.add(segmenter.segment(rgb, None if options.no_horizon else horizon), labels)
        )
        for name, (other, wanted) in altered(rgb, labels).items() if options.altered else ():
            groups[name].append(Overlap.of(segmenter.segment(other).mask > 0, wanted))
    precisions = 100 * average_precision([tally.instances], np.ones((1, 1)))[0]
    print(f"{folder}: AP {precisions.mean():.1f}, AP50 {precisions[0]:.1f}")
    for name, overlaps in groups.items():
        each = [f"{one.iou:.2f}" if one.has_ramp else f"{one.false} px" for one in overlaps]
        print(f"  {name}: {summary(overlaps)}", *(each if len(each) <= FEW_FRAMES else ()), sep="; ")


def sweep(segmenter: Segmenter, folder: Path) -> None:
    """Each frame counts with its horizon and without. The merit is that by which `train` picks a step."""
    card, overlaps = segmenter.card, defaultdict(list)
    for rgb, labels, horizon in frames(folder):
        for rays in (horizon and horizon.rays(card.size), None):
            probability = segmenter.outputs(rgb, rays)[0]
            for threshold, peak in itertools.product(THRESHOLDS, PEAKS):
                tried = card.model_copy(update={"threshold": threshold, "peak": peak})
                kept = without_weak_regions(probability.copy(), tried)
                mask = Segmentation(kept, labels.shape[::-1], threshold).mask
                overlaps[threshold, peak].append(Overlap.of(mask > 0, labels))
    for (threshold, peak), each in overlaps.items():
        scores = MaskScores.of(each)
        merit = scores.iou + scores.frame_iou - scores.false_ramps / scores.empty_frames
        print(f"threshold {threshold}, peak {peak}: merit {merit:.3f}; {summary(each)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("model")
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--altered", action="store_true", help="also mirrored, cropped and darkened")
    parser.add_argument("--no-horizon", action="store_true", help="as for a lone photo")
    parser.add_argument("--thresholds", action="store_true")
    options = parser.parse_args()
    segmenter = Segmenter(options.model, "cpu")
    for folder in options.folders:
        sweep(segmenter, folder) if options.thresholds else score(segmenter, folder, options)


if __name__ == "__main__":
    main()
