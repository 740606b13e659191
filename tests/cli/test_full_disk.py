import pytest
from disks import room_for
from rolling import ramp, roll

from rampsight.core import InputError, Rig
from rampsight.datasets import write_bag, write_folder

DRIVE = roll(ramp(8, 10, start_m=3), {0: 3, 6: 3}, rate_hz=20)


def files(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


def test_a_run_on_a_full_disk_says_so_and_leaves_the_earlier_results(tmp_path, cli):
    write_folder(tmp_path / "drive", Rig(), DRIVE)
    arguments = ("run", tmp_path / "drive", "--out", tmp_path / "out")
    assert cli(*arguments).status == 0
    before = files(tmp_path / "out")
    with room_for(1000):
        outcome = cli(*arguments)
    assert outcome.status == 2 and "cannot be written" in outcome.err
    assert files(tmp_path / "out") == before
    blocked = cli("run", tmp_path / "drive", "--out", tmp_path / "drive" / "imu.csv" / "out")
    assert blocked.status == 2 and "cannot be written" in blocked.err


@pytest.mark.parametrize("write", [write_folder, write_bag])
def test_writing_a_recording_on_a_full_disk_leaves_the_earlier_one(tmp_path, write):
    write(tmp_path, Rig(), DRIVE[:4])
    before = files(tmp_path)
    with pytest.raises(InputError, match="cannot be written"), room_for(1000):
        write(tmp_path, Rig(), DRIVE)
    assert files(tmp_path) == before
