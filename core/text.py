"""Text and YAML files, read in one place."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from .errors import InputError


def read_text(path: Path) -> str:
    """UTF-8, or UTF-16 where a byte-order mark says so."""
    try:
        data = path.read_bytes()
        utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if utf16 else "utf-8-sig")
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error
    except UnicodeDecodeError as error:
        raise InputError(path, "is not text", "Check the path, or save the file as UTF-8.") from error


def read_yaml(path: Path) -> Any:
    try:
        return yaml.safe_load(read_text(path))
    except yaml.YAMLError as error:
        cause = " ".join(str(error).split())
        raise InputError(path, f"is not valid YAML ({cause})", "Correct that line.") from error
