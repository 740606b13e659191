"""A model's masks against labelled sets, or against the exact masks of simulated folders.

python benchmarks/masks.py MODEL SET_OR_FOLDER_OF_DRIVES...
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from rampsight.core import Rig
from rampsight.datasets import open_recording
from rampsight.datasets.labelled import read_set
from rampsight.datasets.labelled.scores import FALSE_RAMP_SHARE, MaskScores, Overlap
from rampsight.datasets.recordings.images import IMAGE_SUFFIXES, read_image
from rampsight.datasets.truth import SurveyedRamp, Truth
from rampsight.evaluation.comparison.masks import MaskTally, average_precision
from rampsight.perception import Segmenter

FEW_FRAMES = 12  # up to so many are listed one by one


def frames(folder: Path) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """What it shows, a picture and its labels. Pictures that lie loose in the folder show no ramp."""
    if (folder / "annotations.json").exists():
        yield from (("", frame.rgb(), frame.labels()) for frame in read_set(folder))
        return
    for path in sorted(folder.iterdir()):
        if path.suffix in IMAGE_SUFFIXES:
            rgb = read_image(path).rgb
            yield "", rgb, np.zeros(rgb.shape[:2], np.uint8)
        elif (path / "truth").is_dir():
            truth, recording = Truth.load(path), open_recording(path, None, ["camera"])
            for image in recording:
                mask = truth.mask(image.time_s)
                yield view_of(truth, recording.rig, image.time_s, mask), image.rgb, mask.view(np.uint8)


def view_of(truth: Truth, rig: Rig, time_s: float, mask: np.ndarray) -> str:
    """How the camera sees the nearest piece of ramp in the mask."""
    if not mask.any():
        return f"no ramp: {'street' if truth.surroundings_at(time_s) == 'road' else 'car park'}"
    if mask.mean() < FALSE_RAMP_SHARE:
        return "a sliver of ramp"
    camera_from_world = (truth.trajectory.at(time_s) @ rig.camera.vehicle_from_sensor).inverse()
    places_m, uphill = np.concatenate([surface_of(ramp) for ramp in truth.ramps], axis=1)
    places_m = camera_from_world.apply(places_m)
    pixels, seen = rig.camera.intrinsics.project(places_m)
    columns, rows = np.rint(pixels[seen]).astype(int).T
    seen[seen] = cv2.dilate(mask.view(np.uint8), np.ones((5, 5)))[rows, columns] > 0
    nearest = np.where(seen, np.linalg.norm(places_m, axis=1), np.inf).argmin()
    ahead, left, _ = camera_from_world.rotation @ uphill[nearest]
    return "from the side" if abs(left) > abs(ahead) else "up-ramp ahead" if ahead > 0 else "down-ramp ahead"


def surface_of(ramp: SurveyedRamp) -> np.ndarray:
    """Points all over it (N, 3), stacked on the uphill direction at each."""
    left_m, right_m = np.split(np.array(ramp.outline_m), 2)
    grid_m = cv2.resize(np.stack([left_m, right_m[::-1]]), (60, 12))
    return np.stack(
        [grid_m, np.sign(ramp.rise_m) * cv2.resize(np.gradient(left_m, axis=0)[None], (60, 12))]
    ).reshape(2, -1, 3)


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
