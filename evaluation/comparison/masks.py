"""The network's masks against true ones: IoU, and COCO's average precision."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import cv2
import numpy as np

from ...core.arrays import Bools, Floats, Ints, Pixels
from ...datasets.labelled import RAMP, UNKNOWN
from ...datasets.labelled.scores import FALSE_RAMP_SHARE, Overlap
from ...perception import Segmentation
from .measures import ALL, Key, Sum, Sums

NETWORK = "network"
COCO_IOUS = np.linspace(0.5, 0.95, 10)

_COCO_RECALLS = np.linspace(0, 1, 101)


@dataclass
class Instances:
    """A ramp is a connected region. Regions do not overlap, so at IoU 0.5 or more a match is unique."""

    true: int = 0
    predicted: list[tuple[float, float]] = field(default_factory=list)  # score, and the best IoU

    def add(self, probability: Floats, predicted: Bools, true: Bools) -> None:
        (guesses, guessed), (ramps, count) = _regions(predicted), _regions(true)
        self.true += count
        ramp_areas = np.bincount(ramps.ravel(), minlength=count + 1)[1:]
        for region in (guesses == label for label in range(1, guessed + 1)):
            shared = np.bincount(ramps[region], minlength=count + 1)[1:]
            ious = shared / (ramp_areas + np.count_nonzero(region) - shared)
            self.predicted.append((float(probability[region].mean()), float(ious.max(initial=0))))


class MaskTally:
    def __init__(self) -> None:
        self.instances = Instances()
        self._overlaps: list[Overlap] = []

    def add(self, segmentation: Segmentation | None, labels: Pixels) -> Overlap:
        """`labels` are a labelled set's, at any size. An image with no pixels has an empty mask."""
        segmentation = segmentation or Segmentation(np.zeros((1, 1), np.float32), (1, 1))
        probability = cv2.resize(segmentation.probability, labels.shape[::-1], interpolation=cv2.INTER_LINEAR)
        predicted = (probability > segmentation.threshold) & (labels != UNKNOWN)
        self.instances.add(np.asarray(probability, np.float32), predicted, labels == RAMP)
        self._overlaps.append(Overlap.of(predicted, labels))
        return self._overlaps[-1]

    def finish(self) -> Sums:
        overlaps = self._overlaps
        with_ramp, without = (
            [each.iou for each in overlaps if each.has_ramp == has] for has in (True, False)
        )
        union = sum(each.found + each.missed + each.false for each in overlaps)
        sums = {
            "frames": Sum(len(overlaps), len(overlaps)),
            "mask_iou": Sum(sum(each.found for each in overlaps), union),
            "mask_frame_iou": Sum(sum(with_ramp), len(with_ramp)),
            "mask_false_rate": Sum(without.count(0.0), len(without)),
        }
        return {Key(NETWORK, ALL, ALL, name): each for name, each in sums.items() if overlaps}


def average_precision(drives: Sequence[Instances], weights: Floats) -> Floats:
    """For each row of the drives' weights, the AP at each of COCO_IOUS; NaN with no true ramp."""
    rows = [(*each, drive) for drive, instances in enumerate(drives) for each in instances.predicted]
    _, ious, owners = np.reshape(sorted(rows, key=lambda row: -row[0]), (-1, 3)).T
    precisions = np.full((len(weights), len(COCO_IOUS)), np.nan)
    for row, weight in zip(precisions, weights, strict=True):
        if not (true := weight @ [instances.true for instances in drives]):
            continue
        counts = weight[owners.astype(int)]
        hits = np.cumsum((ious >= COCO_IOUS[:, None]) * counts, axis=1)
        best = np.maximum.accumulate((hits / np.maximum(np.cumsum(counts), 1))[:, ::-1], axis=1)[:, ::-1]
        for index, (precision, recall) in enumerate(zip(best, hits / true, strict=True)):
            row[index] = np.append(precision, 0.0)[np.searchsorted(recall, _COCO_RECALLS)].mean()
    return precisions


def _regions(mask: Bools) -> tuple[Ints, int]:
    """Labels from 1, and their count. Specks, such as a ramp's glimpses through a railing, are left out."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    is_kept = stats[:, cv2.CC_STAT_AREA] >= FALSE_RAMP_SHARE * mask.size
    is_kept[0] = False
    numbers = np.asarray(np.cumsum(is_kept) * is_kept, np.int32)
    return numbers[np.asarray(labels, np.int32)], int(is_kept.sum())
