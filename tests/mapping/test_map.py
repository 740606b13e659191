"""One small car park, mapped once, and visited again on another day."""

import json
import math
import shutil
from itertools import combinations

import cv2
import numpy as np
import pytest
import yaml

from rampsight.core import InputError, Pose, RampMap, Whereabouts
from rampsight.core.io.files import digest_of
from rampsight.core.io.results import files_under
from rampsight.datasets import open_recording, simulate, write_folder
from rampsight.datasets.site_maps import read_site_map
from rampsight.datasets.truth import read_trajectory
from rampsight.mapping import build_map
from rampsight.perception import Pipeline
from rampsight.replay import run

VISIT = {
    "storeys": 1,
    "street_m": 0,
    "wet": False,
    "roof": False,
    "traffic": False,
    "lidar_hz": 3,
    "columns": 900,
    "imu_hz": 50,
    "wheels_hz": 25,
}
SENSORS = ("lidar", "imu", "wheels")


def parked_s(drive):
    """The last time that the car stands in its stall."""
    poses = drive.truth.trajectory
    ahead = np.array([poses.at(time_s).rotation[:, 0] for time_s in poses.times_s[::10]])
    steps_m = np.sum(np.diff(poses.xyz_m[::10], axis=0) * ahead[:-1], axis=1)
    return poses.times_s[::10][np.flatnonzero(steps_m < -0.002)[-1] + 3]


def record(drive, path, start_s=0.0, end_s=math.inf):
    samples = [each for each in drive.measurements(SENSORS[1:]) if start_s <= each.time_s <= end_s]
    scans = [drive.scan(each) for each in drive.stamps_s(VISIT["lidar_hz"]) if start_s <= each <= end_s]
    write_folder(path, drive.rig, sorted([*samples, *scans], key=lambda each: each.time_s))
    return path


def map_from_world(drive):
    start = drive.truth.trajectory.at(0.0)
    return Pose.from_xyz_rpy(start.xyz_m, (0, 0, start.rpy_deg[2])).inverse()


def digests(folder):
    return {name: digest_of(folder / name) for name in files_under(folder)}


@pytest.fixture(scope="module")
def first():
    return simulate(5, "split-level", **VISIT)


@pytest.fixture(scope="module")
def second():
    return simulate(5, "split-level", route_seed=1, **VISIT)


@pytest.fixture(scope="module")
def arriving(first, tmp_path_factory):
    return record(first, tmp_path_factory.mktemp("drives") / "arriving", end_s=parked_s(first))


@pytest.fixture(scope="module")
def leaving(second, tmp_path_factory):
    return record(second, tmp_path_factory.mktemp("drives") / "leaving", parked_s(second))


@pytest.fixture(scope="module")
def elsewhere(tmp_path_factory):
    return record(
        simulate(6, "split-level", **VISIT), tmp_path_factory.mktemp("drives") / "elsewhere", end_s=9
    )


@pytest.fixture(scope="module")
def mapped(arriving, tmp_path_factory):
    return build_map(arriving, out=tmp_path_factory.mktemp("map")).out


@pytest.fixture
def copy(mapped, tmp_path):
    return shutil.copytree(mapped, tmp_path / "map")


def test_the_levels_and_the_trajectory_are_the_true_ones(mapped, first):
    index, rise_m = json.loads((mapped / "map.json").read_text()), first.truth.ramps[0].rise_m
    assert index["version"] == 1 and [each["level"] for each in index["levels"]] == [0, 1]
    assert [each["height_m"] for each in index["levels"]] == pytest.approx([0, rise_m], abs=0.05)
    poses = read_trajectory(mapped / "trajectories/arriving.tum")
    true_m = map_from_world(first).apply([first.truth.trajectory.at(each).xyz_m for each in poses.times_s])
    assert np.linalg.norm(poses.xyz_m - true_m, axis=1).max() < 0.2
    assert set(first.stamps_s(VISIT["lidar_hz"])[:50]) <= set(poses.times_s)


def test_the_grid_is_free_along_the_drive_when_read_as_nav2_does(mapped):
    description = yaml.safe_load((mapped / "levels/0/map.yaml").read_text())
    grey = cv2.imread(str(mapped / "levels/0" / description["image"]), cv2.IMREAD_UNCHANGED)
    occupancy = (255 - grey[::-1]) / 255
    is_free, is_occupied = occupancy < description["free_thresh"], occupancy > description["occupied_thresh"]
    driven_m = read_trajectory(mapped / "trajectories/arriving.tum").xyz_m
    x, y = ((driven_m[driven_m[:, 2] < 0.5, :2] - description["origin"][:2]) / description["resolution"]).T
    assert is_free[y.astype(int), x.astype(int)].all()
    assert 0.005 < is_occupied.mean() < is_free.mean() < 0.9 and not is_free[0].any()


def test_lanelet2_loads_the_ramp_where_it_is(mapped, first):
    lanelet2 = pytest.importorskip("lanelet2")
    projector = lanelet2.projection.LocalCartesianProjector(lanelet2.io.Origin(0, 0))
    lanes, errors = lanelet2.io.loadRobust(str(mapped / "lanelet2_map.osm"), projector)
    (lane,) = [each for each in lanes.laneletLayer if each.attributes["rampsight:driven"] == "yes"]
    true = first.truth.ramps[0]
    left_m = map_from_world(first).apply(true.outline_m[: len(true.outline_m) // 2])
    ends_m = [(point.x, point.y, point.z) for point in (lane.leftBound[0], lane.leftBound[-1])]
    assert errors == [] and np.abs(ends_m - left_m[[0, -1]]).max() < 1.0
    assert lanelet2.geometry.distance(lane.leftBound[3], lane.rightBound[3]) == pytest.approx(
        true.width_m, abs=0.15
    )


def test_open3d_loads_the_clouds(mapped):
    cloud = pytest.importorskip("open3d").io.read_point_cloud(str(mapped / "levels/1/cloud.pcd"))
    assert cloud.has_normals() and len(cloud.points) == len(read_site_map(mapped).clouds[1]) > 10_000


def test_a_later_drive_joins_the_map_and_moves_nothing(cli, copy, mapped, leaving, second, first):
    outcome = cli("map", leaving, "--out", copy, "--level", 1)
    assert outcome.status == 0 and "Level 1" in outcome.out
    before, after = read_site_map(mapped), read_site_map(copy)
    assert after.floors.heights_m == before.floors.heights_m
    for level, cloud in before.clouds.items():
        assert np.array_equal(after.clouds[level][: len(cloud)], cloud) and len(after.clouds[level]) > len(
            cloud
        )
    assert digests(copy)["trajectories/arriving.tum"] == digests(mapped)["trajectories/arriving.tum"]
    poses = read_trajectory(copy / "trajectories/leaving.tum")
    true_m = map_from_world(first).apply([second.truth.trajectory.at(each).xyz_m for each in poses.times_s])
    assert np.linalg.norm(poses.xyz_m - true_m, axis=1).max() < 0.25
    driven = [each for each in RampMap.load(copy / "ramps.json").ramps if each.drives]
    assert [{each.level, each.exit_level} for each in driven] == [{0, 1}] * sum(
        bool(each.drives) for each in second.truth.ramps
    )


def test_neither_another_car_park_nor_the_same_drive_changes_the_map(cli, copy, mapped, arriving, elsewhere):
    outcome = cli("map", arriving, elsewhere, "--out", copy)
    assert outcome.status == 2 and "elsewhere: could not be placed" in outcome.err
    assert "arriving: in the map already" in outcome.out and digests(copy) == digests(mapped)


def frames_of(drive, prior, out, **options):
    run(drive, prior=prior, out=out, **options)
    return [json.loads(line) for line in (out / "frames.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("level", [1, None])
def test_a_car_that_leaves_its_stall_finds_its_level_and_its_pose(
    mapped, leaving, first, second, tmp_path, level
):
    frames, truth = frames_of(leaving, mapped, tmp_path, level=level), second.truth
    start = next(index for index, each in enumerate(frames) if each["map_pose"])
    assert math.dist(frames[start]["odom_pose"]["xyz_m"], (0, 0, 0)) < (10 if level else 30)
    assert not any("map" in ramp["sources"] for each in frames[:start] for ramp in each["ramps"])
    assert (frames[0]["level_confidence"] > 0.9) == (level is not None)
    assert (frames[start + 1]["level"], frames[-1]["level"]) == (1, 0) and frames[-1][
        "level_confidence"
    ] > 0.9
    errors_m = [
        math.dist(
            each["map_pose"]["xyz_m"], map_from_world(first).apply(truth.trajectory.at(each["time_s"]).xyz_m)
        )
        for each in frames[start:]
        if each["map_pose"]
    ]
    assert len(errors_m) > len(frames) / 2 and np.median(errors_m) < 0.1
    assert max(errors_m) < 0.5  # at three scans a second, a turn can put it 0.3 m off until the next view
    assert any("map" in ramp["sources"] for each in frames for ramp in each["ramps"])
    entries_m = [each.odom_entry_m for each in RampMap.load(tmp_path / "ramps.json").ramps]
    assert all(math.dist(*pair) > 1.2 for pair in combinations(entries_m, 2))


def test_the_pose_at_which_the_car_stood_places_it_at_the_next_start(mapped, leaving, first, second):
    recording = open_recording(leaving)
    saved = map_from_world(first) @ second.truth.trajectory.at(recording.start_s)
    start = Whereabouts(1, map_pose=saved)
    pipeline = Pipeline(recording.rig, sensors=SENSORS, prior=read_site_map(mapped), start=start)
    estimates, kept = [], []
    for estimate in filter(None, map(pipeline.push, recording.measurements())):
        estimates.append(estimate)
        kept.append(pipeline.whereabouts.map_pose)
    assert math.dist(estimates[1].map_pose.pose.xyz_m, saved.xyz_m) < 0.2
    assert kept[len(kept) // 2] is None
    assert math.dist(kept[-1].xyz_m, estimates[-1].map_pose.pose.xyz_m) < 0.15


def test_the_car_is_never_placed_in_the_map_of_another_car_park(mapped, elsewhere, tmp_path):
    frames = frames_of(elsewhere, mapped, tmp_path, level=1)
    assert not any(each["map_pose"] or "map" in str(each["ramps"]) for each in frames)
    assert {each["level"] for each in frames[:10]} == {1}


def test_an_edited_grid_is_not_overwritten(copy, leaving):
    (copy / "levels/0/map.pgm").write_bytes(b"P5 1 1 255 x")
    with pytest.raises(InputError, match=r"map\.pgm.*edited"):
        build_map(leaving, out=copy)


@pytest.mark.parametrize(
    ("name", "damage", "words"),
    [
        ("map.json", lambda text: text.replace(b'"version": 1', b'"version": 2'), "version 2"),
        ("map.json", lambda text: text[:40], "is not JSON"),
        ("map.json", lambda text: text.replace(b'"height_m"', b'"height"'), "unknown key"),
        ("map.json", lambda text: text.replace(b'"level": 1', b'"level": 7'), "levels/7/cloud.pcd"),
        ("levels/1/cloud.pcd", lambda text: text[:5000], "cloud.pcd: is not a cloud"),
        ("levels/1/cloud.pcd", lambda text: text[:-4] + b"\xff" * 4, "not on the site"),
        ("ramps.json", lambda text: b"", "ramps.json"),
    ],
)
def test_a_damaged_or_newer_map_gets_a_clear_error(cli, copy, leaving, name, damage, words):
    (copy / name).write_bytes(damage((copy / name).read_bytes()))
    outcome = cli("map", leaving, "--out", copy)
    assert outcome.status == 2 and words in outcome.err


def test_a_recording_without_a_lidar_is_refused(cli, first, tmp_path):
    write_folder(tmp_path / "blind", first.rig, first.measurements(["imu"]))
    outcome = cli("map", tmp_path / "blind", "--out", tmp_path / "map")
    assert outcome.status == 2 and "needs a recording with a LiDAR" in outcome.err
    assert not (tmp_path / "map").exists()
