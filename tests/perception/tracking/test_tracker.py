from dataclasses import replace

import numpy as np
import pytest

from rampsight.core import Ramp, Rig, Sigma
from rampsight.perception.motion.odometry import OdometryPose
from rampsight.perception.tracking.existence import log_odds_of
from rampsight.perception.tracking.tracker import Tracker
from rampsight.perception.traversal import Traversal

SIGMA = Sigma(entry_m=(0.2, 0.1, 0.05), angle_deg=0.2)


def seen(x_m, y_m=0.0, angle_deg=7.0, **more):
    direction = "up" if angle_deg > 0 else "down"
    return Ramp((x_m, y_m, 0.0), x_m, direction, 0.0, angle_deg, 3.0, **{"sigma": SIGMA, **more})


def show(tracker, ramps, place, sensor="lidar"):
    tracker.add_frame(sensor, [(ramp, log_odds_of(ramp.confidence)) for ramp in ramps], place)


def watch(frames, speed_mps=0.0):
    """Each frame is {sensor: detections}, a tenth of a second after the last."""
    tracker = Tracker(Rig())
    for step, frame in enumerate(frames):
        path_m = speed_mps * step / 10
        place = OdometryPose(step / 10, x_m=path_m, path_m=path_m, drift_m2=path_m * 0.04**2)
        for sensor, ramps in frame.items():
            show(tracker, ramps, place, sensor)
        tracker.pass_by(place, is_level=True, on_road=0.0)
    return tracker, place


def drive_over(tracker, traversal, level_after):
    tracker.follow(traversal := replace(traversal, left_s=traversal.entered_s + 4, is_through=True), 0.99)
    tracker.levels = (*tracker.levels, level_after)
    tracker.leave(traversal)
    tracker.weigh_drives(lambda stay: 1.0)


def whole(x_m, y_m=0.0, angle_deg=7.0, length_m=12.0, at=OdometryPose(0.0)):  # noqa: B008
    rise_m, sigma = length_m * np.sin(np.radians(angle_deg)), replace(SIGMA, length_m=0.2, rise_m=0.05)
    near = seen(x_m, y_m, angle_deg, length_m=length_m, rise_m=rise_m, curvature_per_m=0.0, sigma=sigma)
    near = replace(near, sources=("imu", "wheels"))
    far = seen(x_m + length_m, y_m, -angle_deg, length_m=length_m, rise_m=-rise_m, sigma=sigma)
    far = replace(far, entry_m=(x_m + length_m, y_m, rise_m), heading_deg=180.0)
    return Traversal(near, at, at.time_s + 1, is_ramp=True, far_end=far)


def mapped(frames, speed_mps=0.0):
    return [each.ramp for each in watch(frames, speed_mps)[0].ramp_map().ramps]


def test_a_lone_scans_detection_is_reported_as_it_is():
    tracker, place = watch([{"lidar": [seen(12)]}])
    (ramp,) = tracker.ramps(place)
    assert (ramp.id, ramp.state, ramp.entry_m, ramp.angle_deg) == (1, "seen", (12, 0, 0), 7)
    assert ramp.sigma.entry_m == pytest.approx(SIGMA.entry_m)
    assert len(tracker.ramp_map().ramps) == 1


@pytest.mark.parametrize("at", [0, 3])
def test_a_detection_in_one_scan_of_many_is_no_ramp(at):
    assert mapped([{"lidar": [seen(12)] * (step == at)} for step in range(6)]) == []


def test_a_detection_that_flickers_now_and_then_is_no_ramp():
    assert mapped([{"lidar": [seen(12)] * (step % 4 == 1)} for step in range(40)]) == []


def test_a_ramp_first_seen_from_the_level_below_is_not_listed_twice():
    tracker, place = watch([{"lidar": [seen(3), replace(seen(20), entry_m=(20, 0, 1.5))]}] * 5)
    drive_over(tracker, Traversal(seen(2.6), place, 1.0, is_ramp=True), 1)
    for _ in range(3):
        show(tracker, [seen(4)], place._replace(x_m=16, z_m=1.5))
    assert [each.level for each in tracker.ramp_map().ramps] == [0, 1]


def test_a_skewed_view_of_a_ramp_in_steady_view_is_no_second_ramp():
    skewed = replace(seen(13, 4), heading_deg=-60.0)
    assert len(mapped([{"lidar": [seen(12)]}] * 3 + [{"lidar": [seen(12), skewed]}] * 9)) == 1


def test_a_hidden_ramp_moves_with_the_car_and_keeps_its_id():
    frames = [{"lidar": [] if 12 <= step < 30 else [seen(20 - 0.3 * step)]} for step in range(40)]
    tracker, place = watch(frames[:30], 3.0)
    assert tracker.ramps(place)[0].entry_m[0] == pytest.approx(20 - 0.3 * 29)
    assert [ramp.id for ramp in mapped(frames, 3.0)] == [1]


def test_ramps_side_by_side_stay_apart():
    ramps = mapped([{"lidar": [seen(12), seen(12, 3.5), seen(12, -3.5, -7)]}] * 5)
    assert [ramp.entry_m[1] for ramp in ramps] == pytest.approx([0, 3.5, -3.5])


def test_many_scans_are_little_surer_than_one():
    noise = np.random.default_rng(0).normal(0, 0.1, 200)
    (ramp,) = mapped([{"lidar": [seen(12 + error, angle_deg=7 + error)]} for error in noise])
    assert ramp.sigma.angle_deg == pytest.approx(0.2)
    assert 0.15 < ramp.sigma.distance_m < 0.18
    assert (ramp.angle_deg, ramp.entry_m[0]) == pytest.approx((7, 12), abs=0.05)


def test_one_wild_figure_hardly_moves_the_mean():
    (ramp,) = mapped([{"lidar": [seen(12)]}] * 10 + [{"lidar": [seen(12, angle_deg=14)]}])
    assert ramp.angle_deg == pytest.approx(7, abs=0.1)


def test_the_camera_adds_confidence_but_not_precision():
    lidar, camera = seen(12, confidence=0.8), seen(12.5, angle_deg=8, confidence=0.6)
    (alone,), (both,) = mapped([{"lidar": [lidar]}] * 5), mapped([{"lidar": [lidar], "camera": [camera]}] * 5)
    assert (both.sources, both.angle_deg, both.sigma) == (("lidar", "camera"), 7, alone.sigma)
    assert both.confidence > alone.confidence


@pytest.mark.parametrize(
    ("x_m", "confidence", "count"), [(10, 0.6, 0), (10, 0.995, 1), (25, 0.6, 0), (25, 0.95, 1)]
)
def test_beside_a_lidar_that_finds_nothing_the_camera_counts_only_when_sure(x_m, confidence, count):
    frames = [{"lidar": [], "camera": [seen(x_m, confidence=confidence)]}] * 25
    assert [len(mapped(frames[:n])) for n in (8, 25)] == [count, count]
    assert mapped([frames[0], {"lidar": [], "camera": []}]) == []


def test_one_glimpse_by_the_lidar_does_not_hold_back_what_the_camera_sees():
    frames = [{"lidar": [seen(22)] * (step == 1), "camera": [seen(22)] * (step > 7)} for step in range(11)]
    assert len(mapped(frames)) == 1


def test_a_mask_at_the_wrong_range_is_no_second_ramp():
    frames = [
        {"lidar": [seen(20)] * (step > 4), "camera": [seen(14, sources=("camera",))]} for step in range(12)
    ]
    (ramp,) = mapped(frames)
    assert ramp.entry_m[0] == pytest.approx(20, abs=0.2)


def test_the_cameras_error_from_far_away_is_forgotten_on_the_way():
    ranges_m = 25 - 0.3 * np.arange(60)
    (ramp,) = mapped([{"camera": [seen(x_m - x_m**2 / 150, sources=("camera",))]} for x_m in ranges_m], 3.0)
    assert ramp.entry_m[0] == pytest.approx(ranges_m[-1], abs=0.5)


def test_a_ramp_that_the_camera_has_lost_and_the_lidar_never_finds_is_withdrawn():
    frames = [{"lidar": [], "camera": [seen(10)] * (step < 5)} for step in range(20)]
    assert (len(mapped(frames[:5])), len(mapped(frames))) == (1, 0)


def test_a_ramp_beside_the_aisle_that_the_camera_stops_seeing_is_withdrawn():
    aside = replace(seen(12, 4, confidence=0.9, sources=("camera",)), heading_deg=90.0)
    frames = [{"camera": [aside] * (step < 5)} for step in range(20)]
    assert (len(mapped(frames[:5])), len(mapped(frames))) == (1, 0)


def test_a_far_ramp_that_is_not_there_from_near_is_withdrawn():
    frames = [{"lidar": [seen(25 - 0.3 * step)] * (step < 5)} for step in range(50)]
    assert (len(mapped(frames[:10], 3.0)), len(mapped(frames, 3.0))) == (1, 0)


def test_a_ramp_that_the_car_crosses_on_the_level_is_withdrawn():
    frames = [{"lidar": [seen(10 - 0.3 * step)] * (step < 20)} for step in range(50)]
    assert (len(mapped(frames[:30], 3.0)), len(mapped(frames, 3.0))) == (1, 0)


def test_the_drive_refines_the_ramp_and_its_crest_is_no_second_one():
    tracker, place = watch([{"lidar": [seen(3)]}] * 5)
    tracker.follow(Traversal(seen(2.6, sources=("imu",)), place, 1.0, is_ramp=True), 0.99)
    for _ in range(5):
        show(tracker, [seen(9, angle_deg=-7)], place._replace(pitch_rad=np.radians(7)))
    drive_over(tracker, whole(2.6, angle_deg=7.3, at=place), 1)
    (found,) = tracker.ramp_map().ramps
    assert (found.ramp.sources, found.ramp.state) == (("lidar", "imu", "wheels"), "driven")
    assert 7.05 < found.ramp.angle_deg < 7.25
    assert (found.ramp.length_m, found.exit_level, found.ramp.rise_m) == pytest.approx(
        (12, 1, 1.52), abs=0.02
    )


def test_a_detection_from_the_ramps_own_foot_does_not_spoil_its_figures():
    frames = [{"lidar": [seen(5 - 0.3 * step, angle_deg=7 if step < 6 else 6.5)]} for step in range(9)]
    assert [ramp.angle_deg for ramp in mapped(frames, 3.0)] == [7]


def test_the_ceiling_at_the_top_of_a_ramp_is_no_second_one():
    tracker, place = watch([{"lidar": [seen(4, length_m=9.0)]}] * 5)
    tracker.follow(Traversal(seen(4), place, 1.0, is_ramp=True), 0.99)
    for _ in range(5):
        show(tracker, [replace(seen(14), entry_m=(14, 0, 3.7))], place)
    assert len(tracker.ramp_map().ramps) == 1


def test_a_ramp_seen_from_both_ends_is_in_the_map_once():
    tracker, _ = watch([{"lidar": [seen(10)]}] * 5)
    above = OdometryPose(9.0, x_m=30, z_m=1.5, yaw_rad=np.pi)
    tracker.levels = 0, 1
    for step in range(5):
        show(tracker, [seen(8, angle_deg=-7)], above._replace(time_s=9 + step / 10))
    (found,), (listed,) = tracker.ramp_map().ramps, tracker.ramps(above)
    assert (found.level, found.exit_level, found.odom_exit_m) == (0, 1, pytest.approx((22, 0, 1.5)))
    assert (listed.id, listed.direction, listed.angle_deg) == (found.ramp.id, "down", pytest.approx(-7))


def test_a_wrong_first_sight_does_not_outlast_the_later_ones():
    (ramp,) = mapped([{"lidar": [seen(12, angle_deg=5)]}] * 2 + [{"lidar": [seen(12)]}] * 6)
    assert ramp.angle_deg == pytest.approx(7, abs=0.05)


def test_the_mirror_image_of_a_ramp_in_a_wet_floor_is_no_ramp():
    frames = [{"lidar": [seen(12)]}] * 3 + [{"lidar": [seen(12), seen(12, angle_deg=-7)]}] * 9
    assert [ramp.direction for ramp in mapped(frames)] == ["up"]


def test_asking_changes_nothing():
    tracker, place = watch([{"lidar": [seen(12), seen(14, 6)]}] * 5)
    before = tracker.ramp_map()
    for x_m in range(0, 60, 5):
        tracker.ramps(place._replace(time_s=99.0, x_m=x_m))
    assert tracker.ramp_map() == before


def test_a_drive_that_began_at_a_bump_joins_the_ramp_behind_it():
    tracker, place = watch([{"lidar": [seen(12)]}] * 5)
    at_bump, at_ramp = (Traversal(seen(x_m), place, 1.0, is_ramp=True) for x_m in (2.6, 12.2))
    tracker.follow(at_bump, 0.99)
    tracker.follow(at_ramp, 0.99)
    (only,) = tracker.ramp_map().ramps
    assert only.ramp.state == "on_ramp" and "lidar" in only.ramp.sources


@pytest.mark.parametrize(("y_m", "length_m", "count"), [(0.3, 12, 1), (3.6, 12, 2), (1, 9, 2)])
def test_a_lane_beside_a_driven_one_or_with_other_figures_is_another_ramp(y_m, length_m, count):
    tracker, above = Tracker(Rig()), OdometryPose(20.0, x_m=17.2, z_m=1.46, yaw_rad=np.pi)
    drive_over(tracker, whole(2.6), 1)
    drive_over(tracker, whole(2.6, y_m, -np.degrees(np.arcsin(1.46 / length_m)), length_m, above), 0)
    assert len(tracker.ramp_map().ramps) == count


def test_a_rough_angle_from_a_drive_does_not_replace_the_lidars():
    tracker, place = watch([{"lidar": [seen(3)]}] * 5)
    drive_over(tracker, Traversal(seen(2.6, angle_deg=11, sigma=Sigma(angle_deg=1.0)), place, 1.0, True), 1)
    assert [each.ramp.angle_deg for each in tracker.ramp_map().ramps] == [7]


def test_a_slope_that_turns_out_to_have_been_a_hill_leaves_the_map():
    drive_over(tracker := Tracker(Rig()), whole(2.6), 1)
    tracker.weigh_drives(lambda stay: 0.01)
    assert tracker.ramp_map().ramps == ()


def test_a_ramp_that_a_standing_car_hides_stays_listed():
    assert len(mapped([{"lidar": [seen(8)] * (step < 10)} for step in range(600)])) == 1


def test_an_up_ramp_refutes_its_mirror_image_that_was_found_first():
    frames = [{"lidar": [seen(14, angle_deg=-7)]}] * 8 + [{"lidar": [seen(12)]}] * 3
    assert [ramp.direction for ramp in mapped(frames)] == ["up"]


@pytest.mark.parametrize("is_inside", [False, True])
def test_a_slope_that_was_only_passed_on_the_road_leaves_the_map(is_inside):
    tracker = Tracker(Rig())
    for step in range(12):
        tracker.add_frame("lidar", [(seen(2, -5, -6), 4.0)], OdometryPose(step / 10), is_inside=is_inside)
    tracker.pass_by(OdometryPose(5.0, x_m=20, path_m=20), is_level=True, on_road=0.99)
    assert len(tracker.ramp_map().ramps) == is_inside


def test_what_a_misplaced_lidar_saw_is_forgotten_and_what_was_driven_stays():
    tracker, place = watch([{"lidar": [seen(3), seen(12, 6)]}] * 5)
    drive_over(tracker, whole(2.6, at=place), 1)
    tracker.forget_seen(0.0)
    assert [each.ramp.state for each in tracker.ramp_map().ramps] == ["driven"]


def test_a_first_picture_stays_listed_only_until_the_next_one_can_check_it():
    doubtful = {"camera": [seen(12, confidence=0.6, sources=("camera",))]}
    assert len(mapped([doubtful])) == 1 and mapped([doubtful] * 6) == []


def test_a_drive_puts_both_ends_of_a_ramp_that_drift_has_lost_where_they_now_are():
    tracker = Tracker(Rig())
    drive_over(tracker, whole(3), 1)
    tracker.levels = (*tracker.levels, 0)
    drive_over(tracker, whole(3, at=OdometryPose(60.0, y_m=6.0, yaw_rad=0.7, drift_m2=9.0)), 1)
    (found,) = tracker.ramp_map().ramps
    assert found.odom_exit_m[:2] == pytest.approx((15 * np.cos(0.7), 6 + 15 * np.sin(0.7)), abs=0.2)


def test_a_ramp_that_the_drive_began_on_is_the_one_that_is_then_seen_from_its_top():
    tracker, vague = Tracker(Rig()), replace(SIGMA, entry_m=(8.0, 1.0, 1.0), angle_deg=1.0)
    drive_over(tracker, Traversal(seen(2.7, sigma=vague), OdometryPose(0.0), 0.0, is_ramp=True), 1)
    for step in range(5):
        top = replace(seen(-6, angle_deg=-7.5), heading_deg=180.0)
        show(tracker, [top], OdometryPose(5 + step / 10, x_m=10.0, z_m=0.5, path_m=10.0))
    assert [each.ramp.angle_deg for each in tracker.ramp_map().ramps] == [pytest.approx(7.5)]


@pytest.mark.parametrize(("confidence", "is_kept"), [(0.75, False), (0.999, True)])
def test_a_ramp_that_is_left_behind_in_doubt_is_withdrawn(confidence, is_kept):
    frames = [{"lidar": [seen(5 - step / 2, 9, confidence=confidence)] * (step < 8)} for step in range(45)]
    assert len(mapped(frames[:25], speed_mps=5)) == 1
    assert len(mapped(frames, speed_mps=5)) == is_kept


@pytest.mark.parametrize(
    ("y_m", "confidence", "is_kept"), [(6, 0.86, False), (6, 0.99, True), (0, 0.86, True)]
)
def test_a_cameras_glimpse_that_the_car_passes_by_must_be_sure_in_one_picture(y_m, confidence, is_kept):
    glimpse = [seen(9.5 - step / 2, y_m, confidence=confidence, sources=("camera",)) for step in range(5)]
    frames = [{"camera": glimpse[step : step + 1]} for step in range(19)]
    assert len(mapped(frames[:8], speed_mps=5)) == 1
    assert len(mapped(frames, speed_mps=5)) == is_kept


@pytest.mark.parametrize(
    ("entry_m", "car_m", "is_listed"), [(0.8, 0.3, False), (1.4, 0.3, True), (1.4, 2.2, False)]
)
def test_no_entry_lies_between_the_floors_of_the_ramp_under_the_car(entry_m, car_m, is_listed):
    tracker = Tracker(Rig())
    tracker.follow(Traversal(seen(2.6), OdometryPose(0.0), 0.0, is_ramp=True), 0.99)
    for step in range(5):
        show(
            tracker,
            [replace(seen(9), entry_m=(9, 12, entry_m - 0.3))],
            OdometryPose(1 + step / 10, 5, z_m=0.3),
        )
    tracker.pass_by(place := OdometryPose(1.5, 6, z_m=car_m), is_level=False, on_road=0.0)
    assert len(tracker.ramps(place)) == 1 + is_listed


def test_a_helix_that_passes_a_known_floor_leaves_its_ramps_in_the_map():
    tracker, place = watch([{"lidar": [seen(12, 9)]}] * 20)
    tracker.levels, top = (0, 2), place._replace(time_s=60, z_m=5.6)
    tracker.follow(Traversal(seen(2.6, angle_deg=-7), top, 60.0, is_ramp=True), 0.99)
    tracker.pass_by(top._replace(z_m=-2.0), is_level=False, on_road=0.0)
    assert len(tracker.ramp_map().ramps) == 2


def test_a_ramp_with_a_landing_keeps_the_ends_that_the_drive_gave_it():
    tracker, place = watch([{"lidar": [seen(5.5, length_m=10)]}] * 5)
    drive_over(tracker, replace(whole(3, angle_deg=5, length_m=31, at=place), has_landing=True), 1)
    tracker.levels = (0, 1, 0)
    show(tracker, [seen(5.5, length_m=10)], place._replace(time_s=60))
    (found,) = tracker.ramp_map().ramps
    assert (found.odom_entry_m[0], found.ramp.length_m) == pytest.approx((3, 31), abs=0.1)
