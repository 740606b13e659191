from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from masks import LENS, RIG, line, picture, view, with_lines

from rampsight.core import Image, Pose, Rig
from rampsight.perception import CameraDetector, Motion
from rampsight.perception.camera.likelihood import Sighting
from rampsight.perception.camera.pairing import Exposure, Pairing, horizon_of
from rampsight.perception.camera.trail import Trail
from rampsight.perception.motion.odometry import OdometryPose


@pytest.mark.parametrize(
    ("entry_m", "angle_deg", "heading_deg"),
    [
        ((9, 0, 0), 8, 0),
        ((12, -3, 0), 12, -35),
        ((11, 4, 0), 8, 90),
        ((14, 0, 0), -7, 0),
        ((9, -4, 0), -9, -90),
    ],
)
def test_an_entry_line_places_its_ramp_from_any_side_with_no_surface_in_view(entry_m, angle_deg, heading_deg):
    (ramp,) = CameraDetector(RIG).detect(with_lines(line(entry_m, angle_deg, heading_deg)))
    assert ramp.entry_m == pytest.approx(entry_m, abs=0.25)
    assert (ramp.angle_deg, ramp.heading_deg) == pytest.approx((angle_deg, heading_deg), abs=2)
    assert ramp.width_m == pytest.approx(3, abs=0.5)


@pytest.mark.parametrize(
    "camera",
    [{"rpy_deg": [180, 10, 8]}, {"intrinsics": LENS | {"model": "fisheye", "distortion": [0.05, 0, 0, 0]}}],
)
def test_any_lens_and_mount_serve(camera):
    rig = RIG.updated({"camera": camera})
    (ramp,) = CameraDetector(rig).detect(with_lines(line((9, 2, 0), rig=rig)))
    assert ramp.entry_m == pytest.approx((9, 2, 0), abs=0.1)


def test_a_corner_out_of_the_picture_leaves_the_width_unknown_and_the_range_right():
    (ramp,) = CameraDetector(RIG).detect(with_lines(line((7, 4.5, 0), width_m=4)))
    assert ramp.width_m is None and ramp.entry_m == pytest.approx((7, 4.5, 0), abs=0.2)


def test_the_errors_of_noisy_lines_are_within_their_sigmas():
    rng, errors = np.random.default_rng(0), []
    for _ in range(200):
        bend_m = rng.normal(0, 0.5) * np.array([np.cos(np.radians(40)), np.sin(np.radians(40)), 0])
        drawn = line(np.add((12, 2, 0), bend_m), heading_deg=40)
        noisy = replace(drawn, corners_px=rng.normal(drawn.corners_px, 0.7))
        (ramp,) = CameraDetector(RIG).detect(with_lines(noisy), squat_deg=rng.normal(0, 0.3))
        errors.append((ramp.entry_m[0] - 12) / ramp.sigma.distance_m)
    assert 0.7 < np.sqrt(np.mean(np.square(errors))) < 1.2


def test_edges_mend_the_angle_that_the_network_gave():
    seen = with_lines(line((9, 0, 0), 8), mask=view((9, 0, 0), 11)[0])
    (told,), (mended,) = (
        CameraDetector(RIG).detect(seen, image=each) for each in (None, Image(0.0, picture(9, 11)))
    )
    assert (told.angle_deg, mended.angle_deg) == pytest.approx((8, 11), abs=0.6)
    assert mended.confidence > told.confidence


def test_edges_that_look_level_leave_a_ramps_angle_open():
    seen = with_lines(line((9, 0, 0), 8), mask=view((9, 0, 0))[0])
    (ramp,) = CameraDetector(RIG).detect(seen, image=Image(0.0, picture(9, 1.5)))
    assert ramp.angle_deg == pytest.approx(8, abs=1) and ramp.sigma.angle_deg > 1.5


def test_the_confidence_follows_the_networks_calibrated_odds():
    found = [CameraDetector(RIG).detect(with_lines(line((9, 0, 0), log_odds=each))) for each in (-6, 0, 4)]
    assert not found[0] and found[1][0].confidence < 0.8 < found[2][0].confidence


def test_a_far_entry_is_less_likely_to_lie_where_it_seems_and_a_far_crest_least():
    near, far, crest = (
        CameraDetector(RIG).detect(with_lines(line((x_m, 0, 0), angle_deg, log_odds=8)))[0]
        for x_m, angle_deg in ((7, 8), (17, 8), (17, -8))
    )
    assert near.confidence > 0.99 and far.confidence > crest.confidence + 0.05
    assert crest.sigma.distance_m > 1.3 * far.sigma.distance_m


def test_a_crest_is_vaguer_along_a_floors_edge_than_from_the_front_and_a_foot_is_not():
    def sigma_m(angle_deg, heading_deg):
        (ramp,) = CameraDetector(RIG).detect(with_lines(line((10, 4, 0), angle_deg, heading_deg)))
        return np.hypot(*ramp.sigma.entry_m[:2])

    assert sigma_m(-8, 90) > sigma_m(-8, 25) + 0.3
    assert sigma_m(8, 90) == pytest.approx(sigma_m(8, 25), abs=0.1)


def test_edges_that_look_level_do_not_refute_a_down_ramp():
    (crest,) = CameraDetector(RIG).detect(with_lines(line((9, 0, 0), -8)))
    assert Sighting(crest, "crest", "level").probability == Sighting(crest, "crest", "nothing").probability


@pytest.mark.parametrize(("log_odds", "count"), [(0, 0), (4, 1)])
def test_beside_a_scan_a_line_with_no_mask_counts_for_less_and_only_when_sure(log_odds, count):
    exposure = Exposure(0.0, with_lines(line((9, 0, 0), log_odds=log_odds)))
    standing = SimpleNamespace(at=OdometryPose)
    alone, beside = (Pairing(CameraDetector(RIG), standing, has_lidar=each) for each in (False, True))
    beside.add_scan(OdometryPose(0.0), np.empty((0, 3)), Pose())
    (own,), paired = alone.add_mask(exposure)[0], beside.add_mask(exposure)[0]
    assert own.confidence > 0.5 and [each.confidence < own.confidence for each in paired] == [True] * count


def test_the_bonnets_edge_is_no_entry():
    assert CameraDetector(RIG).detect(with_lines(line((RIG.bumper_m + 1.2, 0, 0)))) == []


def test_from_a_ramp_there_is_no_floor_to_place_a_line_on():
    seen = with_lines(line((8, 0, 0)))
    assert CameraDetector(RIG).detect(seen) and not CameraDetector(RIG).detect(seen, grade_deg=8)


@pytest.mark.parametrize(
    ("rig", "lines", "why"),
    [(Rig(), [], "rig lacks"), (RIG, [], "no entry"), (RIG, [line((9, 0, 0), width_m=0.8)], "too narrow")],
)
def test_the_detector_knows_why_a_mask_gave_no_ramp(rig, lines, why):
    detector = CameraDetector(rig)
    assert detector.detect(with_lines(*lines, mask=view((9, 0, 0))[0])) == [] and why in detector.doubt


def test_the_horizon_sinks_in_the_picture_as_the_nose_rises():
    level, climbing = (horizon_of(RIG.camera, each) for each in (None, Motion(0.0, pitch_deg=7, roll_deg=0)))
    assert np.degrees(np.arcsin([level.up[0], climbing.up[0]])) == pytest.approx((5, 12))
    assert horizon_of(Rig().camera, None) is None


def test_a_width_that_showed_from_afar_places_an_entry_whose_end_has_left_the_picture():
    detector, trail = CameraDetector(RIG), Trail()
    for x_m in (0, 7):
        trail.move(OdometryPose(x_m / 7, x_m=x_m, path_m=x_m))
        seen = with_lines(line((14 - x_m, 3.5, 0), width_m=7))
        (ramp,) = detector.detect(seen, trail=trail)
    assert (*ramp.entry_m, ramp.width_m) == pytest.approx((7, 3.5, 0, 7), abs=0.1)
    assert detector.detect(seen)[0].entry_m[1] < 3
