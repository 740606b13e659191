import pytest

from rampsight.core import Whereabouts
from rampsight.perception.levels.belief import LevelBelief
from rampsight.perception.levels.measuring import ODDS_UNFELT
from rampsight.perception.levels.storeys import Climb

GAP = Climb(0.0, 2.5, 0, ODDS_UNFELT)


def ramp(rise_m, sigma_m=0.1, log_odds=6.0, **more):
    return Climb(rise_m, sigma_m, 1 if rise_m > 0 else -1, log_odds, is_measured=True, **more)


def climb(belief, *climbs):
    """The level after each."""
    levels = []
    for each in climbs:
        belief.begin_slope()
        belief.end_slope(each if isinstance(each, Climb) else ramp(each))
        levels.append(belief.best.level)
    return levels


@pytest.fixture
def belief():
    (belief := LevelBelief(2.8, Whereabouts())).pass_gate(entering=True)
    return belief


@pytest.mark.parametrize(
    ("rises_m", "levels"),
    [
        pytest.param([1.4, 1.4, -2.8], [1, 2, 0], id="past a half-level"),
        pytest.param([-2.9, -0.45, 0.45, 2.9], [-1, -1, -1, 0], id="a dip"),
        pytest.param([-2.9, -0.5, 3.4], [-1, -1, 0], id="up from a dip"),
        pytest.param([0.75], [0], id="a step"),
        pytest.param([4.3, 2.7, -2.7, -4.3], [1, 2, 1, 0], id="a tall ground floor"),
        pytest.param([ramp(8.5, 0.2, turns=3), -2.8, -2.9, -2.8], [3, 2, 1, 0], id="an unbroken helix"),
    ],
)
def test_a_floor_is_known_by_its_height(belief, rises_m, levels):
    assert climb(belief, *rises_m) == levels


def test_a_floor_between_two_known_ones_has_no_sure_number_and_shifts_none(belief):
    climb(belief, 2.8, -1.4)
    assert belief.confidence < 0.6
    assert (climb(belief, -1.4), belief.best.height_m) == ([0], 0) and belief.confidence > 0.95


def test_a_gap_spreads_the_belief_and_a_known_floor_gathers_it(belief):
    climb(belief, 4.2, 2.8, -2.8, GAP)
    assert belief.best.level == 1 and belief.confidence < 0.8
    assert climb(belief, -4.2) == [0] and belief.confidence > 0.9


def test_the_way_out_to_the_road_gathers_the_belief_on_the_gates_level(belief):
    climb(belief, 2.8, GAP, -2.8)
    before = belief.confidence
    for _ in range(30):
        belief.drive(1.0, -0.6, is_under_sky=True)
    assert (belief.best.level, belief.surroundings) == (0, "road") and before < 0.9 < belief.confidence


@pytest.mark.parametrize(("log_ratio", "level"), [(0.8, 1), (-0.6, 0)], ids=["a ceiling", "speed"])
def test_what_follows_a_doubtful_slope_decides_it(log_ratio, level):
    climb(belief := LevelBelief(2.8, Whereabouts()), ramp(2.8, log_odds=-1.5))
    assert belief.confidence < 0.7
    for _ in range(30):
        belief.drive(1.0, log_ratio, is_under_sky=False)
    assert belief.best.level == level and belief.confidence > 0.9


def test_the_next_car_park_has_floors_of_its_own(belief):
    climb(belief, 2.8, -2.8)
    for _ in range(300):
        belief.drive(1.0, -0.6, is_under_sky=True)
    belief.pass_gate(entering=True)
    assert climb(belief, 1.4, 1.4) == [1, 2] and belief.confidence > 0.95


def test_a_climb_that_rests_on_a_wrong_motion_is_undone_and_leaves_doubt(belief):
    climb(belief, 2.8, 2.8)
    belief.undo(1)
    assert belief.best.levels == (0, 1, 1) and belief.confidence < 0.9


@pytest.mark.parametrize("confidence", [0.0, 0.2, 0.6, 1.0])
def test_doubt_outlasts_a_restart_until_the_level_is_set(confidence):
    belief = LevelBelief(2.8, Whereabouts(-2, level_confidence=confidence))
    assert (belief.best.level, belief.confidence) == (-2, pytest.approx(confidence, abs=0.001))
    belief.set_level(3)
    assert (belief.best.level, belief.confidence) == (3, pytest.approx(1))
