import pytest

from rampsight.core import InputError
from rampsight.core.io.files import replacing, write_text


def test_an_interrupted_write_leaves_the_earlier_file_whole(tmp_path):
    path = tmp_path / "ramps.json"
    write_text(path, "earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


def test_an_unwritable_place_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match=r"ramps\.json: cannot be written"):
        write_text(tmp_path / "file" / "ramps.json", "")
