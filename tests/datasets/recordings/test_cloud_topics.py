"""What a cloud is shows in its points, whatever its topic is called."""

import numpy as np
import pytest
from bags import cloud, imu, transforms, write
from sweeps import HEIGHT_M, MOUNT, TIMES_S, clouds, driven_m, moved, sweep

from rampsight.core import InputError, Pose, Rig, Scan
from rampsight.datasets import open_recording, write_folder

POINTS = len(sweep())


def no_ground(points, time_s):
    return points[points["z"] > 0.2 - HEIGHT_M]


def in_base_link(points, time_s):
    return moved(points, 1, 0, HEIGHT_M)


def in_the_world(points, time_s):
    return moved(points, 1 + driven_m(time_s), 0, HEIGHT_M)


def gathered(points, time_s):
    return np.concatenate([moved(sweep(time_s - n / 20), -n, 0, 0) for n in range(8)])


def driving(parent):
    links = (transforms((parent, "base_link", (driven_m(each), 0, 0)), topic="/tf") for each in TIMES_S)
    return [
        (topic, kind, each, values) for each, (topic, kind, _, values) in zip(TIMES_S, links, strict=True)
    ]


DERIVED = {
    "without its ground": lambda: clouds("/a", late_s=0.12, made=no_ground),
    "a copy in base_link": lambda: clouds("/a", "base_link", 0.12, in_base_link),
    "de-skewed": lambda: clouds("/a", late_s=0.12, made=lambda points, _: moved(points, 0.1, 0, 0)),
    "thinned": lambda: clouds("/a", made=lambda points, _: points[::3]),
    "gathered once a second": lambda: clouds("/a", late_s=0.12, made=gathered)[::10],
    "gathered at every sweep": lambda: clouds("/a", late_s=0.12, made=gathered),
    "a local map": lambda: clouds("/a", "base_link", 0.12, lambda p, t: in_base_link(gathered(p, t), t)),
    "a map": lambda: clouds("/a", "map", made=in_the_world)[-1:],
    "registered": lambda: [*clouds("/a", "start", 0.12, in_the_world), *driving("start")],
}


@pytest.mark.parametrize("kind", DERIVED)
def test_a_cloud_that_was_made_from_the_lidars_is_not_read(tmp_path, caplog, kind):
    recording = open_recording(write(tmp_path, [MOUNT, *DERIVED[kind](), *clouds()]))
    assert [len(scan.points) for scan in recording] == [POINTS] * len(TIMES_S)
    assert recording.origins["lidar"].name == "/points" and not caplog.messages
    assert any(note.startswith("Not read: /a ") for note in recording.notes)


def test_with_no_transforms_the_cloud_with_a_floor_is_the_lidars(tmp_path):
    bag = write(tmp_path, [*clouds("/a", "other", made=no_ground), *clouds()])
    assert open_recording(bag).origins["lidar"].name == "/points"


@pytest.mark.parametrize(
    ("frame", "has_tf"), [("odom", True), ("start", True), ("odom", False), ("start", False)]
)
def test_a_cloud_in_a_fixed_frame_is_left_out_by_name(tmp_path, caplog, frame, has_tf):
    drive = [MOUNT, *clouds(frame=frame, made=in_the_world), *driving(frame) * has_tf, imu(10)]
    bag = write(tmp_path, drive)
    assert open_recording(bag).sensors == {"imu"}
    assert f"fixed frame '{frame}'" in caplog.text
    with pytest.raises(InputError, match="fixed frame"):
        open_recording(bag, use=["lidar"])


def test_a_lidars_own_cloud_is_read_though_its_frame_is_called_map(tmp_path):
    assert len(list(open_recording(write(tmp_path, clouds(frame="map"))))) == len(TIMES_S)


def test_a_depth_cameras_cloud_is_told_by_its_colours(tmp_path):
    coloured = np.ones(9, [(name, "<f4") for name in ("x", "y", "z", "rgb")])
    assert open_recording(write(tmp_path, [cloud(10, points=coloured), imu(10)])).sensors == {"imu"}


def parts(share):
    """Times and points of clouds that each hold this share of a turn."""
    points = np.concatenate([sweep(each) for each in TIMES_S])
    points["time"] += np.repeat(np.arange(len(TIMES_S)) / 10, POINTS)
    for start_s in np.arange(0, 1.2 - 0.1 * share + 1e-6, 0.1 * share):
        part = points[(points["time"] > start_s - 1e-5) & (points["time"] < start_s + 0.1 * share - 1e-5)]
        part["time"] -= start_s
        yield 10 + start_s, part


@pytest.mark.parametrize(("share", "count"), [(0.5, 12), (0.6, 10), (0.25, 12), (0.05, 12)])
@pytest.mark.parametrize("kind", ["bag", "folder"])
def test_parts_of_a_turn_are_joined_and_keep_their_points_times(tmp_path, kind, share, count):
    if kind == "bag":
        path = write(tmp_path, [cloud(time_s, points=part) for time_s, part in parts(share)])
    else:
        xyz = (
            (time_s, np.column_stack([p[axis] for axis in "xyz"]), p["time"]) for time_s, p in parts(share)
        )
        write_folder(path := tmp_path, Rig(), [Scan(time_s, each, None, t) for time_s, each, t in xyz])
    scans = list(open_recording(path))
    assert len(scans) == count and sum(len(scan.points) for scan in scans) == POINTS * len(TIMES_S)
    for scan in scans:
        turns = np.arctan2(scan.points[:, 1], scan.points[:, 0]) / (2 * np.pi)
        np.testing.assert_allclose(
            (10 * (scan.time_s + scan.offsets_s.astype(float)) - turns + 0.5) % 1, 0.5, atol=0.01
        )


def test_a_lidar_that_only_looks_ahead_is_not_joined(tmp_path):
    bag = write(tmp_path, clouds(made=lambda points, _: points[points["x"] > 2]))
    assert len(list(open_recording(bag))) == len(TIMES_S)


@pytest.mark.parametrize("mounts", [[], [MOUNT]])
def test_two_livox_topics_in_one_frame_are_both_read(tmp_path, mounts):
    both = [each for n in (1, 2) for each in clouds(f"/livox/lidar_192_168_1_{n}", seed=n)]
    scans = list(open_recording(write(tmp_path, [*mounts, *both])))
    assert np.median([len(scan.points) for scan in scans]) == 2 * POINTS


def test_two_other_lidars_in_one_frame_are_named(tmp_path, caplog):
    rear = clouds("/rear", made=lambda points, _: moved(points, 0, 2, 1), seed=1)
    assert {len(scan.points) for scan in open_recording(write(tmp_path, [MOUNT, *rear, *clouds()]))} == {
        POINTS
    }
    assert "Two LiDARs share the frame 'lidar'" in caplog.text


def test_two_lidars_on_one_topic_and_frame_are_named(tmp_path, caplog):
    second = [cloud(each + 0.03, points=sweep(each, 1)) for each in TIMES_S]
    assert len(list(open_recording(write(tmp_path, [*clouds(), *second])))) == len(TIMES_S)
    assert "2 LiDARs share /points" in caplog.text


@pytest.mark.parametrize("mounts", [[], [MOUNT]])
@pytest.mark.parametrize("is_removed", [False, True])
def test_scans_with_no_floor_say_so(tmp_path, caplog, mounts, is_removed):
    list(open_recording(write(tmp_path, [*mounts, *(clouds(made=no_ground) if is_removed else clouds())])))
    assert ["show no floor" in each for each in caplog.messages] == [True] * is_removed


def test_a_floor_that_is_lost_later_is_missed_too(tmp_path, caplog):
    later = [cloud(each, points=no_ground(sweep(), each)) for each in np.arange(11.5, 17, 0.5)]
    list(open_recording(write(tmp_path, [MOUNT, *clouds(), *later])))
    assert "show no floor" in caplog.text


@pytest.mark.parametrize(
    ("rpy_deg", "is_removed"),
    [((0, 6, 0), False), ((0, 6, 0), True), ((-20, 15, 0), False), ((-20, 15, 0), True), ((0, 40, 0), False)],
)
def test_the_floor_may_lie_at_any_tilt_under_a_lidar_that_nothing_places(
    tmp_path, caplog, rpy_deg, is_removed
):
    def tilted(points, time_s):
        points = no_ground(points, time_s) if is_removed else points
        return np.column_stack([points[axis] for axis in "xyz"]) @ Pose.from_xyz_rpy(rpy_deg=rpy_deg).rotation

    list(open_recording(write(tmp_path, clouds(made=tilted))))
    assert ["show no floor" in each for each in caplog.messages] == [True] * is_removed


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
@pytest.mark.parametrize("wrong_m", [0.02, 0.8])
@pytest.mark.parametrize("order", [1, -1])
def test_of_two_transforms_the_one_that_fits_the_floor_holds(tmp_path, caplog, topic, wrong_m, order):
    links = [("base_link", "lidar", (1, 0, HEIGHT_M)), ("base_link", "lidar", (0, 0, wrong_m))][::order]
    recording = open_recording(write(tmp_path, [transforms(*links, topic=topic), *clouds()]))
    assert recording.rig.lidar.xyz_m == (1, 0, HEIGHT_M)
    assert ["Two transforms place" in each for each in caplog.messages] == [True]


def test_a_transform_that_puts_the_floor_elsewhere_is_named(tmp_path, caplog):
    open_recording(write(tmp_path, [transforms(("base_link", "lidar", (0, 0, 0.02))), *clouds()]))
    assert "0.02 m above the floor" in caplog.text and "put it 2.00 m above" in caplog.text


@pytest.mark.parametrize(
    "name", ["garage/ramp-a-7m", "no-ramp/indoor-64.pcd", "outdoors/earth-bank", "formats/luminar-ros1.bag"]
)
def test_real_scans_are_whole_and_have_a_floor(data, name):
    list(recording := open_recording(data / name, use=["lidar"]))
    assert not [note for note in recording.notes if "no floor" in note or "part of a turn" in note]
