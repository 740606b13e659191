import base64
import math
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
import pytest
from matplotlib.figure import Figure as Canvas

from rampsight.core import Image, Pose, Ramp, Rig
from rampsight.core.trajectory import Trajectory
from rampsight.datasets.truth import SurveyedRamp
from rampsight.evaluation.comparison.changes import changes_since, watched
from rampsight.evaluation.comparison.charts import draw_by_distance
from rampsight.evaluation.comparison.detections import DetectionTally
from rampsight.evaluation.comparison.figures import Figure, pool
from rampsight.evaluation.comparison.ground_truth import GroundTruth, Known, _from_both_ends
from rampsight.evaluation.comparison.masks import Instances, average_precision
from rampsight.evaluation.comparison.matching import judge, targets_at
from rampsight.evaluation.comparison.measures import Key, Sum
from rampsight.evaluation.comparison.methods import Answer, Frame
from rampsight.evaluation.comparison.naming import METHODS, name_of
from rampsight.evaluation.comparison.pitch import pitch_sums
from rampsight.evaluation.comparison.scorecard import Scorecard
from rampsight.evaluation.comparison.summary import Drive, Summary
from rampsight.evaluation.comparison.worst_frames import WorstFrames

RIG = Rig().updated({"vehicle": {"front_m": 3.0}})
FIGURES = {"heading_deg": 0, "angle_deg": 30, "width_m": 3, "length_m": 10, "rise_m": 5}
RAMP = Known(SurveyedRamp(entry_m=(23, 0, 0), **FIGURES))
PATH = Trajectory.from_poses(range(21), [Pose.from_xyz_rpy((x_m, 0, 0)) for x_m in range(21)])


def seen(distance_m, y_m=0.0, direction="up", **figures):
    return Ramp((distance_m + 3, y_m, 0), distance_m, direction, **figures)


def drive(answers_by_second, name="a"):
    """At 1 m/s towards a ramp that is 20 m from the bumper at the start."""
    tally = DetectionTally(GroundTruth("survey", None, PATH, (RAMP,)))
    for time_s, answers in answers_by_second.items():
        tally.add(
            Frame(time_s, {m: Answer(time_s, tuple(r)) for m, r in answers.items()}, None, None, None), RIG
        )
    return Drive(name, Path(name), Scorecard("survey", rows=list(tally.finish({}, RIG).items())))


def test_the_papers_table_on_a_drive_worked_by_hand():
    frames = {
        2: [],  # 18 m
        6: [seen(17, angle_deg=31)],  # 14 m
        7: [seen(12, angle_deg=None), seen(7, y_m=5)],  # 13 m
        8: [seen(12, direction="down")],  # 12 m
        99: [seen(5)],  # beyond the trajectory
    }
    summary = Summary([drive({time_s: {"fused": ramps} for time_s, ramps in frames.items()})])
    expected = {
        "frames": 3,
        "true_positives": 2,
        "misses": 1,
        "false_positives": 1,
        "found": 2 / 3,
        "false_rate": 1 / 4,
        "within_tenth": 1 / 2,
        "distance_rmse_m": math.sqrt((9 + 1) / 2),
        "angle_rmse_deg": 1,
    }
    assert {name: summary.get("fused", "10-15 m", name).value for name in expected} == pytest.approx(expected)
    assert summary.get("fused", "10-15 m", "width_rmse_m") is None
    assert [summary.get("fused", band, "frames").value for band in ("0-5 m", "15-20 m", "0-15 m")] == [
        0,
        1,
        3,
    ]
    assert summary.get("fused", "0-15 m", "false_rate").value == 2 / 4
    assert summary.get("fused", "whole ramp", "first_seen_m").value == 14


def test_a_second_detection_of_one_ramp_is_false():
    hit, false = judge([seen(11), seen(10.2)], targets_at([RAMP], 0, PATH.at(10), RIG))
    assert (hit.found.distance_m, false.true, false.found.distance_m) == (10.2, None, 11)


@pytest.mark.parametrize(
    ("xyz_m", "yaw_deg", "bands"),
    [
        ((8, 0, 0), 0, ["10-15 m", None]),
        ((8, 0, 0), 180, [None, None]),
        ((8, 0, -3), 0, [None, None]),  # a floor lower
        ((20, -9, 0), 0, ["5-10 m", None]),  # beside the car
        ((26, 0, 2.2), 0, ["on ramp", None]),
        ((28, 0, 2.2), 180, [None, "on ramp"]),
        ((42, 0, 5), 180, [None, "5-10 m"]),  # from the floor above it is a down-ramp
    ],
)
def test_ramps_ahead_or_near_on_the_cars_floor_must_be_found(xyz_m, yaw_deg, bands):
    targets = targets_at([RAMP, RAMP.reversed()], 0, Pose.from_xyz_rpy(xyz_m, (0, 0, yaw_deg)), RIG)
    assert [target.band for target in targets] == bands


@pytest.mark.parametrize(("returns", "band"), [(500, "25-30 m"), (3, None)])
def test_a_ramp_behind_the_car_is_due_while_the_lidar_has_returns_on_it(returns, band):
    pose = Pose.from_xyz_rpy((0, 0, 0), (0, 0, 180))
    (target,) = targets_at([RAMP], 0, pose, RIG, [returns])
    assert target.band == band


def test_the_end_that_the_car_came_off_is_due_only_once_it_has_turned_round():
    places = [((31, 0, 4.6), 0), ((34, 0, 5), 0), ((42, 0, 5), 0), ((42, 0, 5), 180), ((42, 0, 5), 0)]
    path = Trajectory.from_poses(range(5), [Pose.from_xyz_rpy(xyz, (0, 0, yaw)) for xyz, yaw in places])
    tally = DetectionTally(GroundTruth("survey", trajectory=path, ramps=(RAMP, RAMP.reversed())))
    misses = [tally.add(Frame(n, {"lidar": Answer(n, ())}, None, None, None), RIG)["lidar"] for n in range(5)]
    assert [len(each) for each in misses[1:]] == [0, 0, 1, 1]


def test_the_far_end_of_a_ramp_is_not_taken_for_the_entry_a_storey_below():
    top = RAMP.reversed().ramp
    below = Known(top.model_copy(update={"entry_m": np.subtract(top.entry_m, (0, 0, 2.7))}))
    assert [each.number for each in _from_both_ends([RAMP, below])] == [0, 1, 0, 1]
    assert [each.number for each in _from_both_ends([RAMP, Known(top)])] == [0, 0]


def test_a_warning_is_the_way_from_the_first_listing_to_the_entry_and_only_the_first_time():
    places_m = [(0, 0), (8, 0), (14, 0), (24, 1), (14, 0), (17, 0), (24, 1)]  # it backs out, and tries again
    path = Trajectory.from_poses(range(7), [Pose.from_xyz_rpy((x_m, 0, z_m)) for x_m, z_m in places_m])
    tally = DetectionTally(GroundTruth("survey", trajectory=path, ramps=(RAMP,)))
    for time_s, (x_m, _) in enumerate(places_m):
        ramps = (seen(20 - x_m),)
        listed = {"lidar": time_s >= 1, "no-lidar": time_s >= 4, "fused": time_s >= 1}
        answers = {method: Answer(time_s, ramps * is_listed) for method, is_listed in listed.items()}
        tally.add(Frame(time_s, answers, None, None, None), RIG)
    summary = Summary([Drive("a", Path("a"), Scorecard("survey", rows=list(tally.finish({}, RIG).items())))])
    warnings_m = [summary.get(each, "all", "visit_listed_up_m").value for each in ("lidar", "no-lidar")]
    assert warnings_m == pytest.approx([12, 0], abs=0.1)
    found = [summary.get(each, "0-15 m", "true_positives").value for each in ("lidar", "no-lidar", "memory")]
    assert found == [2, 0, 2]


@pytest.mark.parametrize(("drives", "trusted_m"), [(9, None), (10, (10, 15))])
def test_many_frames_of_few_ramps_earn_no_trust(drives, trusted_m):
    frames = {s: {"lidar": [seen(20 - s)]} for s in np.arange(6, 10, 0.1)}
    assert Summary([drive(frames)] * drives).trusted_m("lidar", "up") == trusted_m


@pytest.mark.parametrize(
    ("method", "drives", "name"),
    [
        ("lidar", [["lidar"]], "LiDAR only"),
        ("lidar", [["imu", "lidar"], ["lidar"]], "LiDAR + IMU (some drives)"),
        ("no-lidar", [["camera", "wheels"]], "Camera + wheels"),
        ("fused", [["camera", "lidar"]], "Fused"),
    ],
)
def test_a_row_is_named_after_the_sensors_that_were_there(method, drives, name):
    assert name_of(method, drives) == name


def test_the_truth_is_drawn_where_it_was_when_the_picture_was_taken():
    lens = {"width": 320, "height": 180, "fx": 200, "fy": 200, "cx": 160, "cy": 90}
    rig = RIG.updated({"camera": {"xyz_m": (0, 0, 2), "rpy_deg": (0, 0, 0), "intrinsics": lens}})
    truth = GroundTruth("survey", None, PATH, (RAMP,))
    frame = Frame(18, {"fused": Answer(18)}, None, Image(15, np.zeros((180, 320, 3), np.uint8)), None)
    worst = WorstFrames(0, truth, METHODS)
    worst.add(frame, DetectionTally(truth).add(frame, rig), rig)
    (shot,) = worst.shots(rig)
    green = cv2.imdecode(np.frombuffer(base64.b64decode(shot.jpeg), np.uint8), cv2.IMREAD_COLOR)[:, 160, 1]
    assert np.flatnonzero(green > 100).mean() == pytest.approx(90 + 200 * 2 / (23 - 15), abs=1)
    assert "3.00 s older" in shot.caption


def test_a_plot_of_like_errors_has_numbers_on_its_axis():
    canvas = Canvas(layout="constrained")
    draw_by_distance(canvas, lambda *key: Figure(0.04), ["angle_rmse_deg"], {"lidar": "LiDAR"})
    (low, high), ticks = canvas.axes[0].get_ylim(), canvas.axes[0].get_yticks()
    assert sum(low <= ticks) - sum(high * 1.001 < ticks) >= 2


def test_a_helix_is_followed_round_its_turn():
    half_turn = {"angle_deg": 5, "length_m": 8 * math.pi / math.cos(math.radians(5)), "rise_m": 2.2}
    helix = Known(SurveyedRamp(entry_m=(0, 0, 0), curvature_per_m=1 / 8, **FIGURES | half_turn))
    assert helix.reversed().ramp.entry_m == pytest.approx((0, 16, 2.2), abs=1e-6)
    assert targets_at([helix], 0, Pose.from_xyz_rpy((8, 8, 1.1), (0, 0, 90)), RIG)[0].band == "on ramp"


def test_a_doubtful_ramp_is_neither_missed_nor_false():
    targets = targets_at([replace(RAMP, is_sure=False)], 0, PATH.at(10), RIG)
    assert judge([], targets) == judge([seen(10)], targets) == []


def test_pitch_figures_worked_by_hand():
    sums = pitch_sums(np.array([1.0, 2, 4, 9]), np.array([0.0, 2, 4, 6]))
    figures = pool([{Key("", "", "", name): each for name, each in sums.items()}])
    assert {key.measure: each.value for key, each in figures.items()} == pytest.approx(
        {
            "pitch_rmse_deg": math.sqrt(10 / 4),
            "pitch_mae_deg": 1,
            "pitch_r2": 1 - 10 / 20,
            "pitch_max_deg": 3,
            "pitch_centred_rmse_deg": math.sqrt(6 / 4),
        }
    )


def test_intervals_come_from_drives_so_more_frames_do_not_narrow_them():
    key = Key("fused", "all", "0-5 m", "found")
    few, many = (pool([{key: Sum(n * hit, n)} for hit in (1, 1, 1, 0)])[key] for n in (2, 2000))
    assert few == many
    assert (few.value, few.low, few.high) == (0.75, 0.25, 1)  # P(none) is 0.4 %, P(one of four) 4.7 %
    assert pool([{key: Sum(1, 2)}] * 2)[key].low is None


def test_mask_ap_equals_pycocotools():
    pytest.importorskip("pycocotools")
    from pycocotools import coco, cocoeval, mask

    rng, instances, true, predicted = np.random.default_rng(1), Instances(), [], []

    def box(left):
        drawn = np.zeros((40, 120), bool, order="F")
        x0, y0, x1, y1 = rng.integers(0, 7, 4) + np.array((left, 0, left + 24, 24))
        drawn[y0:y1, x0:x1] = True
        return drawn

    for image in range(30):
        ramps, guesses = ([box(left) for left in (0, 40, 80) if rng.random() < 0.7] for _ in range(2))
        scores, nothing = rng.uniform(0.5, 1, len(guesses)), np.zeros((40, 120))
        probability = sum(map(np.multiply, guesses, scores), nothing)
        instances.add(probability, probability > 0, sum(ramps, nothing) > 0)
        for rows, masks in ((true, ramps), (predicted, guesses)):
            for drawn, score in zip(masks, [*scores, 1, 1, 1], strict=False):
                row = {"image_id": image, "category_id": 1, "iscrowd": 0, "score": score, "area": drawn.sum()}
                rows.append(row | {"id": len(rows) + 1, "segmentation": mask.encode(drawn.view(np.uint8))})
    labels = coco.COCO()
    images = [{"id": image, "height": 40, "width": 120} for image in range(30)]
    labels.dataset = {"info": {}, "images": images, "annotations": true, "categories": [{"id": 1}]}
    labels.createIndex()
    reference = cocoeval.COCOeval(labels, labels.loadRes(predicted), "segm")
    reference.evaluate(), reference.accumulate(), reference.summarize()
    (ours,) = average_precision([instances], np.ones((1, 1)))
    assert 0.1 < ours.mean() < ours[0] < 0.9
    assert [ours.mean(), ours[0], ours[5]] == pytest.approx(reference.stats[:3], abs=1e-6)


def fleet(fused_error_m, lidar_sees=True):
    def answers(distance_m, index):
        return {
            "lidar": [seen(distance_m + 0.3)] * lidar_sees,
            "fused": [seen(distance_m + fused_error_m(index))],
        }

    return [drive({s: answers(20 - s, index) for s in (7, 8)}, str(index)) for index in range(6)]


@pytest.mark.parametrize(
    ("drives", "measure", "verdict"),
    [
        (fleet(lambda index: 1 + index / 10), "distance_rmse_m", "worse"),
        (fleet(lambda index: 0.1 + index / 10), "distance_rmse_m", "same"),
        (fleet(lambda index: 1, lidar_sees=False), "found", "better"),
    ],
)
def test_fusion_is_held_against_the_best_sensor(drives, measure, verdict):
    (duel,) = (each for each in Summary(drives).duels if (each.band, each.measure) == ("10-15 m", measure))
    assert (duel.rival, duel.verdict) == ("lidar", verdict)


@pytest.mark.parametrize(
    ("error_m", "verdict"),
    [
        (lambda index: 0.55, "same"),
        (lambda index: 0.9, "worse"),
        (lambda index: 0.1, "better"),
        (lambda index: 2.5 if index == 0 else 0.5, "worse"),  # one drive broke
        (lambda index: 1.0 if index % 2 else 0.0, "same"),  # as many gained as lost
    ],
)
def test_a_regression_is_a_change_beyond_the_tolerance_that_the_drives_agree_on(error_m, verdict):
    earlier = {each.name: watched(each.card.sums) for each in fleet(lambda index: 0.5)}
    verdicts = {change.key: change.verdict for change in changes_since(earlier, fleet(error_m))}
    assert verdicts[Key("fused", "all", "0-15 m", "distance_rmse_m")] == verdict
