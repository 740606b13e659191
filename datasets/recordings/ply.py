"""The vertices of a PLY file, as text or binary in either byte order."""

import re

import numpy as np

from .points import Fields
from .records import binary_records, text_records

_ENCODINGS = ("ascii", "binary_little_endian", "binary_big_endian")
_OLD_TYPES = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_SIZED_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)] + ["float32", "float64"]
_TYPES = _OLD_TYPES | {"float": "f4", "double": "f8"} | {name: name for name in _SIZED_TYPES}


def parse_ply(data: bytes) -> Fields:
    end = re.search(rb"end_header[ \t\r]*\n", data)
    if not data.startswith(b"ply") or end is None:
        raise ValueError("it has no PLY header")
    encoding, count, properties = _vertex_header(data[: end.start()].decode("latin-1"))
    dtype = np.dtype(properties).newbyteorder(">" if encoding == "binary_big_endian" else "<")
    records = text_records if encoding == "ascii" else binary_records
    return records(data[end.end() :], dtype, count)


def _vertex_header(header: str) -> tuple[str, int, list[tuple[str, str]]]:
    encoding, count, properties = "", None, []
    for line in header.splitlines():
        match line.split():
            case ["format", name, _] if name in _ENCODINGS:
                encoding = name
            case ["element", "vertex", number]:
                count = int(number)
            case ["element", *_] if count is not None:
                break
            case ["element", name, number] if number != "0":
                raise ValueError(f"{name!r} elements come before the vertices")
            case ["property", kind, *rest] if count is not None:
                if kind not in _TYPES or len(rest) != 1:
                    raise ValueError(f"a vertex has a property that is not one number: {line.strip()!r}")
                properties.append((rest[0], _TYPES[kind]))
    if not encoding or count is None or not properties:
        raise ValueError("its header gives no format or no vertices")
    return encoding, count, properties
