"""The whole way from a recording to a mask, through the commands."""

import json

import cv2
from photos import iou

from rampsight.datasets import simulate

SPARSE = {"columns": 600, "lidar_hz": 2, "camera_hz": 1.5, "imu_hz": 50, "wheels_hz": 25}


def test_the_lidar_teaches_the_camera_a_ramp(cli, tmp_path):
    drive = simulate(3, manoeuvre="approach", approach_m=10, rest_s=1, image_size=(192, 108), **SPARSE)
    drive.write(recording := tmp_path / "drive", "folder")
    labels, run, model = tmp_path / "labels", tmp_path / "run", tmp_path / "model.onnx"
    assert cli("label", recording, "--out", labels, "--workers", 1, "--no-check-rig").status == 0
    options = ("--size", "160x96", "--batch", 4, "--steps", 80, "--checks", 1, "--json")
    assert json.loads(cli("train", labels, "--out", run, *options).out)["steps"] == 80
    assert "Worst frames" in (run / "report.html").read_text()
    assert cli("export", run, "--out", model).status == 0

    time_s = drive.time_at(3)
    assert min(abs(time_s - each) for each in drive.stamps_s(SPARSE["camera_hz"])) > 0.05  # a new picture
    cv2.imwrite(str(photo := tmp_path / "photo.png"), drive.image(time_s).rgb[..., ::-1])
    assert cli("run", photo, "--model", model, "--out", tmp_path / "out").status == 0
    found = cv2.imread(str(tmp_path / "out" / "masks" / "photo.png"), cv2.IMREAD_GRAYSCALE) > 0
    assert iou(found, drive.truth.mask(time_s)) > 0.6
