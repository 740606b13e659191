import pytest

from rampsight.core import InputError
from rampsight.datasets.truth import Truth

RAMPS = """version: 1
front_m: 3
ramps:
- {entry_m: [0, 20, 0], heading_deg: 100, angle_deg: -8, width_m: 3, length_m: 10, rise_m: -1.4, left_s: 9}
"""
NORTHWARDS = "0 0 0 0 0 0 0.70711 0.70711\n10 0 10 0 0 0 0.70711 0.70711\n"


def surveyed(folder, name="trajectory.tum", trajectory=NORTHWARDS, ramps=RAMPS):
    (folder / "ramps.yaml").write_text(ramps)
    (folder / name).write_text(trajectory)
    return Truth.load(folder)


def test_a_surveyed_ramp_is_given_in_the_vehicle_frame(tmp_path):
    truth = surveyed(tmp_path)
    (ramp,) = truth.ramps_at(5)
    assert ramp.entry_m == pytest.approx((15, 0, 0))
    assert (ramp.distance_m, ramp.heading_deg, ramp.direction) == (
        pytest.approx(12),
        pytest.approx(10),
        "down",
    )
    assert (truth.level_at(8), truth.level_at(9)) == (0, -1)
    assert truth.grades is None and truth.mask(5) is None


def test_the_trajectory_can_be_a_csv(tmp_path):
    truth = surveyed(tmp_path, "trajectory.csv", "time_s,x,y,z,qx,qy,qz,qw\n" + NORTHWARDS.replace(" ", ","))
    assert truth.trajectory.at(2).xyz_m == pytest.approx((0, 2, 0))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"trajectory": ""}, "8 numbers"),
        ({"trajectory": NORTHWARDS + "11 0 0\n"}, "not a table"),
        ({"trajectory": NORTHWARDS + NORTHWARDS}, "back in time"),
        ({"trajectory": "0 0 0 0 0 0 0 0\n"}, "unit length"),
        ({"ramps": RAMPS.replace("width_m", "widht_m")}, "Did you mean `width_m`"),
        ({"ramps": RAMPS.replace("version: 1", "version: 2")}, "version"),
    ],
)
def test_a_bad_survey_is_refused_with_its_cause(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(tmp_path, **change)
