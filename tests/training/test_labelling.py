import pytest
from photos import PAIRS, iou, ramp_in_photo

from rampsight.datasets.labelled import RAMP, read_set


@pytest.mark.parametrize("pair", PAIRS)
def test_a_real_scan_labels_its_photo(cli, data, tmp_path, pair):
    assert "1 frames, 1 with a ramp" in cli("label", data / "garage" / pair, "--out", tmp_path).out
    (frame,) = read_set(tmp_path)
    assert iou(frame.labels() == RAMP, ramp_in_photo(data, pair)) >= 0.75


def test_a_recording_without_a_camera_exits_2_and_writes_nothing(cli, data, tmp_path):
    outcome = cli("label", data / "garage/ramp-a-10m", data / "garage/ramp-a-strip", "--out", tmp_path)
    assert outcome.status == 2 and "only lidar" in outcome.err
    assert list(tmp_path.iterdir()) == []
