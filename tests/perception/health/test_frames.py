import numpy as np

from rampsight.core import Scan
from rampsight.perception.health.frames import ScanCheck
from rampsight.perception.health.verdict import SOUND, SPIKE


def test_a_gate_moves_the_median_range_and_is_no_spike():
    rays = np.random.default_rng(0).normal(size=(1000, 3))
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    outside, inside = (np.where(np.arange(1000) < near, 3.0, 30.0)[:, None] * rays for near in (400, 600))
    check = ScanCheck()
    verdicts = [check(Scan(n / 10, each), None) for n, each in enumerate((outside, inside, 5 * inside))]
    assert verdicts == [SOUND, SOUND, SPIKE]
