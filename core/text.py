"""Text and YAML files, read in one place."""

import codecs
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from .errors import InputError


def read_lines(path: Path) -> Iterator[str]:
    """Stream the lines of UTF-8 text, or of UTF-16 where a byte-order mark says so."""
    try:
        with path.open("rb") as file:
            utf16 = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        with path.open(encoding="utf-16" if utf16 else "utf-8-sig") as text:
            yield from text
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error
    except UnicodeError as error:
        raise InputError(path, "is not text", "Check the path, or save the file as UTF-8.") from error


def read_text(path: Path) -> str:
    return "".join(read_lines(path))


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        cause = " ".join(str(error).split())
        raise InputError(path, f"is not valid YAML ({cause})", "Correct that line.") from error
