"""From a 720p frame to its mask on one CPU thread: the shipped model beside LR-ASPP at 512×288."""

import tempfile
import time
from pathlib import Path

import cv2
import numpy as np

from rampsight.datasets import simulate
from rampsight.export import export_model
from rampsight.models.architectures import ARCHITECTURES, new_card
from rampsight.models.weights import Trained
from rampsight.perception import Segmenter

ROUNDS = 60


def untrained_baseline(folder: Path) -> Segmenter:
    """Its speed does not depend on its weights."""
    card = new_card("lraspp")
    images = np.zeros((1, card.height, card.width, 3), np.uint8)
    Trained(card, ARCHITECTURES["lraspp"].blank(), images, images, images[..., 0]).save(folder)
    export_model(folder, folder / "lraspp.onnx")
    return Segmenter(folder / "lraspp.onnx", "cpu")


def frame_ms(segmenter: Segmenter, rgb: np.ndarray) -> float:
    began_s = time.process_time()
    assert segmenter.segment(rgb).mask.shape == rgb.shape[:2]
    return 1e3 * (time.process_time() - began_s)


def main() -> None:
    cv2.setNumThreads(1)
    drive = simulate(3, image_size=(1280, 720))
    rgb = drive.image(drive.time_at(7)).rgb
    with tempfile.TemporaryDirectory() as folder:
        pair = Segmenter(provider="cpu"), untrained_baseline(Path(folder))
    ours_ms, baseline_ms = np.median([[frame_ms(each, rgb) for each in pair] for _ in range(ROUNDS)], axis=0)
    print(
        f"shipped  {ours_ms:5.1f} ms\nLR-ASPP  {baseline_ms:5.1f} ms\nratio    {baseline_ms / ours_ms:5.2f}"
    )


if __name__ == "__main__":
    main()
