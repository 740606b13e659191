"""Kalibr's, direct_visual_lidar_calibration's and URDF files give the rig that was measured."""

import json

import numpy as np
import pytest
import yaml
from bags import cloud, imu, write

from rampsight.calibration import urdf
from rampsight.core import Image, ImuSample, InputError, Rig, Scan
from rampsight.core.camera import OPTICAL_FROM_BODY
from rampsight.datasets import open_recording, write_folder

OTHERS = {
    "lidar": {"xyz_m": (1, 0, 2), "rpy_deg": (0, 4, 90)},
    "imu": {"xyz_m": (0, 1, 1), "rpy_deg": (170, 0, 0)},
}
TRUE = Rig().updated({**OTHERS, "camera": {"xyz_m": (1.5, 0.1, 1.4), "rpy_deg": (1, -11, 2)}})
OPTICAL = TRUE.camera.vehicle_from_sensor @ OPTICAL_FROM_BODY.inverse()
LENS = {"intrinsics": [50, 51, 30, 20], "distortion_coeffs": [0.1, 0, 0, 1e-05]}


def files(folder):
    from_lidar = TRUE.lidar.vehicle_from_sensor.inverse() @ OPTICAL
    results = {"T_lidar_camera": [*from_lidar.xyz_m, *from_lidar.xyzw], "init_T_lidar_camera": [0] * 6 + [1]}
    (folder / "calib.json").write_text(
        json.dumps({"camera": {"camera_model": "plumb_bob", **LENS}, "results": results})
    )
    camera = {"camera_model": "pinhole", "distortion_model": "radtan", "resolution": [64, 36], **LENS}
    camera |= {"T_cam_imu": (OPTICAL.inverse() @ TRUE.imu.vehicle_from_sensor).matrix.tolist()}
    camera |= {"timeshift_cam_imu": -0.04, "cam_overlaps": [1]}
    (folder / "chain.yaml").write_text(yaml.safe_dump({"cam0": camera, "cam1": {"rostopic": "/right"}}))
    (folder / "car.urdf").write_text(urdf(TRUE))


def recording(folder, name, keys):
    files(folder)
    measurements = [ImuSample(1, (0, 0, 9.8), (0, 0, 0)), Image(1, np.zeros((36, 64, 3), np.uint8))]
    write_folder(folder / "a", Rig().updated(keys), [*measurements, Scan(1, np.ones((1, 3)))])
    return open_recording(folder / "a", folder / name)


def assert_is_placed(rig, *sensors):
    for sensor in sensors:
        found, true = (getattr(each, sensor).vehicle_from_sensor.matrix for each in (rig, TRUE))
        np.testing.assert_allclose(found, true, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "offset_s", "unused"),
    [("calib.json", 0, "results.init_T_lidar_camera."), ("chain.yaml", -0.04, "cam0.cam_overlaps, cam1.")],
)
def test_the_camera_is_placed_and_the_unused_keys_are_named(tmp_path, caplog, name, offset_s, unused):
    rig = recording(tmp_path, name, OTHERS).rig
    assert_is_placed(rig, "camera", "lidar", "imu")
    assert (rig.camera.time_offset_s, rig.camera.intrinsics.fy, rig.camera.intrinsics.width) == (
        offset_s,
        51,
        64,
    )
    assert caplog.messages == [f"{tmp_path / name}: these keys are not used: {unused}"]


def test_a_placed_camera_places_the_imu_and_with_neither_it_says_so(tmp_path, caplog):
    assert_is_placed(recording(tmp_path, "chain.yaml", {"camera": TRUE.given()["camera"]}).rig, "imu")
    assert recording(tmp_path, "calib.json", {}).rig.camera.xyz_m is None
    assert "nothing places that" in caplog.text and "results" in caplog.text


def test_a_urdf_places_the_sensors_by_their_links_names(tmp_path):
    assert_is_placed(
        recording(tmp_path, "car.urdf", {"lidar": {"xyz_m": (9, 9, 9)}}).rig, "camera", "lidar", "imu"
    )


def test_a_urdf_places_a_bags_frames(tmp_path, caplog):
    (tmp_path / "car.urdf").write_text(urdf(TRUE).replace("lidar_link", "top"))
    rig = open_recording(write(tmp_path, [cloud(10, frame="top"), imu(10)]), tmp_path / "car.urdf").rig
    assert_is_placed(rig, "lidar", "imu")
    assert "not used: camera_link, camera_optical_frame" in caplog.text


@pytest.mark.parametrize("name", ["chain.yaml", "car.urdf"])
def test_inspect_joins_such_a_file_with_a_rig(tmp_path, cli, name):
    files(tmp_path)
    Rig().updated(OTHERS).save(tmp_path / "rig.yaml")
    (tmp_path / "both.yaml").write_text(cli("inspect", tmp_path / name, "--rig", tmp_path / "rig.yaml").out)
    assert_is_placed(Rig.load(tmp_path / "both.yaml"), "camera", "lidar")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<robot><xacro:include/></robot>", "xacro"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><robot/>', "entities"),
        ("<robot>", "no element found"),
        (urdf(TRUE).replace("2.000000", "nan"), "three numbers"),
    ],
)
def test_a_wrong_urdf_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "bad.urdf").write_text(text)
    with pytest.raises(InputError, match=cause):
        recording(tmp_path, "bad.urdf", {})
