from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from visits import START_S, estimate_at, ramp_map, visit

from rampsight.cli.run import show
from rampsight.core import ImuSample, Pose, Ramp, RampMap, Rig, Scan
from rampsight.core.ramp_map import RampDrive
from rampsight.replay import Run
from rampsight.reports.drive.car_park import car_park
from rampsight.reports.drive.close_ups import draw_sweep
from rampsight.reports.drive.faults import Fault, Faults
from rampsight.reports.drive.geometry import edges_m
from rampsight.reports.drive.log import DriveLog, Sweep
from rampsight.reports.drive.report import drive_page
from rampsight.reports.drive.sampling import Reel
from rampsight.reports.svg import Plot


def run_of(log, ramps):
    recording = SimpleNamespace(name="drive", sensors={"lidar", "camera"}, notes=[])
    return Run(recording, ramps, log, Path("out"), False, False)


def test_a_fault_lasts_until_the_first_estimate_without_it_and_its_spells_add_up():
    faults = Faults()
    for time_s, word in enumerate(["waiting", "ok", "frozen", "frozen", "ok", "frozen", "silent", "silent"]):
        faults.add(time_s, {"imu": word, "lidar": "absent", "camera": "waiting"})
    assert faults.totals == [
        Fault("camera", "waiting", 0, 7),
        Fault("imu", "frozen", 2, 3, 2),
        Fault("imu", "silent", 6, 1),
    ]


def test_every_fault_is_in_the_summary_and_in_the_json(capsys):
    outcome = run_of(*visit(word="inconsistent"))
    show(outcome, as_json=False)
    assert "Fault: camera inconsistent from 22.0 s, for 2.0 s.\n" in capsys.readouterr().out
    fault = {
        "sensor": "camera",
        "word": "inconsistent",
        "first_s": START_S + 22,
        "duration_s": 2.0,
        "spells": 1,
    }
    assert outcome.to_json()["faults"] == [fault]


def test_no_ramp_found_names_the_sensors_that_were_faulty_or_left_out(capsys):
    show(run_of(visit()[0], RampMap()), as_json=False)
    said = "A sensor fault may have hidden one: camera covered. Left out or not recorded: IMU, wheels."
    assert said in capsys.readouterr().out


def test_a_ramp_driven_from_both_ends_is_listed_once_with_each_drive(capsys):
    log, ramps = visit(levels=2)
    (mapped,) = ramps.ramps
    twice = RampMap((replace(mapped, drives=(*mapped.drives, RampDrive(START_S + 12, START_S + 15, 1, 0))),))
    show(run_of(log, twice), as_json=False)
    lines = capsys.readouterr().out.splitlines()
    assert "driven 2 times" in lines[2]
    assert lines[3:5] == [
        "  up from level 0 to 1: entered at 6.0 s, left at 10.0 s",
        "  down from level 1 to 0: entered at 12.0 s, left at 15.0 s",
    ]
    page = drive_page("drive", log, twice, log.rig, [], {}).render()
    assert page.count('class="mark driven"') == 2 and "twice" in page


def test_the_route_climbs_along_the_ramps_from_floor_to_floor():
    log, ramps = visit()
    park = car_park(log, ramps.ramps)
    assert [floor.level for floor in park.floors] == [0, 1, 2, 3]
    assert [link.levels for link in park.links] == [(0, 1), (1, 2), (2, 3)]
    for link, row in zip(park.links, (78, 178, 278), strict=True):
        centre = link.edges.mean(axis=0)
        beside = centre[np.linalg.norm(centre[:, :2] - park.route[row, :2], axis=1).argmin()]
        assert beside[2] % 1 > 0.4 and park.route[row, 2] == pytest.approx(beside[2], abs=0.025)


def test_the_cut_along_a_ramp_beside_a_leaning_car_lies_on_its_points(monkeypatch):
    along_m, across_m = (each.ravel() for each in np.meshgrid(np.arange(-9, 10, 0.2), np.arange(-4, 4, 0.2)))
    floor_from_entry, car_from_floor = (
        Pose.from_xyz_rpy((4, 5, 0), (0, 0, 90)),
        Pose.from_xyz_rpy(rpy_deg=(1.2, 0, 0)),
    )
    entry = car_from_floor @ floor_from_entry
    points = entry.apply(np.column_stack([along_m, across_m, along_m.clip(0) * np.tan(np.radians(8))]))
    ramp, dots = Ramp(entry.xyz_m, 0.5, "up", 90.0, 8.0, 3.0, 10.2), []
    monkeypatch.setattr(Plot, "dots", lambda _, points, style: dots.append(points))
    draw_sweep(Rig(), Sweep(Scan(0.0, points), Pose(), replace(estimate_at(0), ramps=(ramp,))), ramp, 0.0)
    along_m, up_m = dots[0].T
    assert along_m.max() > 9 and np.abs(up_m - along_m.clip(0) * np.tan(np.radians(8))).max() < 0.01


def test_a_ramp_is_drawn_to_its_known_exit():
    ramp = replace(ramp_map(2).ramps[0].ramp, curvature_per_m=None, length_m=None)
    ends_m = edges_m(ramp, Pose.from_xyz_rpy((5, 0, 0), (0, 0, 90)), (6, 12, 1.4)).mean(axis=0)[[0, -1]]
    np.testing.assert_allclose(ends_m, [(5, 0), (6, 12)], atol=1e-9)


def test_the_road_to_a_car_park_does_not_shrink_its_plan():
    log = DriveLog(Rig(), START_S)
    for second in range(100):
        place, where = Pose.from_xyz_rpy((10 * second, 0, 0)), "road" if second < 95 else "car_park"
        log.add_estimate(
            replace(estimate_at(0), time_s=START_S + second, odom_from_vehicle=place, surroundings=where)
        )
    (floor,) = car_park(log, ()).floors
    assert (floor.high_m - floor.low_m).max() == pytest.approx(45)


def test_unknown_values_and_a_clock_that_steps_back_still_give_a_page():
    log = DriveLog(Rig(), START_S)
    for time_s in (0, 1, 2, 0.5, 1.5):
        log.add_measurement(ImuSample(START_S + time_s, (0, 0, 0), (0, 0, 0)), Pose())
        estimate = estimate_at(time_s)
        ramp = replace(estimate.ramps[0], heading_deg=None, angle_deg=None, width_m=np.nan, length_m=None)
        log.add_estimate(replace(estimate, grade_deg=None, height_m=None, ramps=(ramp,)))
    assert '"moments":[[0.0,0,0.99,null' in drive_page("drive", log, RampMap(), log.rig, [], {}).render()


def test_a_reel_keeps_to_its_bytes_covers_the_stream_and_favours_what_weighs():
    reel, made = Reel(budget_bytes=100_000, spacing_s=0.2), 0
    for time_s in np.arange(0, 3600, 0.1):
        if reel.wants(time_s, weight=4 if time_s >= 1800 else 1):
            reel.add(time_s, 1000)
            made += 1
    early, late = np.histogram(reel.items, [0, 1800, 3600])[0]
    assert 50 <= early + late <= 100 and made < 1000
    assert late / early == pytest.approx(4, rel=0.15) and reel.items[-1] > 3500
