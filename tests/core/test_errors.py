import shlex
from pathlib import Path

import pytest

from rampsight.core import InputError
from rampsight.datasets import open_recording


@pytest.mark.parametrize("name", ["robot.urdf", "my car.xacro", "a;rm b.xacro", "$(x)'s.urdf", "-o.xacro"])
def test_a_suggested_command_names_the_file_whole_and_writes_over_none(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("imu.csv").write_text("time_s,accel_x,gyro_y\n0,0,0\n")
    Path(name).write_text('<robot><xacro:property name="h" value="1"/></robot>')
    Path(f"{Path(name).stem}.plain.urdf").write_text("mine")
    with pytest.raises(InputError) as refusal:
        open_recording(Path(), Path(name))
    program, source, option, target = shlex.split(refusal.value.remedy.partition(": ")[2])
    assert (program, option) == ("xacro", "-o") and Path(source).samefile(name)
    assert not Path(target).exists() and "-" not in (source[0], target[0])
