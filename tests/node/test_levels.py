import json

import numpy as np
import pytest
from rolling import level, ramp, roll

from rampsight.core import Pose, Rig, Whereabouts
from rampsight.node.levels import Levels
from rampsight.perception import Pipeline

RIG = Rig().updated({"imu": {"rpy_deg": [0, 0, 0]}})


def live(levels, measurements, from_s=0.0, to_s=np.inf):
    """One life of the node. Returns its events."""
    pipeline = Pipeline(RIG, sensors=("imu", "wheels"), start=levels.now)
    estimates = filter(None, (pipeline.push(each) for each in measurements if from_s <= each.time_s < to_s))
    changes = [levels.follow(each, pipeline.whereabouts) for each in estimates]
    return [(each.event, each.from_level, each.to_level) for each in changes if each]


def test_a_ramp_is_announced_and_then_cancelled_or_confirmed():
    drive = roll(ramp(-8, 12), {0: 3, 6: 3, 7: 0, 8: -2, 15: -2, 17: 3, 28: 3})
    expected = [("entering", 2, 1), ("cancelled", 1, 2), ("entering", 2, 1), ("arrived", 2, 1)]
    assert live(Levels(level=2), drive) == expected


def test_the_level_and_the_known_floors_survive_a_restart_unless_a_level_is_given(tmp_path):
    live(
        Levels(path := tmp_path / "state.json"),
        roll(lambda s: ramp(8, 10)(s) + ramp(8, 10, 41)(s), {0: 3, 21: 3}),
    )
    assert (Levels(path).now.level, Levels(path).now.height_m) == (2, pytest.approx(2.78, abs=0.1))
    assert live(Levels(path), roll(ramp(-8, 20), {0: 3, 15: 3})) == [("entering", 2, 1), ("arrived", 2, 0)]
    assert Levels(path, level=-3).now == Whereabouts(-3, height_m=None)


@pytest.mark.parametrize(
    ("stop_s", "speed_mps", "outcome"),
    [
        (9, 2, ("arrived", 0, 1)),
        (12.4, 2, ("arrived", 0, 1)),
        (9, -2, ("cancelled", 1, 0)),
        (7, -2, ("cancelled", 1, 0)),
    ],
    ids=["from its middle", "from its last metres", "backing down", "backing off its foot"],
)
def test_a_restart_on_a_ramp_ends_on_the_right_level(tmp_path, stop_s, speed_mps, outcome):
    drive = roll(ramp(8, 12), {0: 2, stop_s: 2, stop_s + 1: 0, 18: 0, 19: speed_mps, 28: speed_mps})
    assert live(Levels(tmp_path / "state.json"), drive, to_s=14) == [("entering", 0, 1)]
    assert live(Levels(tmp_path / "state.json"), drive, from_s=15) == [outcome]


def test_a_car_that_left_its_ramp_while_the_node_was_off_is_in_doubt(tmp_path):
    live(Levels(tmp_path / "state.json"), roll(ramp(8, 12), {0: 2, 9: 2}))
    live(Levels(tmp_path / "state.json"), roll(level, {0: 2, 6: 2}))
    assert Levels(tmp_path / "state.json").now.level_confidence < 0.9


def test_a_state_file_of_version_1_is_taken_up_and_rewritten(tmp_path):
    (path := tmp_path / "state.json").write_text(
        '{"version": 1, "level": -2, "next_level": -3, "height_m": -5.5}'
    )
    assert Levels(path).now == Levels(path).now == Whereabouts(-2, leads=-1, height_m=-5.5)
    assert json.loads(path.read_text())["version"] == 2


def test_the_pose_of_a_car_that_stands_in_a_map_survives_a_restart(tmp_path):
    pose = Pose.from_xyz_rpy((31.5, -4.0, 5.6), (0.5, -1.0, 120.0))
    Levels(path := tmp_path / "state.json").keep(Whereabouts(2, map_pose=pose))
    assert np.allclose(Levels(path).now.map_pose.matrix, pose.matrix)
    assert Levels(path, level=1).now.map_pose is None


def test_a_disk_that_fails_under_way_is_reported_and_stops_nothing(tmp_path):
    levels = Levels(path := tmp_path / "state.json")
    path.unlink()
    path.mkdir()
    assert live(levels, roll(ramp(8, 12), {0: 2, 9: 2})) == [("entering", 0, 1)]
    assert "cannot be written" in levels.problem
