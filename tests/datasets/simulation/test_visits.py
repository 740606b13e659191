"""Whole visits: the route is drivable, and the truth tells what the car did."""

import numpy as np
import pytest

from rampsight.core import InputError, Pose, Rig
from rampsight.datasets import simulate
from rampsight.datasets.bonnet import bonnet_of, read_bonnet
from rampsight.datasets.simulation.mesh import GROUND
from rampsight.datasets.simulation.scenario import CEILINGS, VISIT_KINDS
from rampsight.datasets.truth import Truth

SHORT = {"storeys": 1, "street_m": 0, "round_trip": False}
EXACT = {"range_noise_m": 0, "ring_scatter_m": 0, "skew": False}


def faults(drive):
    """The times at which the car's hull touches something, and those at which a wheel has no road."""
    motion, scene = drive._motion, drive._scene
    rotations, xyz_m = motion.rotations[::10], motion.xyz_m[::10]

    def carried(point_m):
        return xyz_m + rotations @ np.array(point_m)

    outline = [(-0.7, -0.88), (3.5, -0.8), (3.5, 0.8), (-0.7, 0.88)]
    edges = [
        ((*a, z), (*b, z))
        for a, b in zip(outline, np.roll(outline, 1, axis=0), strict=True)
        for z in (0.45, 0.9)
    ]
    edges += [((x, y, 0.45), (x, y, 1.95)) for x in (0.5, 1.6) for y in (-0.5, 0.5)]
    touches = np.zeros(len(xyz_m), bool)
    for start_m, end_m in edges:
        length_m = np.linalg.norm(np.subtract(end_m, start_m))
        hits = scene.cast(carried(start_m), (carried(end_m) - carried(start_m)) / length_m)
        touches |= (hits.faces >= 0) & (hits.ranges_m < length_m)
    hanging = np.zeros(len(xyz_m), bool)
    for x, y in [(0, -0.76), (0, 0.76), (2.63, -0.76), (2.63, 0.76)]:
        hits = scene.cast(carried((x, y, 0.4)), (0, 0, -1))
        hanging |= (scene.roles[hits.faces] < GROUND) | (np.abs(hits.ranges_m - 0.4) > 0.12)
    return motion.times_s[::10][touches], motion.times_s[::10][hanging]


@pytest.mark.parametrize("kind", VISIT_KINDS)
def test_a_visit_touches_nothing_and_its_levels_follow_its_height(kind):
    drive = simulate(1, kind, tilt_deg=0, imu="ideal", storeys=2)
    truth, step_m = drive.truth, abs(drive.truth.ramps[0].rise_m)
    assert not np.concatenate(faults(drive)).size
    drives = sorted((each for ramp in truth.ramps for each in ramp.drives), key=lambda each: each.entered_s)
    way = -1 if kind == "underground" else 1
    assert [each.level_after for each in drives] == [way, 2 * way, way, 0]
    for each in drives:
        assert (
            truth.level_at(each.entered_s) == each.level and truth.level_at(each.left_s) == each.level_after
        )
        assert truth.trajectory.at(each.left_s).xyz_m[2] == pytest.approx(each.level_after * step_m, abs=0.4)
    times_s = (0, drives[0].entered_s, drives[-1].left_s, drive.duration_s - 0.1)
    assert [truth.surroundings_at(time_s) for time_s in times_s] == ["road", "car_park", "car_park", "road"]
    speeds_mps = [each.speed_mps for each in drive.measurements(["wheels"])]
    assert min(speeds_mps) < -0.8 and max(speeds_mps) > 8
    forces_mps2 = np.array([each.accel_mps2 for each in drive.measurements(["imu"])])
    assert np.abs(np.linalg.norm(forces_mps2, axis=1) - 9.81).max() < 6


def test_no_wheel_falls_through_the_seam_at_a_crest():
    drive = simulate(200_425, "split-level", rig="random")
    assert max(abs(Pose(rotation).rpy_deg[0]) for rotation in drive._motion.rotations[::10]) < 4


@pytest.mark.parametrize("kind", ["split-level", "spiral"])
def test_a_two_way_ramp_is_listed_once_and_met_again_at_its_far_end(kind):
    truth = simulate(2, kind, storeys=1, street_m=0, ceiling="stepped", traffic=False).truth
    ramp = truth.ramps[0]
    back = ramp.from_far_end()
    assert [(each.level, each.level_after) for each in ramp.drives] == [(0, 1), (1, 0)]
    assert (back.level, back.entered_s, back.rise_m) == (1, ramp.drives[1].entered_s, -ramp.rise_m)
    seen = back.seen_from(truth.trajectory.at(back.entered_s).inverse(), 0, 0)
    assert seen.entry_m == pytest.approx((1.3, 0, 0), abs=0.5) and abs(seen.heading_deg) < 15


@pytest.mark.parametrize("ceiling", CEILINGS)
def test_a_ramps_ceiling_is_as_asked(ceiling):
    drive = simulate(3, "down", ceiling=ceiling, rise_m=2, transition_m=0)
    (lane,) = drive._layout.ramps
    road_m = lane.points(np.arange(0.5, lane.profile.run_m - 0.5, 0.1), 0.4, 0.1)
    hits = drive._scene.cast(road_m, (0, 0, 1))
    heights_m, clear_m = hits.points_m[:, 2], hits.ranges_m
    found = {
        "absent": (hits.faces < 0).all(),
        "flat": np.ptp(np.quantile(heights_m, [0.2, 0.8])) < 0.01,
        "parallel": clear_m.all() and np.ptp(np.quantile(clear_m, [0.2, 0.8])) < 0.01,
        "stepped": len(np.unique(np.quantile(heights_m, [0.2, 0.5, 0.8]).round(2))) == 3
        and np.median(np.abs(np.diff(heights_m))) < 1e-3,
        "beamed": (np.diff(clear_m) > 0.1).sum() >= 4,
    }
    assert found[ceiling]


def test_a_wet_floor_returns_points_under_it_and_the_car_sees_itself():
    def points_m(wet):
        drive = simulate(4, "stacked", wet=wet, lidar="os1-64", columns=200, **SHORT, **EXACT)
        return drive.rig.lidar.vehicle_from_sensor.apply(drive.scan(1).points)

    dry_m, wet_m = points_m(False), points_m(True)
    near = [each[np.hypot(*each.T[:2]) < 12] for each in (dry_m, wet_m)]
    assert not (near[0][:, 2] < -0.2).any() and (near[1][:, 2] < -0.2).sum() > 20
    assert ((np.abs(dry_m[:, 1]) < 0.9) & (np.abs(dry_m[:, 0] - 1.3) < 2) & (dry_m[:, 2] < 1.5)).sum() > 20


def test_traffic_moves_and_is_seen_where_it_is():
    drive = simulate(5, "stacked", wet=False, columns=400, **SHORT, **EXACT)
    times_s = np.arange(0, drive.duration_s, 0.5)
    gap_m, time_s, place_m = min(
        (np.linalg.norm(place_m), time_s, tuple(place_m))
        for mover in drive._movers
        for time_s in times_s
        if not np.array_equal(mover.places_m(time_s), mover.places_m(time_s + 0.5))
        for place_m in [drive._motion.pose_at(time_s).inverse().apply(mover.places_m(time_s))]
    )
    points_m = drive.rig.lidar.vehicle_from_sensor.apply(drive.scan(time_s).points)
    assert 1.2 < gap_m < 15
    assert (np.linalg.norm(points_m - place_m - (0, 0, 1.2), axis=1) < 0.9).any()


@pytest.mark.parametrize(
    ("lidar", "count", "span_deg"), [("mid360", 20_000, (-7, 52)), ("avia", 24_000, (-38, 38))]
)
def test_a_livox_pattern_fills_its_field_and_never_repeats(lidar, count, span_deg):
    drive = simulate(0, lidar=lidar, **EXACT)
    first, second = (
        each / np.linalg.norm(each, axis=1)[:, None] for each in (drive.scan(t).points for t in (1, 1.1))
    )
    elevations_deg = np.degrees(np.arcsin(first[:, 2]))
    assert len(first) == pytest.approx(count, rel=0.05)
    assert (elevations_deg.min(), elevations_deg.max()) == pytest.approx(span_deg, abs=1)
    assert len({*map(tuple, first.round(3))} & {*map(tuple, second.round(3))}) < 0.1 * count


def test_the_written_truth_keeps_the_drives_the_road_and_the_returns(tmp_path):
    drive = simulate(6, "underground", storeys=1, street_m=20, round_trip=False, columns=60, lidar_hz=1)
    drive.write(tmp_path, "folder", ["lidar"])
    truth, time_s = Truth.load(tmp_path), round(drive.truth.ramps[0].entered_s) + 2.1
    assert truth.ramps[0].drives == drive.truth.ramps[0].drives
    assert (truth.surroundings_at(1), truth.level_at(drive.duration_s)) == ("road", -1)
    assert truth.returns(time_s + 0.2) == drive.truth.returns(time_s) and truth.returns(time_s)[0] > 0


def test_a_single_ramps_figures_are_refused_for_a_visit():
    with pytest.raises(InputError, match="angle_deg"):
        simulate(0, "visit", angle_deg=8)


def test_a_route_seed_gives_another_drive_through_the_same_building():
    first, second = (simulate(7, "stacked", route_seed=each, **SHORT) for each in (0, 1))
    assert first.truth.ramps[0].entry_m == second.truth.ramps[0].entry_m
    assert np.array_equal(first._scene.lamps, second._scene.lamps) and first.duration_s != second.duration_s
    assert not np.concatenate(faults(second)).size


def test_the_roof_lies_in_daylight_and_the_bonnet_is_written_for_labelling(tmp_path):
    rig = Rig().updated({"camera": {"xyz_m": [1.6, 0, 1.3], "rpy_deg": [0, 5, 0]}})
    drive = simulate(8, "split-level", rig=rig, image_size=(96, 54), camera_hz=0.2, **SHORT)
    drive.write(tmp_path, "folder", ["camera"])
    bonnet = read_bonnet(bonnet_of(tmp_path))
    assert bonnet[-1, 48] and not bonnet[:27].any()
    assert drive.image(drive.duration_s).rgb[:6].mean() > 60


def test_a_twin_is_the_same_lane_laid_level():
    ramp, twin = (simulate(9, "up", laid_level=each, tilt_deg=0) for each in (False, True))
    assert twin._layout.driven[0].width_m == ramp.truth.ramps[0].width_m
    assert not twin.truth.ramps and np.abs(twin.truth.grades.grade_deg).max() < 0.2


def levels_after(truth):
    drives = sorted((each for ramp in truth.ramps for each in ramp.drives), key=lambda each: each.entered_s)
    return [each.level_after for each in drives]


def test_an_unbroken_helix_with_two_lanes_is_two_ramps_that_count_each_storey():
    drive = simulate(3, "spiral", two_lanes=True, unbroken=True, storeys=3, street_m=0, traffic=False)
    up, down = drive.truth.ramps
    assert not np.concatenate(faults(drive)).size
    assert levels_after(drive.truth) == [3, 0] and up.from_far_end().level == 3
    assert abs(up.length_m * up.curvature_per_m) > 2 * np.pi and abs(up.angle_deg + down.angle_deg) > 1
    assert abs(1 / up.curvature_per_m + 1 / down.curvature_per_m) == pytest.approx(up.width_m + 0.4)


def test_a_dip_is_driven_but_is_neither_a_ramp_nor_a_level():
    drive = simulate(4, "spiral", dip=True, tilt_deg=0, **SHORT)
    (ramp, *_), end_m = drive.truth.ramps, drive.truth.trajectory.xyz_m[-1]
    assert not np.concatenate(faults(drive)).size
    assert levels_after(drive.truth) == [1] and 0.3 < ramp.rise_m - end_m[2] < 0.55


def test_a_landing_is_level_and_part_of_its_ramp():
    drive = simulate(5, "stacked", landing=True, tilt_deg=0, **SHORT)
    truth = drive.truth
    nearest = np.linalg.norm(truth.trajectory.xyz_m - truth.ramps[0].landing_m, axis=1).argmin()
    assert not np.concatenate(faults(drive)).size and levels_after(truth) == [1]
    assert np.abs(truth.grades.grade_deg[nearest - 50 : nearest]).min() < 1


@pytest.mark.parametrize(("on_slope", "reversals"), [("stop", 0), ("back-up", 1), ("three-point", 2)])
def test_a_manoeuvre_takes_place_on_the_slope_and_touches_nothing(on_slope, reversals):
    drive = simulate(6, "sloped-floors", on_slope=on_slope, **SHORT)
    motion, ramp = drive._motion, drive.truth.ramps[0]
    speeds_mps = motion.speed_mps[(motion.times_s > ramp.entered_s) & (motion.times_s < ramp.left_s)]
    assert not np.concatenate(faults(drive)).size and levels_after(drive.truth) == [1]
    assert np.abs(speeds_mps).min() < 1e-3 and np.diff(speeds_mps < -0.5).sum() == 2 * reversals
