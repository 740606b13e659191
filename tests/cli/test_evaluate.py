import csv
import json
import re
import shutil

import cv2
import numpy as np
import pytest
from toy_sets import write_toy_set

from rampsight.datasets import simulate
from rampsight.datasets.truth import Truth
from rampsight.evaluation.comparison import comparing, report
from rampsight.models.card import SHIPPED_MODEL
from rampsight.perception import LidarDetector, Segmenter
from rampsight.reports.page import Picture

HOSTILE = "=1+1<script>x"


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp("drives") / HOSTILE
    rates = {"lidar_hz": 2, "camera_hz": 2, "imu_hz": 25, "wheels_hz": 10, "columns": 600}
    route = {"manoeuvre": "approach", "approach_m": 9, "rest_s": 0.5, "speed_mps": 4}
    simulate(3, "up", image_size=(192, 108), **rates, **route).write(folder, "folder")
    return folder


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(report, "chart", lambda *_: Picture(b"", "image/svg+xml"))


def figure(content, method, band, measure):
    wanted = {"group": "all", "ramp": "all", "method": method, "band": band, "measure": measure}
    return next(row["value"] for row in content["figures"] if wanted.items() <= row.items())


def imu_drive(folder, reference_deg=0.0, start_s=0):
    folder.mkdir()
    rows = "".join(f"{step / 20},0,0\n" for step in range(40))
    (folder / "imu.csv").write_text(f"time_s,accel_x,gyro_y\n{rows}")
    rows = "".join(f"{start_s + second},{reference_deg}\n" for second in range(3))
    (folder / "reference.csv").write_text(f"time_s,pitch_deg\n{rows}")
    return folder


def test_every_method_is_scored_on_the_same_frames_with_each_detector_run_once(
    cli, drive, tmp_path, monkeypatch
):
    calls = []

    def counted(real):
        return lambda self, given, *more, **keys: calls.append(given) or real(self, given, *more, **keys)

    monkeypatch.setattr(LidarDetector, "detect", counted(LidarDetector.detect))
    monkeypatch.setattr(Segmenter, "segment", counted(Segmenter.segment))
    monkeypatch.setattr(comparing, "_CODE", ())  # an edit while the tests run would outdate the scorecard
    content = json.loads(cli("evaluate", drive, "--out", tmp_path, "--json").out)
    methods = ("paper", "lidar", "camera", "no-lidar", "lifted", "fused")
    assert len({figure(content, method, "0-15 m", "frames") for method in methods}) == 1
    assert figure(content, "fused", "0-15 m", "found") > 0.7
    assert figure(content, "fused", "0-15 m", "distance_rmse_m") < 0.5
    images, scans = (len(list((drive / part).iterdir())) for part in ("camera", "lidar"))
    assert figure(content, "network", "all", "frames") == images == sum(each.ndim == 3 for each in calls)
    assert len({each.tobytes() for each in calls if each.ndim == 2}) == len(calls) - images >= scans

    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "=1+1&lt;script&gt;x" in page
    assert "no frames" in page and "no frames" in (tmp_path / "figures.csv").read_text()
    assert next(csv.DictReader((tmp_path / "drives.csv").read_text().splitlines()))["name"] == f"'{HOSTILE}"

    assert re.search(r"<figcaption>=1\+1&lt;script&gt;x, [\d.]+ s \(stamp [\d.]+\): ", page)

    calls.clear()
    assert "1 of them by an earlier run" in cli("evaluate", drive, "--out", tmp_path).out and not calls


@pytest.mark.parametrize(
    ("shift_m", "said"),
    [((0, 6, 0), "too small to say how far"), ((500, 0, 0), "No frame has a true ramp")],
)
def test_when_nothing_qualifies_the_report_says_why_and_draws_nothing_empty(
    cli, drive, tmp_path, shift_m, said
):
    survey = shutil.copytree(drive / "truth", tmp_path / "survey")
    true = Truth.load(drive).ramps[0]
    ramp = true.model_dump(exclude={"outline_m"}) | {"entry_m": np.add(true.entry_m, shift_m).tolist()}
    (survey / "ramps.yaml").write_text(json.dumps({"version": 1, "ramps": [ramp]}))
    cli("evaluate", drive, "--truth", survey, "--use", "lidar", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert said in page and "nowhere" not in page
    assert "Fused" not in page and "IMU" not in page and "RMSE" not in page and "15 m to 30 m" not in page
    assert "image/svg" not in page and not re.search(r"<tbody>\s*</tbody>", page)


def test_a_camera_that_sees_nothing_scores_nothing_on_a_round_trip(cli, tmp_path, no_charts):
    rates = {"camera_hz": 1, "imu_hz": 25, "wheels_hz": 10, "image_size": (64, 36)}
    visit = simulate(5, "split-level", storeys=1, street_m=0, traffic=False, **rates)
    assert [len(ramp.drives) for ramp in visit.truth.ramps] == [2]
    visit.write(tmp_path / "visit", "folder", ("camera", "imu", "wheels"))
    (tmp_path / "blind").mkdir()
    for picture in (tmp_path / "visit/camera").iterdir():
        cv2.imwrite(str(tmp_path / "blind" / f"{picture.stem}.png"), np.zeros((36, 64), np.uint8))
    outcome = cli("evaluate", tmp_path / "visit", "--masks", tmp_path / "blind", "--out", tmp_path, "--json")
    content = json.loads(outcome.out)
    for method in ("camera", "no-lidar"):
        assert figure(content, method, "0-15 m", "frames") > 0 == figure(content, method, "0-15 m", "found")
        assert figure(content, method, "all", "taken") == 1
        assert not any(figure(content, method, "all", name) for name in ("announced", "visit_listed_up_m"))
        assert not any(content["trusted_m"][method].values())
    assert figure(content, "memory", "0-15 m", "found") > 0.5
    assert figure(content, "no-lidar", "all", "false_rate") == 0


def test_a_camera_is_not_blamed_before_its_first_picture(cli, drive, tmp_path, no_charts):
    late = shutil.copytree(drive, tmp_path / "late")
    for picture in sorted((late / "camera").iterdir(), key=lambda file: float(file.stem))[:2]:
        picture.unlink()
    content = json.loads(cli("evaluate", late, "--out", tmp_path / "out", "--json").out)
    assert figure(content, "camera", "0-15 m", "frames") == figure(content, "lidar", "0-15 m", "frames") - 2


def test_two_real_frames_earn_no_trust_and_no_row_of_a_sensor_that_was_not_there(cli, data, tmp_path):
    scans = [data / "garage" / name for name in ("ramp-a-10m", "ramp-a-7m")]
    content = json.loads(cli("evaluate", *scans, "--out", tmp_path, "--workers", 1, "--json").out)
    assert not any(span for shapes in content["trusted_m"].values() for span in shapes.values())
    page = (tmp_path / "report.html").read_text()
    assert "LiDAR only" in page and "IMU" not in page and "no test of the LiDAR" in page
    assert content["fusion"] == []


def test_models_and_a_folder_of_masks_stand_side_by_side_on_the_same_frames(cli, drive, tmp_path, no_charts):
    exact = tmp_path / "exact"
    exact.mkdir()
    for picture in (drive / "camera").iterdir():
        mask = Truth.load(drive).mask(float(picture.stem))
        cv2.imwrite(str(exact / f"{picture.stem}.png"), mask.astype(np.uint8))
    copy = shutil.copy(SHIPPED_MODEL, tmp_path / "copy.onnx")
    options = (
        "--model",
        "shipped",
        "--model",
        copy,
        "--masks",
        exact,
        "--workers",
        1,
        "--out",
        tmp_path / "out",
    )
    assert re.search(
        r"Models\nModel .*\nshipped .*\ncopy.onnx .*\nexact +100.0 %", cli("evaluate", drive, *options).out
    )
    rows = json.loads((tmp_path / "out/figures.json").read_text())["figures"]
    ious = {row["group"]: row["value"] for row in rows if row["measure"] == "mask_iou"}
    assert ious["all"] == ious["model copy.onnx"] < ious["model exact"] == 1


@pytest.mark.parametrize(("value", "said"), [(None, "is missing"), (7, "such as 7")])
def test_a_missing_mask_or_a_map_of_classes_is_named(cli, tmp_path, value, said):
    folder = write_toy_set(tmp_path / "set", drives=1, frames=2)
    masks = shutil.copytree(folder / "masks", tmp_path / "theirs")
    assert "100.0 %" in cli("evaluate", folder, "--masks", masks, "--out", tmp_path / "out").out
    first = min(masks.iterdir())
    first.unlink() if value is None else cv2.imwrite(str(first), np.full((8, 8), value, np.uint8))
    outcome = cli("evaluate", folder, "--masks", masks, "--out", tmp_path / "out")
    assert outcome.status == 2 and f"{first}: " in outcome.err and said in outcome.err


def test_a_survey_of_two_files_serves_as_truth(cli, drive, tmp_path, no_charts):
    truth, survey = Truth.load(drive), tmp_path / "survey"
    survey.mkdir()
    keys = {"entry_m", "heading_deg", "angle_deg", "width_m", "length_m", "rise_m"}
    ramp = truth.ramps[0].model_dump(include=keys) | {"angle_deg": truth.ramps[0].angle_deg + 2}
    (survey / "ramps.yaml").write_text(json.dumps({"version": 1, "ramps": [ramp]}))
    poses = np.column_stack([truth.trajectory.xyz_m, truth.trajectory.xyzw, truth.trajectory.times_s])
    np.savetxt(
        survey / "trajectory.csv", poses, delimiter=";", header="x;y;z;qx;qy;qz;qw;time_s", comments=""
    )
    outcome = cli("evaluate", drive, "--truth", survey, "--use", "lidar", "--out", tmp_path, "--json")
    content = json.loads(outcome.out)
    assert content["drives"][0]["truth"] == "survey"
    assert figure(content, "lidar", "0-15 m", "angle_rmse_deg") == pytest.approx(2, abs=0.5)


def test_with_no_truth_hindsight_serves_and_the_report_warns(cli, drive, tmp_path, no_charts):
    shutil.copytree(drive, tmp_path / "bare", ignore=shutil.ignore_patterns("truth", "camera"))
    content = json.loads(cli("evaluate", tmp_path / "bare", "--out", tmp_path / "out", "--json").out)
    assert content["drives"][0]["truth"] == "hindsight" and figure(content, "lidar", "0-15 m", "found") > 0.7
    assert "favours the LiDAR" in (tmp_path / "out/report.html").read_text()


def test_on_a_real_drive_our_pitch_beats_the_papers_filters(cli, data, tmp_path, no_charts):
    content = json.loads(cli("evaluate", data / "garage/drive-up", "--out", tmp_path, "--json").out)
    filters = ("kalman", "accelerometer", "gyro", "gravity", "complementary")
    ours, *papers = (figure(content, method, "all", "pitch_rmse_deg") for method in filters)
    assert ours < min(0.3, *papers)


def test_labelled_photos_give_mask_scores(cli, data, tmp_path):
    content = json.loads(cli("evaluate", data / "garage/photos", "--out", tmp_path, "--json").out)
    assert figure(content, "network", "all", "frames") == 6
    assert 0 < figure(content, "network", "all", "mask_iou") < 1


def test_a_bad_drive_among_two_workers_loses_no_other_result(cli, tmp_path, no_charts):
    drives = [
        imu_drive(tmp_path / "a", 1.0),
        imu_drive(tmp_path / "late", start_s=500),
        imu_drive(tmp_path / "b", 1),
    ]
    outcome = cli("evaluate", *drives, "--out", tmp_path / "out", "--workers", 2, "--json")
    assert outcome.status == 2 and "late/reference.csv: has no row within" in outcome.err
    content = json.loads(outcome.out)
    assert [each["name"] for each in content["drives"]] == ["a", "b"]
    assert figure(content, "kalman", "all", "pitch_rmse_deg") == pytest.approx(1, abs=0.01)


def test_a_regression_exits_with_1_and_changed_input_is_scored_again(cli, tmp_path, no_charts):
    folder, out = imu_drive(tmp_path / "a"), tmp_path / "out"
    cli("evaluate", folder, "--out", out)
    old = shutil.copy(out / "figures.json", tmp_path / "old.json")
    assert cli("evaluate", folder, "--out", out, "--against", old).status == 0
    (folder / "reference.csv").write_text("time_s,pitch_deg\n0,0.5\n2,0.5\n")
    outcome = cli("evaluate", folder, "--out", out, "--against", old)
    assert outcome.status == 1 and "Regressions: 1 of" in outcome.out


@pytest.mark.parametrize("option", ["--against", "--truth", "--model", "--rig"])
def test_a_bad_file_is_named_before_any_work(cli, tmp_path, option):
    (tmp_path / "bad").write_text("[1")
    drives = imu_drive(tmp_path / "a"), imu_drive(tmp_path / "b")
    outcome = cli("evaluate", *drives, "--out", tmp_path / "out", option, tmp_path / "bad", "--workers", 1)
    assert outcome.status == 2 and outcome.err.count(f"{tmp_path / 'bad'}:") == 1
