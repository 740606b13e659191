"""One simulated drive, stored as real drivers store it, gives the same ramp and the same grade."""

import math

import numpy as np
import pytest
from bags import cloud, sent, transforms, write
from hypothesis import given, settings
from hypothesis import strategies as st
from rolling import ramp, replay, roll

from rampsight.core import Pose, Rig
from rampsight.datasets import open_recording, simulate
from rampsight.perception import LidarDetector

EPOCH_S = 1_700_000_000
XYZ = [("x", "<f4"), ("y", "<f4"), ("z", "<f4")]


@pytest.fixture(scope="module")
def approach():
    """Two sweeps at 4 m/s, so that a misread time moves the ramp by up to 0.4 m."""
    drive = simulate(3, "up", columns=720, speed_mps=4, approach_m=20, rest_s=0, imu_hz=20, wheels_hz=20)
    end_s = drive.time_at(7)
    motion = [each for each in drive.measurements(["imu", "wheels"]) if end_s - 1 < each.time_s < end_s + 0.2]
    return drive.rig, [drive.scan(end_s - 0.5), drive.scan(end_s)], motion


def motion_messages(motion, accel_unit=1.0, gyro_unit=1.0):
    def vector(values, unit):
        return {axis: value / unit for axis, value in zip("xyz", values, strict=True)}

    for each in motion:
        time_s = EPOCH_S + each.time_s
        if each.sensor == "wheels":
            yield sent(
                "/twist",
                "geometry_msgs/TwistStamped",
                time_s,
                late_s=0.002,
                twist={"linear": {"x": each.speed_mps}},
            )
        else:
            accel, gyro = vector(each.accel_mps2, accel_unit), vector(each.gyro_rps, gyro_unit)
            yield sent(
                "/imu",
                "sensor_msgs/Imu",
                time_s,
                "imu",
                0.002,
                linear_acceleration=accel,
                angular_velocity=gyro,
            )


def stored(
    scan,
    *,
    time=("time", "<f4", 1),
    size=16,
    from_start=False,
    behind_s=0,
    turn=(0, 0, 0),
    holes=False,
    absolute=False,
):
    """The message of a sweep that ends at the scan's time."""
    name, kind, per_s = time
    layout = np.dtype({"names": [*"xyz", name], "formats": ["<f4"] * 3 + [kind], "itemsize": size})
    stamp_s = EPOCH_S + scan.time_s - 0.1 * from_start - behind_s
    points = np.zeros(len(scan.points), layout)
    points["x"], points["y"], points["z"] = Pose.from_xyz_rpy(rpy_deg=turn).inverse().apply(scan.points).T
    points[name] = (
        np.abs(scan.offsets_s.astype(float) + 0.1 * from_start + stamp_s * absolute)
        * per_s
        * (1 if from_start or absolute else -1)
    )
    if holes:
        points = np.stack([points, np.zeros_like(points), np.zeros_like(points)])
        points["x"][1] = np.nan
    return cloud(stamp_s, late_s=behind_s + 0.1 * from_start + 0.002, points=points.astype(layout))


def ramp_at_the_end(folder, approach, kind="mcap", zero_first=False, **storage):
    """Its figures, with its entry as seen at the end of the last sweep."""
    rig, scans, motion = approach
    mount = rig.lidar.vehicle_from_sensor @ Pose.from_xyz_rpy(rpy_deg=storage.get("turn", (0, 0, 0)))
    clouds = [stored(scan, **storage) for scan in scans]
    if zero_first:
        clouds[0][3]["header"]["stamp"] = {}
    mounts = transforms(("base_link", "lidar", mount.xyz_m, mount.xyzw))
    path = write(folder, [mounts, *clouds, *motion_messages(motion)], kind.removeprefix("cut "))
    if kind.startswith("cut"):
        path.write_bytes(path.read_bytes()[:-40])
    recording = open_recording(path, Rig(imu=rig.imu))
    estimate = replay(recording, recording.rig, recording.sensors).estimates[-1]
    (found,) = estimate.ramps
    driven_m = motion[-1 - (motion[-1].sensor == "imu")].speed_mps * (
        EPOCH_S + scans[-1].time_s - estimate.time_s
    )
    return found.angle_deg, found.entry_m[0] - driven_m, found.entry_m[1], found.width_m


@pytest.fixture(scope="module")
def clean(tmp_path_factory, approach):
    return ramp_at_the_end(tmp_path_factory.mktemp("clean"), approach)


TRAPS = {
    "18 bytes a point": {"size": 18},
    "22 bytes a point": {"size": 22},
    "32 bytes a point": {"size": 32},
    "nanoseconds from the sweep's start": {"time": ("t", "<u4", 1e9), "from_start": True},
    "offset_time": {"time": ("offset_time", "<u4", 1e9), "from_start": True},
    "absolute seconds": {"time": ("timestamp", "<f8", 1), "size": 20, "absolute": True},
    "a clock since power-on": {
        "time": ("timestamp", "<f8", 1e9),
        "size": 20,
        "absolute": True,
        "from_start": True,
        "behind_s": EPOCH_S - 600,
    },
    "a first cloud stamped zero": {"zero_first": True},
    "organised, with NaN and zero points": {"holes": True},
    "x backward": {"turn": (0, 0, 180)},
    "y forward": {"turn": (0, 0, -90)},
    "upside down": {"turn": (180, 0, 0)},
    "no type definitions": {"kind": "lone.db3"},
    "no index": {"kind": "cut lone.mcap"},
}


@pytest.mark.parametrize("trap", TRAPS)
def test_a_drivers_habit_does_not_move_the_ramp(tmp_path, approach, clean, trap):
    assert ramp_at_the_end(tmp_path, approach, **TRAPS[trap]) == pytest.approx(clean, abs=0.05)


def test_with_no_point_times_the_ramp_is_off_by_no_more_than_a_sweeps_travel(tmp_path, approach, clean):
    angle_deg, ahead_m, *_ = ramp_at_the_end(tmp_path, approach, time=("other", "<f4", 1))
    assert (angle_deg, ahead_m) == (pytest.approx(clean[0], abs=0.1), pytest.approx(clean[1], abs=0.4))


def test_an_imu_in_g_and_degrees_gives_the_same_grade(tmp_path_factory):
    motion = roll(ramp(8, 10, start_m=6), {0: 0, 1: 0, 3: 3, 9: 3}, rate_hz=20, bias_dps=0.1)
    grades = []
    for units in ((1, 1), (9.80665, math.pi / 180)):
        recording = open_recording(
            write(tmp_path_factory.mktemp("imu"), list(motion_messages(motion, *units)))
        )
        grades.append(replay(recording).series("grade_deg"))
    assert grades[0].max() == pytest.approx(8, abs=0.5)
    np.testing.assert_allclose(*grades, atol=1e-3)


def figures(rig, points):
    (found,) = LidarDetector(rig).detect(points)
    return found.angle_deg, *found.entry_m, found.width_m, found.heading_deg


@settings(max_examples=10)
@given(
    flipped=st.booleans(),
    tilt_deg=st.tuples(st.integers(-10, 10), st.integers(-10, 10)),
    yaw_deg=st.integers(-180, 180),
    shift_m=st.tuples(*[st.floats(-0.5, 0.5)] * 3),
)
def test_moving_the_lidar_and_its_rig_together_does_not_move_the_ramp(
    approach, flipped, tilt_deg, yaw_deg, shift_m
):
    """Tilted further, the same returns are far from rings about its axis, which the detector follows."""
    rpy_deg = (tilt_deg[0] + 180 * flipped, tilt_deg[1], yaw_deg)
    rig, (_, scan), _ = approach
    mount = Pose.from_xyz_rpy(np.add(rig.lidar.xyz_m, shift_m), rpy_deg)
    points = (mount.inverse() @ rig.lidar.vehicle_from_sensor).apply(scan.points)
    moved = rig.updated({"lidar": {"xyz_m": mount.xyz_m, "rpy_deg": rpy_deg}})
    assert figures(moved, points) == pytest.approx(figures(rig, scan.points), abs=0.1)


@settings(max_examples=5)
@given(seed=st.integers(0, 2**32))
def test_the_order_of_the_points_does_not_matter(approach, seed):
    rig, (_, scan), _ = approach
    shuffled = np.random.default_rng(seed).permutation(scan.points)
    assert figures(rig, shuffled) == pytest.approx(figures(rig, scan.points), abs=1e-3)


def test_with_no_rig_a_garages_ceiling_is_not_taken_for_its_floor(approach):
    rig, (_, scan), _ = approach
    assert figures(Rig(), scan.points)[0] == pytest.approx(figures(rig, scan.points)[0], abs=0.2)
