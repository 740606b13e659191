import pytest

from rampsight.core import InputError, MappedRamp, Ramp, RampMap, Sigma

RAMP = Ramp(
    (9.0, 0.5, 0.0), 5.5, "up", angle_deg=7.25, sources=("lidar",), sigma=Sigma((0.2, 0.1, 0.1)), id=1
)


def test_a_saved_map_loads_as_it_was(tmp_path):
    ramps = RampMap((MappedRamp(RAMP, 1_700_000_000.123456, -1, (40.0, 2.0, -1.5), entered_s=3.5),))
    ramps.save(tmp_path / "ramps.json")
    assert RampMap.load(tmp_path / "ramps.json") == ramps
    assert ramps.to_json()["ramps"][0].items() >= {"angle_deg": 7.25, "left_s": None}.items()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "is not JSON"),
        ("[]", "is not JSON"),
        ('{"version": 1, "ramps": [3]}', "is not JSON"),
        ('{"version": 2, "ramps": []}', "version 2"),
        ('{"version": 1, "ramps": [{"entry_m": "near"}]}', "ramps.0.entry_m"),
    ],
)
def test_a_wrong_map_is_refused_with_the_cause(tmp_path, text, cause):
    (tmp_path / "ramps.json").write_text(text)
    with pytest.raises(InputError, match=cause):
        RampMap.load(tmp_path / "ramps.json")


@pytest.mark.parametrize("number", ["NaN", "Infinity", "-Infinity", "1e999", '"nan"'])
@pytest.mark.parametrize(("figure", "key"), [("7.25", "angle_deg"), ("40.0", "odom_entry_m.0")])
def test_a_figure_that_is_not_finite_is_refused_by_name(tmp_path, number, figure, key):
    path = tmp_path / "ramps.json"
    RampMap((MappedRamp(RAMP, 1.0, 0, (40.0, 2.0, -1.5)),)).save(path)
    path.write_text(path.read_text().replace(figure, number))
    with pytest.raises(InputError, match=f"`ramps.0.{key}` is not a finite number"):
        RampMap.load(path)
