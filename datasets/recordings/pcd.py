"""PCL's point cloud files, in all three encodings. The header is checked before memory is claimed."""

import io
import struct
from typing import Any

import lzf
import numpy as np

from .points import Fields, check_point_count
from .records import binary_records, text_records

_TYPES = {f"{kind}{size}" for kind in "iu" for size in (1, 2, 4, 8)} | {"f2", "f4", "f8"}
_MAX_HEADER_LINES = 200  # the format has ten, and comments
_LZF_BEST_RATIO = 88  # its longest match: 264 bytes for 3


def parse_pcd(data: bytes) -> Fields:
    stream = io.BytesIO(data)
    header = _header(stream)
    body, dtype, count = stream.read(), _dtype(header), _count(header)
    match " ".join(header["DATA"]).lower():
        case "ascii":
            return text_records(body, dtype, count)
        case "binary":
            return binary_records(body, dtype, count)
        case "binary_compressed":
            return _compressed_records(body, dtype, count)
        case other:
            raise ValueError(f"DATA {other[:40]!r} is not ascii, binary or binary_compressed")


def format_pcd(fields: Fields) -> bytes:
    """A binary PCD of packed, little-endian scalar fields."""
    names = fields.dtype.names or ()
    header = {
        "VERSION": [0.7],
        "FIELDS": names,
        "SIZE": [fields.dtype[name].itemsize for name in names],
        "TYPE": [fields.dtype[name].kind.upper() for name in names],
        "COUNT": [1] * len(names),
        "WIDTH": [len(fields)],
        "HEIGHT": [1],
        "VIEWPOINT": [0, 0, 0, 1, 0, 0, 0],
        "POINTS": [len(fields)],
        "DATA": ["binary"],
    }
    lines = (f"{key} {' '.join(map(str, values))}\n" for key, values in header.items())
    return "".join(lines).encode() + fields.tobytes()


def _header(stream: io.BytesIO) -> dict[str, list[str]]:
    header: dict[str, list[str]] = {}
    for _ in range(_MAX_HEADER_LINES):
        key, *values = stream.readline().decode("latin-1").split() or [""]
        header[key.upper()] = values
        if "DATA" in header:
            break
    if missing := [key for key in ("FIELDS", "SIZE", "TYPE", "DATA") if not header.get(key)]:
        raise ValueError(f"its header has no {missing[0]} line")
    return header


def _count(header: dict[str, list[str]]) -> int:
    if header.get("POINTS"):
        return int(header["POINTS"][0])
    if header.get("WIDTH"):
        return int(header["WIDTH"][0]) * int((header.get("HEIGHT") or ["1"])[0])
    raise ValueError("its header has no POINTS line")


def _dtype(header: dict[str, list[str]]) -> np.dtype[Any]:
    names = header["FIELDS"]
    columns = names, header["TYPE"], header["SIZE"], header.get("COUNT", ["1"] * len(names))
    if any(len(column) != len(names) for column in columns):
        raise ValueError("FIELDS, SIZE, TYPE and COUNT differ in length")
    layout = []
    for index, (name, kind, size, count) in enumerate(zip(*columns, strict=True)):
        if kind.lower() + size not in _TYPES or int(count) < 1:
            raise ValueError(f"field {name!r} has an unknown type: {count} of {kind}{size}")
        unique = f"_{index}" if name == "_" else name  # PCL calls all padding "_"
        layout.append((unique, f"<{kind.lower()}{size}", () if int(count) == 1 else (int(count),)))
    return np.dtype(layout)


def _compressed_records(body: bytes, dtype: np.dtype[Any], count: int) -> Fields:
    """Two sizes, then one LZF block that holds the fields one after another."""
    check_point_count(count)
    packed_size, size = struct.unpack("<II", body[:8].ljust(8, b"\0"))
    packed = body[8 : 8 + packed_size]
    if len(packed) < packed_size or size != count * dtype.itemsize or size > packed_size * _LZF_BEST_RATIO:
        raise ValueError("it is cut short, or its compressed block does not fit its header")
    columns = lzf.decompress(packed, size) if size else b""
    if columns is None or len(columns) != size:
        raise ValueError("its compressed block is damaged")
    fields, start = np.empty(count, dtype), 0
    for name in dtype.names or ():
        fields[name] = np.frombuffer(columns, dtype[name], count, start)
        start += count * dtype[name].itemsize
    return fields
