import math
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rampsight.core import InputError
from rampsight.core.io.table import read_table
from rampsight.datasets import open_recording

START_S = 1_717_164_012  # 2024-05-31T14:00:12Z
ROWS = [(START_S + step / 8, 0.5 + step, -1.25, 9.75, 0.125, -0.25, step / 64) for step in range(6)]
HEADER = "time_s,accel_x,accel_y,accel_z,gyro_x,gyro_y,gyro_z"


def table(header=HEADER, cells=lambda *row: row, rows=ROWS):
    return "\n".join([header, *(",".join(map(str, cells(*row))) for row in rows)]) + "\n"


def ns(time_s):
    return round(time_s * 8) * 125_000_000


def in_g_and_degrees(time_s, *values):
    return time_s, *(value / 9.80665 for value in values[:3]), *map(math.degrees, values[3:])


def ros_columns(prefix):
    return ",".join(
        f"{prefix}{name}.{axis}" for name in ("linear_acceleration", "angular_velocity") for axis in "xyz"
    )


EUROC = "#timestamp [ns]," + ",".join(
    f"{name}_RS_S_{axis} [{unit}]" for name, unit in (("w", "rad s^-1"), ("a", "m s^-2")) for axis in "xyz"
)
UNITS = "Time (s),AccX [g],AccY [g],AccZ [g],Gyro X (°/s),Gyro Y (°/s),Gyro Z (°/s)"
DIALECTS = {
    **{
        code: table(UNITS, in_g_and_degrees).encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
    },
    "semicolons": "sep=;\r" + table().replace(",", ";").replace(".", ",").replace("\n", "\r"),
    "quoted commas": table(cells=lambda *row: (f'"{value}"'.replace(".", ",") for value in row)),
    "thousands": table(cells=lambda time_s, *rest: (f'"{time_s:,}"', *rest)),
    "tabs": table().replace(",", "\t").upper(),
    "spaces": "# " + table().replace(",", "   "),
    "title": "Drive 7, time of day: noon\n\n"
    + table().replace("\n", ",\n,,,\n").replace("-", "−")
    + "\0\0\0",
    "units row": table(f"{HEADER}\ns,g,g,g,deg/s,deg/s,deg/s", in_g_and_degrees),
    "euroc": table(EUROC, lambda time_s, *values: (ns(time_s), *values[3:], *values[:3])),
    "rostopic": table(
        f"%time,field.header.seq,field.header.stamp,field.header.frame_id,{ros_columns('field.')}",
        lambda time_s, *rest: (ns(time_s + 1), 7, ns(time_s), "imu", *rest),
    ),
    "sec and nanosec": table(
        f"Time,header.stamp.secs,header.stamp.nsecs,{ros_columns('')}",
        lambda time_s, *rest: (time_s + 1, *divmod(ns(time_s), 10**9), *rest),
    ),
    "plotjuggler": table(f"__time,{ros_columns('/imu/data/')}".replace(".", "/")),
    "timestamp_ns": table(
        HEADER.replace("time_s", "timestamp_ns"), lambda time_s, *rest: (ns(time_s), *rest)
    ),
    "bare ms": table(HEADER.replace("time_s", "timestamp"), lambda time_s, *rest: (time_s * 1000, *rest)),
    "iso": table(cells=lambda time_s, *rest: (f"2024-05-31T16:00:{time_s - START_S + 12}+02:00", *rest)),
    "repeated": table(rows=[row for row in ROWS for _ in range(2)]),
    "joined": table(rows=ROWS[:4]) + "\ufeff" + table(rows=ROWS[2:]),
    "unsorted": table(rows=[ROWS[index] for index in (3, 0, 5, 1, 3, 4, 2)]),
}


def saved(folder, content, name="imu.csv"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_samples(tmp_path, caplog, dialect):
    samples = open_recording(saved(tmp_path, DIALECTS[dialect]))
    np.testing.assert_allclose(
        [(each.time_s, *each.accel_mps2, *each.gyro_rps) for each in samples], ROWS, rtol=0, atol=1e-6
    )
    assert not caplog.records


def test_a_converted_speed_is_reported_and_one_with_no_unit_warned_of(tmp_path, caplog):
    recording = open_recording(saved(tmp_path, "t;Speed [km/h]\n0,1;3,600\n", "Wheels.CSV"))
    assert [(each.time_s, each.speed_mps) for each in recording] == [(0.1, pytest.approx(1))]
    assert "`Speed [km/h]` is multiplied by 0.277778" in recording.notes[0]
    open_recording(saved(tmp_path, "t,speed\n0,1\n", "Wheels.CSV"))
    assert "taken to be in m/s" in caplog.text


def test_a_spreadsheets_error_is_a_damaged_row_and_not_a_comment(tmp_path, caplog):
    content = table(rows=[ROWS[0], ("# paused",), ("#DIV/0!", *ROWS[1][1:]), ROWS[2]])
    assert len(list(open_recording(saved(tmp_path, content)))) == 2
    assert "Skipped 1 damaged imu" in caplog.text


def test_a_clock_that_steps_back_does_not_shuffle_two_stretches_together(tmp_path, caplog):
    rows = [(step % 50 / 100, step, 0, 9.8, 0, 0, 0) for step in range(100)]
    assert [each.accel_mps2[0] for each in open_recording(saved(tmp_path, table(rows=rows)))] == list(
        range(100)
    )
    assert "steps back at line 52" in caplog.text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (table().replace(".", ","), "line 2 is unreadable .* values under 7 headings"),
        (table(HEADER.replace("accel_x", "accel_x [LSB]")), "unit that is not known"),
        (table(HEADER.replace("accel_y", "accel_x")), "two columns for `accel_x`"),
        (table(cells=lambda _, *rest: ("01/02/2024 10:00:00", *rest)), "01/02/2024 10:00:00' is not a time"),
        (table(rows=[("1.70E+18", step, *ROWS[0][2:]) for step in range(9)]), "only 1 different times"),
        (b"PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0", "is not text"),
    ],
    ids=range(6),
)
def test_an_ambiguous_table_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(saved(tmp_path, content))


def test_any_table_is_read_in_the_units_of_the_names_asked_for(tmp_path):
    path = saved(tmp_path, "Profile\nTime;Speed (mph);height_mm\n10;;5\n0;10;1.250,5\n") / "imu.csv"
    columns = read_table(path, ["time_s", "speed_mps"], ["height_m", "pitch_deg"])
    assert list(columns) == ["time_s", "speed_mps", "height_m"]
    np.testing.assert_allclose(list(columns.values()), [[0, 10], [4.4704, np.nan], [1.2505, 0.005]])
    with pytest.raises(InputError, match=r"lacks a column.*pitch_deg"):
        read_table(path, ["pitch_deg"])


@given(
    at=st.integers(0, 200),
    junk=st.binary(max_size=3) | st.sampled_from([b'"', b"\n", b"e999", b":"]),
    end=st.integers(0, 500),
)
def test_a_mutated_table_raises_only_our_own_error(tmp_path_factory, at, junk, end):
    content = table().encode()
    with suppress(InputError):
        recording = open_recording(
            saved(tmp_path_factory.mktemp("csv"), (content[:at] + junk + content[at + 1 :])[:end])
        )
        assert np.isfinite([each.time_s for each in recording]).all()
