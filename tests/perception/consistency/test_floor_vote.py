from rampsight.core import Pose
from rampsight.perception.consistency.ground import FloorVote

ROAD = Pose.from_xyz_rpy((0, 0, 1.8), (0, 2, 0))
BANK = Pose.from_xyz_rpy((0, 0, 2.9), (16, 2, 0))


def test_a_bank_that_the_first_scan_took_for_the_floor_is_outvoted():
    vote = FloorVote()
    assert [vote.outvotes(ROAD, BANK) for _ in range(2)] == [False, True]
    assert not any(vote.outvotes(BANK, ROAD) for _ in range(3))


def test_a_plane_that_the_car_does_not_travel_along_gets_no_vote():
    vote, hill = FloorVote(), Pose.from_xyz_rpy((0, 0, 1.2), (0, -6, 0))
    assert not any(vote.outvotes(hill, ROAD) for _ in range(5))
