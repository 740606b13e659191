import pytest

from rampsight.core import Estimate, Pose, Ramp
from rampsight.node.levels import Levels


def estimate(time_s, level=0, on=None, grade_deg=0.0, z_m=0.0):
    ramps = (Ramp((0, 0, 0), 0, on, state="on_ramp"),) if on else ()
    pose = Pose.from_xyz_rpy((0, 0, z_m))
    return Estimate(time_s, "on_ramp" if on else "level", level, 2.5 * level, grade_deg, {}, ramps, pose)


def events(levels, *estimates):
    changes = [levels.follow(each)[1] for each in estimates]
    return [(each.event, each.from_level, each.to_level) for each in changes if each]


def test_a_ramp_is_announced_and_then_confirmed_or_cancelled():
    levels, down = Levels(level=2), estimate(1, on="down")
    assert events(levels, estimate(0), down, down, estimate(2)) == [("entering", 2, 1), ("cancelled", 1, 2)]
    assert events(levels, down, estimate(3, level=-1)) == [("entering", 2, 1), ("arrived", 2, 1)]


def test_level_and_height_survive_a_restart_unless_a_level_is_given(tmp_path):
    events(Levels(tmp_path / "state.json"), estimate(0, on="up"), estimate(1, level=1))
    followed, _ = Levels(tmp_path / "state.json").follow(estimate(0, level=1))
    assert (followed.level, followed.height_m) == (2, 5.0)
    assert Levels(tmp_path / "state.json", level=-3).follow(estimate(0))[0].level == -3


@pytest.mark.parametrize(
    ("counted", "climbed_m", "outcome"),
    [(1, 1.5, ("arrived", 0, 1)), (0, 0.2, ("arrived", 0, 1)), (-1, -1.0, ("cancelled", 1, 0))],
    ids=["from its middle", "from its last metres", "backing down"],
)
def test_a_restart_on_a_ramp_ends_on_the_right_level(tmp_path, counted, climbed_m, outcome):
    events(Levels(tmp_path / "state.json"), estimate(0, on="up"))
    levels = Levels(tmp_path / "state.json")
    assert events(levels, *(estimate(time_s, grade_deg=8) for time_s in range(5))) == []
    assert levels.follow(estimate(5, grade_deg=8))[0].state == "on_ramp"
    assert events(levels, *(estimate(time_s, counted, z_m=climbed_m) for time_s in (5.5, 6, 7))) == [outcome]


def test_a_level_that_is_set_is_saved_and_counted_on_from(tmp_path):
    levels = Levels(tmp_path / "state.json")
    on_first = Estimate(1.0, "level", 1, 1.5, 0.0, {}, (), Pose())
    levels.follow(on_first)
    levels.set(-3)
    assert Levels(tmp_path / "state.json").now.level == levels.follow(on_first)[0].level == -3
    assert levels.follow(Estimate(2.0, "level", 2, 3.0, 0.0, {}, (), Pose()))[0].level == -2
