import json

import numpy as np
import pytest
from bags import cloud, imu, sent, transforms, write
from rolling import ramp, roll


def test_rates_gaps_clocks_units_and_frames_are_shown(tmp_path, cli):
    steps = [step for step in range(40) if not 10 < step < 14]
    scans = [cloud(5 + step / 10, late_s=95) for step in steps]
    in_g = [
        sent("/imu", "sensor_msgs/Imu", 100 + step / 20, linear_acceleration={"z": 1}) for step in range(80)
    ]
    bag = write(tmp_path, [transforms(("base_link", "lidar", (1, 0, 2))), *scans, *in_g])
    report = json.loads(cli("inspect", bag, "--json").out)
    expected = {
        "count": 37,
        "rate_hz": 10,
        "gaps": 1,
        "longest_gap_s": 0.4,
        "longest_gap_at_s": 101,
        "clock_offset_s": 95,
    }
    assert {key: report["sensors"]["lidar"][key] for key in expected} == pytest.approx(expected)
    assert (report["use"], report["sensors"]["imu"]["units"]) == (["lidar", "imu"], "g, rad/s")
    text = cli("inspect", bag).out
    for phrase in (
        "xyz_m [1.00, 0.00, 2.00]",
        "(frame lidar)",
        "No wheels",
        "No `imu.rpy_deg`",
        "would use lidar,imu",
    ):
        assert phrase in text


def test_what_would_stop_a_run_is_shown_beside_what_works(tmp_path, cli):
    clouds = [cloud(10, f"/{end}/points", end) for end in ("front", "rear")]
    outcome = cli("inspect", write(tmp_path, [*clouds, imu(10)]))
    assert outcome.status == 0
    assert "lidar: {topic: /rear/points}" in outcome.out and "except with --use imu" in outcome.out


def test_an_input_with_nothing_usable_is_an_error(tmp_path, cli):
    (tmp_path / "a.mcap").write_text("not a bag")
    outcome = cli("inspect", tmp_path / "a.mcap")
    assert (outcome.status, outcome.out) == (2, "") and "not a readable bag" in outcome.err


def test_a_calibration_file_is_printed_as_a_rig_and_refused_as_a_recording(data, tmp_path, cli):
    for file in (data / "formats" / "camera").iterdir():
        assert "width: 1280" in cli("inspect", file).out
        outcome = cli("run", file, "--out", tmp_path)
        assert outcome.status == 2 and "Give it to --rig" in outcome.err


def test_it_ends_with_a_rig_that_settles_what_the_checks_found(tmp_path, cli):
    samples = roll(ramp(8, 10), {0: 0, 2: 0, 4: 3, 6: 1.5, 7: 3.5, 16: 3.5})
    rows = {
        "imu": [(each.time_s, *each.accel_mps2, *each.gyro_rps) for each in samples[1::2]],
        "wheels": [(each.time_s, 3.6 * each.speed_mps) for each in samples[::2]],
    }
    headings = {"imu": "time_s,accel_x,accel_y,accel_z,gyro_x,gyro_y,gyro_z", "wheels": "time_s,speed_mps"}
    (folder := tmp_path / "drive").mkdir()
    for name, table in rows.items():
        np.savetxt(folder / f"{name}.csv", table, delimiter=",", header=headings[name], comments="")
    text = cli("inspect", folder).out
    assert "The wheels' speed is in km/h" in text
    (rig := tmp_path / "rig.yaml").write_text(text[text.index("# ") :])
    assert json.loads(cli("inspect", folder, "--rig", rig, "--json").out)["checks"] == []
    found = json.loads(cli("run", folder, "--out", tmp_path / "out", "--json").out)
    assert found["level"] == 1 and any("`wheels: {unit: km/h}`" in note for note in found["notes"])
