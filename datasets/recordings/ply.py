"""The vertices of a PLY file, through plyfile. The header is checked before the points are read."""

import re
from pathlib import Path

import numpy as np

from .files import check_file_size
from .points import Fields, check_point_count

_MAX_HEADER_BYTES = 2**16


def read_ply(path: Path) -> Fields:
    import plyfile  # late: it is under the GPL, and nothing else needs it

    with path.open("rb") as file:
        header, end, _ = file.read(_MAX_HEADER_BYTES).partition(b"end_header")
    if not header.startswith(b"ply") or not end:
        raise ValueError("it has no PLY header")
    for count in map(
        int, re.findall(rb"(?<!\S)element\s+\S+\s+(\S+)", re.sub(rb"comment[^\r\n]*", b"", header))
    ):
        check_point_count(count)
        if count > path.stat().st_size:
            raise ValueError(f"it is cut short of its {count:,} points")
    check_file_size(path)
    try:
        return np.array(plyfile.PlyData.read(str(path))["vertex"].data)
    except KeyError as error:
        raise ValueError("it has no vertices") from error
    except (plyfile.PlyParseError, OverflowError, TypeError) as error:
        raise ValueError(str(error)) from error
