import numpy as np
import pytest

from rampsight.core import InputError
from rampsight.core.beams import beam_elevations_deg


def test_the_vlp32c_packs_its_beams_near_the_horizon():
    beams = beam_elevations_deg("vlp32c")
    assert (len(beams), beams[0], beams[-1]) == (32, -25, 15)
    assert beams[8:26] == pytest.approx(np.linspace(-4, 1.667, 18), abs=1e-3)


def test_a_table_is_read_from_a_file(tmp_path):
    (tmp_path / "beams.txt").write_text("2, -10\n-3.5\n")
    assert beam_elevations_deg(tmp_path / "beams.txt").tolist() == [-10, -3.5, 2]


@pytest.mark.parametrize("text", ["", "1 two", "91", "nan"])
def test_a_bad_table_is_refused(tmp_path, text):
    (tmp_path / "beams.txt").write_text(text)
    with pytest.raises(InputError, match="vlp32c"):
        beam_elevations_deg(tmp_path / "beams.txt")
