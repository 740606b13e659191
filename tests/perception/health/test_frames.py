import cv2
import numpy as np
import pytest

from rampsight.core import Image, Scan
from rampsight.perception.health.frames import PictureCheck, ScanCheck
from rampsight.perception.health.verdict import COVERED, SOUND, SPIKE


def test_a_gate_moves_the_median_range_and_is_no_spike():
    rays = np.random.default_rng(0).normal(size=(1000, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    outside, inside = (np.where(np.arange(1000) < near, 3.0, 30.0)[:, None] * rays for near in (400, 600))
    check = ScanCheck()
    verdicts = [check(Scan(n / 10, each), None) for n, each in enumerate((outside, inside, 5 * inside))]
    assert verdicts == [SOUND, SOUND, SPIKE]


@pytest.mark.parametrize(
    ("speed_mps", "pixels_a_picture", "verdict"),
    [(2, 0, COVERED), (0, 0, SOUND), (None, 0, SOUND), (2, 1, SOUND)],
)
def test_a_pattern_that_stays_while_the_car_drives_is_a_cover(speed_mps, pixels_a_picture, verdict):
    rng, check = np.random.default_rng(0), PictureCheck()
    blotches = cv2.resize(rng.uniform(20, 120, (9, 16, 3)), (320, 180), interpolation=cv2.INTER_CUBIC)
    for step in range(30):
        lit = np.roll(blotches, step * pixels_a_picture, axis=1) * (1 + 0.3 * np.sin(step))
        picture = np.clip(lit + rng.normal(0, 3, lit.shape), 0, 255).astype(np.uint8)
        last = check(Image(step / 10, picture), speed_mps)
    assert last == verdict
