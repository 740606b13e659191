"""Real, cheap IMUs on running cars."""

import numpy as np
import pytest
from rolling import replay

from rampsight.core import Rig
from rampsight.datasets import open_recording


def test_the_grade_of_hilly_streets_is_right_and_no_ramp(data):
    folder = data / "shaking/hill-streets-and-lot"
    recording, reference = (
        open_recording(folder),
        np.genfromtxt(folder / "reference.csv", delimiter=",", names=True),
    )
    run = replay(recording, recording.rig)
    true_deg = np.interp(run.series("time_s"), reference["time_s"], reference["grade_deg"])
    assert np.sqrt(np.nanmean((run.series("grade_deg") - true_deg) ** 2)) < 0.8
    assert (run.ramps, {each.level for each in run.estimates}) == ((), {0})
    assert {each.health["imu"] for each in run.estimates[1:]} == {"ok"}


@pytest.mark.parametrize("has_rig", [True, False])
def test_idling_is_no_ramp(data, has_rig):
    recording = open_recording(data / "shaking/idling")
    run = replay(recording, recording.rig if has_rig else Rig(), ["imu"])
    assert run.ramps == () and np.abs(run.series("grade_deg")[300:]).max() < 1
