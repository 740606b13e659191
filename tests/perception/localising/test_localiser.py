"""In wide twin floors, mapped on one day and driven on another."""

import math

import pytest
from halls import RIG, STOREY_M, Hall, along

from rampsight.core import Pose
from rampsight.core.site_map import Floors, SiteMap
from rampsight.perception.localising.localiser import Localiser

TODAY = Hall(day=1)


@pytest.fixture(scope="module")
def site():
    return Hall().mapped([pose for level in range(4) for pose in along(level, 3, 57, step_m=2.3)])


def lower(site):
    return SiteMap(Floors({0: 0.0, 1: STOREY_M}), {level: site.clouds[level] for level in (0, 1)})


def drive(localiser, hall, poses, level=None):
    """The error of each fix, or None. Odometry starts at the first pose."""
    errors_m, lidar_m = [], RIG.lidar.vehicle_from_sensor.translation
    localiser.expect(None if level is None else {level: 1.0}, Pose())
    for count, true in enumerate(poses):
        pose = poses[0].inverse() @ true
        while localiser.wants_scan(count / 2, pose):
            localiser.add_scan(count / 2, pose, hall.scan(true), lidar_m)
        fix = localiser.fix(pose)
        errors_m.append(fix and math.dist(fix.pose.xyz_m, true.xyz_m))
    return errors_m


@pytest.mark.parametrize(
    ("poses", "level", "lidar"),
    [
        (along(2, 45, 32), 2, "vlp32c"),
        (along(1, 20, 33), 1, "vlp16"),
        (along(3, 30, 17), None, "vlp32c"),
        (along(0, 20, 7), None, "vlp32c"),
    ],
    ids=["on a known level", "with another LiDAR", "by the roof", "by the gate"],
)
def test_the_car_is_placed_within_ten_metres(site, poses, level, lidar):
    errors_m = drive(Localiser(site, RIG), Hall(day=1, lidar=lidar), poses, level)
    assert errors_m[0] is None and max(errors_m[6:]) < 0.05


def test_twin_floors_stay_in_doubt(site):
    poses, localiser = along(2, 50, 25), Localiser(site, RIG)
    assert not any(drive(localiser, TODAY, poses))
    levels = localiser.levels(poses[0].inverse() @ poses[-1])
    assert 0.2 < levels[2] < 0.6 and levels[3] == 0 and sum(levels.values()) > 0.97


def test_a_roof_overrules_a_wrong_level(site):
    errors_m = drive(Localiser(site, RIG), TODAY, along(3, 45, 25), 1)
    assert errors_m[-1] < 0.05 and max(filter(None, errors_m)) < 0.05


def test_an_aisle_that_was_not_driven_is_not_taken_for_the_one_that_was(site):
    assert (
        max(filter(None, drive(Localiser(site, RIG), TODAY, along(2, 45, 20, aisle=1), 2)), default=0) < 0.1
    )


def test_a_start_on_a_floor_that_is_not_mapped_is_not_placed_on_its_twin(site):
    assert not any(drive(Localiser(lower(site), RIG), TODAY, along(2, 45, 20), 2))


def test_nor_is_a_start_on_a_part_of_its_floor_that_is_not_mapped(site):
    part = SiteMap(site.floors, {**site.clouds, 2: site.clouds[2][site.clouds[2][:, 0] < 5]})
    assert not any(drive(Localiser(part, RIG), TODAY, along(2, 50, 28), 2))


def test_a_car_that_climbs_out_of_the_map_is_placed_again_only_when_it_is_back(site):
    below, above, back = along(1, 45, 32), along(2, 3, 57), along(1, 45, 30)
    errors_m = drive(Localiser(lower(site), RIG), TODAY, below + above + back, 1)
    assert errors_m[len(below) - 1] < 0.05 and errors_m[-1] < 0.05
    assert not any(errors_m[len(below) : -len(back)])


@pytest.mark.parametrize("other", [Hall(bays=7, day=2), Hall(width_m=36, day=2)], ids=["shorter", "wider"])
def test_another_car_park_on_the_same_grid_is_not_taken_for_the_mapped_one(site, other):
    assert not any(drive(Localiser(site, RIG), other, along(2, 42, 20), 2))


def test_pillars_tell_the_ends_of_a_hall_whose_walls_are_the_same_from_both():
    hall = {"grid_m": 1.2, "has_core": False}
    site = Hall(**hall).mapped([pose for aisle in (0, 1) for pose in along(1, 3, 57, aisle, step_m=2.3)])
    assert max(drive(Localiser(site, RIG), Hall(day=1, **hall), along(1, 40, 24), 1)[7:]) < 0.05


def test_the_first_view_after_a_gap_mends_what_odometry_lost_in_it(site):
    localiser, before, (true, *_) = Localiser(site, RIG), along(2, 50, 37), along(2, 26, 24)
    drive(localiser, TODAY, before, 2)
    reckoned = before[0].inverse() @ true @ Pose.from_xyz_rpy((1.0, 0.8, 0))
    assert localiser.fix(reckoned).covariance[0, 0] > 0.5**2
    localiser.add_scan(9.0, reckoned, TODAY.scan(true), RIG.lidar.vehicle_from_sensor.translation)
    assert math.dist(localiser.fix(reckoned).pose.xyz_m, true.xyz_m) < 0.15


def test_a_saved_pose_places_a_standing_car_unless_it_has_been_moved(site):
    here, there = along(2, 30, 29), along(2, 41, 40)
    assert drive(Localiser(site, RIG, here[0]), TODAY, here)[0] < 0.05
    assert drive(Localiser(site, RIG, there[0]), TODAY, here) == [None]


def test_walls_and_pillars_are_solid_and_parked_cars_are_not(site):
    cloud = site.clouds[1]
    low = cloud[(cloud[:, 2] > STOREY_M + 0.3) & (cloud[:, 2] < STOREY_M + 1.9)]
    x_m, y_m, solid = low[:, [0, 1, 6]].T
    is_pillar = (abs(x_m - 30) < 0.3) & (abs(y_m - 4.5) < 0.35)
    in_stalls = (y_m > 0.6) & (y_m < 4) & (x_m > 8) & (x_m < 50)
    assert solid[x_m > 59.9].mean() > 0.9 and is_pillar.sum() > 30 and solid[is_pillar].sum() > 5
    assert in_stalls.sum() > 300 and solid[in_stalls].mean() < 0.02
