import numpy as np
import pytest
from photos import PAIRS, iou, ramp_in_photo

from rampsight.core import Intrinsics, Pose, Ramp
from rampsight.datasets.labelled import BACKGROUND, RAMP, UNKNOWN, read_set
from rampsight.training.labelling.projection import Camera, project_ramps

CAMERA = Camera(
    Intrinsics(width=640, height=360, fx=300, fy=300, cx=320, cy=180), Pose.from_xyz_rpy((0, 0, -1.6))
)
NO_POINTS = np.empty((0, 3))


def ramp(rise_m, entry_m=10.0, length_m=8.0):
    far_m = entry_m + 8
    outline = ((entry_m, 1.5, 0), (far_m, 1.5, rise_m), (far_m, -1.5, rise_m), (entry_m, -1.5, 0))
    direction, angle_deg = "up" if rise_m > 0 else "down", np.degrees(np.arctan(rise_m / 8))
    return Ramp(
        (entry_m, 0, 0), entry_m, direction, angle_deg=angle_deg, length_m=length_m, outline_m=outline
    )


def label_at(labels, point):
    u, v = CAMERA.lens.project(CAMERA.camera_from_vehicle.apply([point]))[0][0].round().astype(int)
    return labels[v, u]


def test_a_post_in_front_of_a_ramp_hides_it_and_one_behind_does_not():
    def labels_with_post(x_m):
        return project_ramps([ramp(1)], np.linspace((x_m, 0, 0), (x_m, 0, 2.5), 80), CAMERA)

    assert label_at(labels_with_post(6), (14, 0, 0.5)) == BACKGROUND
    assert label_at(labels_with_post(6), (14, 1, 0.5)) == RAMP
    assert label_at(labels_with_post(19), (14, 0, 0.5)) == RAMP


def test_the_crest_hides_a_down_ramp_until_the_camera_is_close():
    assert RAMP not in project_ramps([ramp(-1, entry_m=15)], NO_POINTS, CAMERA)
    assert label_at(project_ramps([ramp(-1, entry_m=4)], NO_POINTS, CAMERA), (8, 0, -0.5)) == RAMP


@pytest.mark.parametrize(("length_m", "beyond"), [(None, UNKNOWN), (8.0, BACKGROUND)])
def test_beyond_the_outline_is_unknown_unless_the_ramps_end_was_seen(length_m, beyond):
    assert label_at(project_ramps([ramp(1, length_m=length_m)], NO_POINTS, CAMERA), (22, 0, 1.5)) == beyond


def test_distant_ground_is_unknown_but_a_distant_wall_is_background():
    ground, wall = [(30, 5, 0.5)], np.linspace((30, -5, 0), (30, -5, 1), 11)
    labels = project_ramps([], np.vstack([ground, wall]), CAMERA)
    assert [label_at(labels, (30, y, 0.5)) for y in (5, -5)] == [UNKNOWN, BACKGROUND]


@pytest.mark.parametrize("pair", PAIRS)
def test_a_real_scan_labels_its_photo(cli, data, tmp_path, pair):
    assert "1 frames, 1 with a ramp" in cli("label", data / "garage" / pair, "--out", tmp_path).out
    (frame,) = read_set(tmp_path)
    assert iou(frame.labels() == RAMP, ramp_in_photo(data, pair)) >= 0.75


def test_a_recording_without_a_camera_exits_2_and_writes_nothing(cli, data, tmp_path):
    outcome = cli("label", data / "garage/ramp-a-10m", data / "garage/ramp-a-strip", "--out", tmp_path)
    assert outcome.status == 2 and "only lidar" in outcome.err
    assert list(tmp_path.iterdir()) == []
