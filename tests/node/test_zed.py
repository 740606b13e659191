"""The ZED, live and from SVO files, against the stand-in in tests/support/zed_sdk."""

import importlib
import json
import math
import queue
import sys

import numpy as np
import pytest
from loopback import SUPPORT

from rampsight.core import InputError, Rig
from rampsight.datasets import open_recording
from rampsight.node import zed_feed
from rampsight.node.zed_feed import ZedFeed


@pytest.fixture
def sl(monkeypatch):
    monkeypatch.syspath_prepend(SUPPORT / "zed_sdk")
    sl = importlib.import_module("pyzed.sl")
    yield sl
    del sys.modules["pyzed.sl"], sys.modules["pyzed"]
    assert not sl.open_cameras


@pytest.fixture
def svo(sl, tmp_path):
    def write(**scene):
        (tmp_path / "drive.svo2").write_text(json.dumps(scene))
        return tmp_path / "drive.svo2"

    return write


def of(sensor, measurements):
    return [each for each in measurements if each.sensor == sensor]


@pytest.mark.parametrize(("has_batches", "samples"), [(False, 6), (True, 120)])
def test_an_svo_file_gives_si_units_in_order_and_keeps_no_buffer_of_the_sdk(svo, has_batches, samples):
    measurements = list(open_recording(svo(has_batches=has_batches)))
    assert np.diff([each.time_s for each in measurements]).min() >= 0
    images, imu = of("camera", measurements), of("imu", measurements)
    assert [each.rgb[0, 0].tolist() for each in images] == [[frame, 0, 255] for frame in range(6)]
    assert [each.depth_m[5, 5] for each in images] == [5, 6, 7, 8, 9, 10]
    assert np.isnan(images[0].depth_m[0, :3]).all()
    assert len(imu) == samples
    assert {(each.accel_mps2, each.gyro_rps) for each in imu} == {((0, 0, 9.81), (0, 0, math.radians(10)))}


def test_the_lens_is_the_sdks_and_the_imu_sits_with_the_camera(svo):
    rig = open_recording(svo(), Rig().updated({"camera": {"xyz_m": (1, 0, 1.5), "rpy_deg": (0, -11, 0)}})).rig
    assert (rig.camera.intrinsics.width, rig.camera.intrinsics.fx, rig.imu.rpy_deg) == (64, 26, (0, -11, 0))
    assert rig.camera.time_offset_s == pytest.approx(-2.5 / 15)


def test_run_skips_corrupted_frames_and_an_imu_of_zeros(svo, cli, tmp_path):
    outcome = cli(
        "run", svo(has_imu=False, grabs={2: "CORRUPTED_FRAME"}), "--out", tmp_path / "out", "--json"
    )
    result = json.loads(outcome.out)
    assert {sensor: count for sensor, count in result["measurements"].items() if count} == {"camera": 5}
    assert ("all zeros" in str(result["notes"]), "CORRUPTED_FRAME" in str(result["notes"])) == (True, True)


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"open": "NO_GPU_DETECTED"}, "NVIDIA"),
        ({"open": "INVALID_SVO_FILE"}, "repair"),
        ({"grabs": {"all": "FAILURE"}, "frames": 10**9}, "no camera data"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(svo, scene, message):
    with pytest.raises(InputError, match=message):
        open_recording(svo(**scene))


def test_without_the_sdk_it_says_where_to_get_it(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyzed", None)
    (tmp_path / "drive.svo").write_bytes(b"svo")
    outcome = cli("run", tmp_path / "drive.svo")
    assert (outcome.status, "get_python_api.py" in outcome.err) == (2, True)


@pytest.mark.parametrize("has_batches", [False, True])
def test_a_live_camera_that_hangs_is_opened_again_and_no_sample_comes_twice(sl, monkeypatch, has_batches):
    monkeypatch.setattr(zed_feed, "_REOPEN_S", 0.1)
    sl.SCENE.update(has_batches=has_batches, grabs={"all": "CAMERA_REBOOTING"})
    arrivals, measurements = queue.Queue(), []
    feed = ZedFeed(("lidar", "camera", "imu"), lambda _, read: arrivals.put(read()))
    sl.SCENE.update(grabs={})  # for the next time it is opened
    with feed:
        while len(of("camera", measurements)) < 2 or len(of("imu", measurements)) < 20:
            measurements.append(arrivals.get(timeout=300))
    times_s = [each.time_s for each in of("imu", measurements)]
    assert (len(set(times_s)), of("camera", measurements)[0].depth_m) == (len(times_s), None)


def test_a_missing_camera_is_refused(sl):
    sl.SCENE.update(open="CAMERA_NOT_DETECTED")
    with pytest.raises(InputError, match="USB 3"):
        ZedFeed(("camera",), print)


def test_a_long_run_of_corrupted_frames_costs_only_their_pictures(svo):
    measurements = list(
        open_recording(svo(frames=130, grabs=dict.fromkeys(range(5, 125), "CORRUPTED_FRAME")))
    )
    assert (len(of("camera", measurements)), len(of("imu", measurements))) == (10, 130)


def test_a_zed_x_opens_and_its_imu_outlasts_corrupted_frames(sl):
    sl.SCENE.update(model="ZED_X", has_batches=True, grabs={"all": "CORRUPTED_FRAME"})
    arrivals = queue.Queue()
    with ZedFeed(("camera", "imu"), lambda sensor, _: arrivals.put(sensor)) as feed:
        assert {arrivals.get(timeout=300) for _ in range(50)} == {"imu"}
    assert "CORRUPTED_FRAME" in feed.problem
