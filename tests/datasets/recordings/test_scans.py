import io
import struct
import tracemalloc
from contextlib import suppress

import lzf
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sweeps import sweep

from rampsight.core import InputError
from rampsight.datasets import read_point_fields, read_scan
from rampsight.datasets.recordings.points import scan_from_fields

LAYOUT = [("x", "<f4"), ("y", "<f4"), ("z", "<f4"), ("intensity", "u1"), ("ring", "<u2"), ("time", "<f8")]
POINTS = np.array([(1 + i, -2.5, 0.25 * i, i, i % 4, i / 512) for i in range(50)], LAYOUT)
XYZ = np.column_stack([POINTS[axis] for axis in "xyz"])
TEXT = "".join(" ".join(map(str, point)) + "\n" for point in POINTS.tolist()).encode()


def pcd(encoding, body, count=50):
    return (
        "# .PCD v0.7\nVERSION .7\nFIELDS x y z intensity ring time\nSIZE 4 4 4 1 2 8\nTYPE F F F U U F\n"
        f"COUNT 1 1 1 1 1 1\nWIDTH {count}\nHEIGHT 1\nPOINTS {count}\nDATA {encoding}\n"
    ).encode() + body


def compressed(points):
    columns = b"".join(points[name].tobytes() for name in points.dtype.names)
    packed = lzf.compress(columns, 2 * len(columns))
    return struct.pack("<II", len(packed), len(columns)) + packed


def ply(encoding, body):
    kinds = ("float x", "float y", "float32 z", "uchar intensity", "ushort ring", "double time")
    vertex = "".join(f"property {kind}\r\n" for kind in kinds)
    faces = "element face 0\r\nproperty list uchar int vertex_indices\r\n"
    return (
        f"ply\r\nformat {encoding} 1.0\r\nelement vertex 50\r\n{vertex}{faces}end_header\r\n".encode() + body
    )


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


WITH_FIELDS = {
    "ascii.pcd": pcd("ascii", TEXT),
    "floats.pcd": pcd(
        "ascii", "\n".join(" ".join(map(str, map(float, p))) for p in POINTS.tolist()).encode()
    ),
    "binary.PCD": pcd("binary", POINTS.tobytes()),
    "compressed.pcd": pcd("binary_compressed", compressed(POINTS)),
    "ascii.ply": ply("ascii", TEXT),
    "little.ply": ply("binary_little_endian", POINTS.tobytes()),
    "big.ply": ply("binary_big_endian", POINTS.astype(POINTS.dtype.newbyteorder(">")).tobytes()),
    "fields.npy": npy(POINTS),
}
FILES = WITH_FIELDS | {
    "kitti.bin": np.pad(XYZ, ((0, 0), (0, 1))).tobytes(),
    "nuscenes.pcd.bin": np.pad(XYZ, ((0, 0), (0, 2))).tobytes(),
    "three.bin": XYZ.tobytes(),
    "doubles.bin": np.pad(XYZ, ((0, 0), (0, 1))).astype(float).tobytes(),
    "table.npy": npy(np.asfortranarray(XYZ, dtype=float)),
    "organised.npy": npy(XYZ.reshape(5, 10, 3)),
}


def saved(folder, name, content):
    (folder / name).write_bytes(content)
    return folder / name


@pytest.mark.parametrize("name", FILES)
def test_every_format_gives_the_same_points(tmp_path, name):
    points = read_scan(saved(tmp_path, name, FILES[name])).points
    assert points.dtype == np.float32 and points.flags.c_contiguous and points.flags.writeable
    np.testing.assert_array_equal(points, XYZ)


@pytest.mark.parametrize("name", WITH_FIELDS)
def test_every_field_is_kept(tmp_path, name):
    path = saved(tmp_path, name, FILES[name])
    assert read_point_fields(path).tolist() == POINTS.tolist()
    np.testing.assert_array_equal(read_scan(path).intensity, POINTS["intensity"])
    np.testing.assert_array_equal(read_scan(path).offsets_s, POINTS["time"])


@pytest.mark.parametrize("encoding", ["binary", "binary_compressed"])
def test_pcd_padding_and_array_fields_do_not_shift_the_points(tmp_path, encoding):
    points = np.ones(50, [("x", "f4"), ("a", "u1", 3), ("y", "f4"), ("b", "u1", 5), ("z", "f4")])
    points["x"], points["y"], points["z"] = XYZ.T
    header = (
        f"FIELDS x _ y _ z\nSIZE 4 1 4 1 4\nTYPE F U F U F\nCOUNT 1 3 1 5 1\nPOINTS 50\nDATA {encoding}\n"
    )
    body = points.tobytes() if encoding == "binary" else compressed(points)
    np.testing.assert_array_equal(read_scan(saved(tmp_path, "a.pcd", header.encode() + body)).points, XYZ)


def test_beams_with_no_return_are_dropped():
    points = POINTS.copy()
    points["x"][:3] = np.nan, np.inf, 0
    points["y"][2] = points["z"][2] = 0
    scan = scan_from_fields(points, 0.0)
    np.testing.assert_array_equal(scan.points, XYZ[3:])
    assert scan.intensity[0] == 3 and len(scan.offsets_s) == 47


@pytest.mark.parametrize(
    ("name", "kind", "first", "per_s", "expected_s"),
    [
        ("time", "f4", -0.1, 1, -0.1),  # Velodyne: before the stamp
        ("t", "u4", 0, 1e9, 0),  # Ouster
        ("t", "u4", 0.15e9, 1e9, 0.15),  # cropped to a late sector
        ("offset_time", "f4", 0, 1e3, 0),
        ("timestamp", "f8", 1.7e9 - 0.1, 1, -0.1),  # Hesai: on the stamp's clock
        ("timestamp", "u8", 1.7e18, 1e9, 0),  # Livox
        ("timestamp", "f8", 1622.5, 1, 0),  # since power-on
    ],
)
def test_point_times_become_seconds_from_the_stamp(name, kind, first, per_s, expected_s):
    points = np.ones(11, [*LAYOUT[:3], (name, kind)])
    points[name] = first + np.linspace(0, 0.1, 11) * per_s
    offsets_s = scan_from_fields(points, 1.7e9).offsets_s
    np.testing.assert_allclose(offsets_s, expected_s + np.linspace(0, 0.1, 11), atol=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.pcd", b"", "is empty"),
        ("a.pcd", b"<html>Not found</html>", "no FIELDS line"),
        ("a.pcd", FILES["binary.PCD"][:-30], "48 of 50 points"),
        ("a.pcd", pcd("binary", b"", count=10**12), "the limit is"),
        ("a.pcd", pcd("ascii", b"", count=0), "holds no points"),
        ("a.pcd", FILES["ascii.pcd"].replace(b"x y z", b"u v w"), "no x, y and z"),
        ("a.ply", FILES["ascii.pcd"], "no PLY header"),
        ("a.ply", ply("ascii", TEXT).replace(b"vertex 50", b"vertex 20000001"), "the limit is"),
        ("a.pcd", FILES["binary.PCD"].replace(b"COUNT 1", b"COUNT 999999999"), "the limit of"),
        ("a.bin", b"12345", "multiple of 4"),
        ("a.bin", np.random.default_rng(0).bytes(1600), "not float32"),
        ("a.npy", npy(np.array([{}, {}, {}])), "not a readable scan"),
        ("a.npy", npy(np.ones((5, 2))), "not N rows of x, y, z"),
        ("a.txt", TEXT, "is not a scan"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_file_is_refused_by_name_and_cause(tmp_path, name, content, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        read_scan(saved(tmp_path, name, content))
    assert refusal.value.source == str(tmp_path / name)


@pytest.mark.parametrize("name", FILES)
@given(at=st.integers(0, 300), byte=st.binary(max_size=2), end=st.none() | st.integers(0, 1200))
def test_a_mutated_file_raises_only_our_own_error(tmp_path_factory, name, at, byte, end):
    content = (FILES[name][:at] + byte + FILES[name][at + 1 :])[:end]
    with suppress(InputError):
        assert np.isfinite(read_scan(saved(tmp_path_factory.getbasetemp(), name, content)).points).all()


def test_a_real_compressed_pcd_has_its_64_rings_and_its_sweep(data):
    path = data / "no-ramp" / "indoor-64.pcd"
    assert len(np.unique(read_point_fields(path)["ring"])) == 64
    scan = read_scan(path)
    assert len(scan.points) == 113_255
    assert np.ptp(scan.offsets_s) == pytest.approx(0.1, abs=0.002)


def assert_any_width_is_told(folder, xyz, order):
    rng = np.random.default_rng(0)
    xyz = (rng.permutation(xyz) if order == "shuffled" else xyz)[: len(xyz) // 120 * 120]
    rest = [rng.random(len(xyz)), np.arange(len(xyz)) % 16, np.linspace(0, 0.1, len(xyz))]
    for width, kind in [(3, "<f4"), (4, "<f4"), (5, "<f4"), (6, "<f4"), (3, "<f8"), (4, "<f8")]:
        content = np.column_stack([xyz, *rest])[:, :width].astype(kind).tobytes()
        assert np.array_equal(read_scan(saved(folder, "a.bin", content)).points, xyz), (width, kind)


@pytest.mark.parametrize("order", ["as fired", "shuffled"])
def test_a_bin_files_values_tell_how_many_make_a_point(tmp_path, order):
    assert_any_width_is_told(tmp_path, scan_from_fields(sweep(), 0).points, order)


@pytest.mark.parametrize("order", ["as fired", "shuffled"])
def test_a_real_scans_values_tell_it_too(tmp_path, data, order):
    for file in [*(data / "outdoors" / "scans").glob("*.pcd"), *(data / "no-ramp").glob("*.*")]:
        assert_any_width_is_told(tmp_path, read_scan(file).points, order)


@pytest.mark.parametrize("name", ["binary.PCD", "little.ply"])
def test_a_file_past_the_limit_is_refused_before_it_is_read(tmp_path, name):
    read_scan(saved(tmp_path, name, FILES[name]))
    with saved(tmp_path, name, FILES[name].replace(b" 50", b" 20000001", 2)).open("ab") as file:
        file.truncate(2**29)
    tracemalloc.start()
    with pytest.raises(InputError, match="the limit is"):
        read_scan(tmp_path / name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20
