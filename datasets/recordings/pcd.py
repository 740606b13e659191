"""PCL's point cloud files, through pypcd4. The header is checked before the points are read."""

import io
import struct
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from .files import check_file_size
from .points import Fields, check_complete, check_point_count

_MAX_HEADER_LINES, _MAX_LINE_BYTES = 200, 2**14  # the format has ten, and comments
_MAX_VALUES = 10_000  # of a point; PCL's largest descriptor has 1,980
_LZF_BEST_RATIO = 88  # its longest match: 264 bytes for 3


def read_pcd(path: Path) -> Fields:
    from pypcd4.pypcd4 import PointCloud  # late: its models take a while to build

    with path.open("rb") as file:
        header = _header(file)
        check_point_count(header.points)
        check_file_size(path)
        dtype, body = header.build_dtype(), file.read()
    if not header.points:
        return np.empty(0, dtype)
    if header.data == "ascii":
        return _from_text(body, dtype, header.points)
    if header.data == "binary":
        check_complete(len(body) // dtype.itemsize, header.points)
    else:
        packed_size, size = struct.unpack("<II", body[:8].ljust(8, b"\0"))
        is_whole = 8 + packed_size <= len(body) and size == header.points * dtype.itemsize
        if not is_whole or size > packed_size * _LZF_BEST_RATIO:
            raise ValueError("it is cut short, or its compressed block does not fit its header")
    try:
        return PointCloud.from_fileobj(io.BytesIO(header.compose_header().encode() + body)).pc_data  # pyright: ignore
    except (RuntimeError, TypeError) as error:
        raise ValueError("its compressed block is damaged") from error


def format_pcd(fields: Fields) -> bytes:
    """A binary PCD of scalar fields."""
    from pypcd4.pypcd4 import Encoding, PointCloud

    names = fields.dtype.names or ()
    cloud = PointCloud.from_points(
        [fields[name] for name in names], names, [fields.dtype[name] for name in names]
    )
    cloud.save(buffer := io.BytesIO(), Encoding.BINARY)
    return buffer.getvalue()


def _header(file: BinaryIO) -> Any:
    """Older files, and some writers, leave out the lines that have an obvious value."""
    from pydantic import ValidationError
    from pypcd4.pypcd4 import MetaData

    lines: dict[str, str] = {}
    for _ in range(_MAX_HEADER_LINES):
        key, *values = file.readline(_MAX_LINE_BYTES).decode("latin-1").split() or [""]
        lines[key.upper()] = " ".join(values)
        if "DATA" in lines:
            break
    if missing := [key for key in ("FIELDS", "SIZE", "TYPE", "DATA") if not lines.get(key)]:
        raise ValueError(f"its header has no {missing[0]} line")
    points = lines.get("POINTS") or int(lines.get("WIDTH", 0)) * int(lines.get("HEIGHT", 1))
    needed = {key: lines[key] for key in ("FIELDS", "SIZE")} | {"POINTS": points, "WIDTH": points}
    needed |= {"TYPE": lines["TYPE"].upper(), "DATA": lines["DATA"].lower()}
    needed["COUNT"] = lines.get("COUNT") or "1 " * len(lines["FIELDS"].split())
    try:
        header = MetaData.parse_header([f"{key} {value}" for key, value in needed.items()])
        if len({*map(len, (header.fields, header.size, header.type, header.count))}) > 1:
            raise ValueError("FIELDS, SIZE, TYPE and COUNT differ in length")
        if sum(header.count) > _MAX_VALUES:
            raise ValueError(f"a point claims more values than the limit of {_MAX_VALUES:,}")
        header.build_dtype()
    except ValidationError as error:
        raise ValueError(f"its {str(error.errors()[0]['loc'][0]).upper()} line is not PCL's") from error
    except LookupError as error:
        raise ValueError("a field has an unknown type") from error
    return header


def _from_text(body: bytes, dtype: np.dtype[Any], count: int) -> Fields:
    """pypcd4 takes only single spaces between the values, and no ring that is printed as 3.000000."""
    lines = [line for line in body.decode("latin-1").splitlines() if line.strip()][:count]
    check_complete(len(lines), count)
    if (found := len(lines[0].split())) != len(dtype.descr):
        raise ValueError(
            f"its header promises {len(dtype.descr)} values for a point, and the first has {found}"
        )
    floats = [(name, np.longdouble if dtype[name].itemsize == 8 else float) for name in dtype.names or ()]
    with np.errstate(invalid="ignore", over="ignore"):
        return np.loadtxt(lines, floats, comments=None, ndmin=1).astype(dtype)
