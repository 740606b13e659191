"""Text and YAML files, read in one place, as people and their editors save them."""

import codecs
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError

MAX_YAML_BYTES = 4 * 2**20  # a bag's metadata with a thousand topics has a quarter of that
MAX_YAML_DEPTH = 32  # a rig has four levels
MAX_YAML_VALUES = 100_000  # counting each alias as all that it stands for

_PIECE = 2**20  # characters; a longer line comes in pieces, so a file with no line ends claims no memory
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_INVISIBLE = re.compile("[\0\x1a\u200b\ufeff]")  # left by a power loss, by DOS, and by joining files
_NOT_YAML = re.compile("^(%YAML:|```)", re.MULTILINE)  # OpenCV's first line, and a pasted code fence
_TYPOGRAPHY = str.maketrans("\xa0\u202f−–“”„‘’", '  --"""\'\'')  # from a word processor or a web page


def _as_windows_text(error: UnicodeError) -> tuple[str, int]:
    """Outside comments and titles, our files need only ASCII, ° and ², which Western code pages share."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("rampsight.windows", _as_windows_text)


def read_lines(path: Path) -> Iterator[str]:
    """Stream the lines of UTF-8, UTF-16, UTF-32 or Windows-1252 text, with any line ends."""
    try:
        with path.open(encoding=_encoding(path), errors="rampsight.windows") as text:
            for line in iter(partial(text.readline, _PIECE), ""):
                yield _INVISIBLE.sub("", line)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error


def read_text(path: Path) -> str:
    return "".join(read_lines(path))


def plain(text: str) -> str:
    """With ASCII spaces, minus signs and quotes."""
    return text.translate(_TYPOGRAPHY)


def read_yaml(path: Path) -> Any:
    """Plain data only. A key given twice is an error, and `045` is forty-five, as in YAML 1.2."""
    if path.is_file() and path.stat().st_size > MAX_YAML_BYTES:
        raise InputError(path, f"is larger than a YAML file's {MAX_YAML_BYTES >> 20} MiB", "Check the path.")
    saved = read_text(path)
    text = _NOT_YAML.sub("#", plain(saved).expandtabs(4))
    try:
        _check_extent(text)
        documents = [each for each in yaml.load_all(text, _Loader) if each is not None]
    except (yaml.YAMLError, ValueError, LookupError, AttributeError) as error:  # also from tagged values
        remedy = "Indent with spaces, not tabs." if "\t" in saved else "Correct it, and save it as UTF-8."
        raise InputError(path, f"is not valid YAML ({_one_line(error)})", remedy) from error
    if len(documents) > 1:
        raise InputError(path, f"holds {len(documents)} YAML documents", "Keep one, with no `---` in it.")
    return documents[0] if documents else None


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        head = file.read(64)
    if marked := next((name for mark, name in _MARKS.items() if head.startswith(mark)), None):
        return marked
    if b"\0" not in head.rstrip(b"\0"):
        return "utf-8"
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > 0.8 * len(high_bytes):
            return name
    raise InputError(path, "is not text", "Check the path, or save the file as UTF-8 text.")


def _check_extent(text: str) -> None:
    """Count from the parser's events, before anything is built."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.AliasEvent):
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        else:
            if isinstance(event, yaml.CollectionStartEvent):
                opened.append((event.anchor, values))
                sizes[event.anchor] = MAX_YAML_VALUES  # an alias inside its own anchor has no end
            values += 1
        if len(opened) > MAX_YAML_DEPTH:
            raise ValueError(f"it nests deeper than the limit of {MAX_YAML_DEPTH} levels")
        if values > MAX_YAML_VALUES:
            raise ValueError(f"with its aliases written out, it has more than {MAX_YAML_VALUES:,} values")


def _one_line(error: Exception) -> str:
    if isinstance(error, yaml.MarkedYAMLError) and error.problem_mark:
        return f"line {error.problem_mark.line + 1}: {error.problem}"
    return " ".join(str(error).split())


_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # ten times as fast, where it was built


class _Loader(_SafeLoader):
    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen: set[str] = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode) and key.value != "<<":
                if key.value in seen:
                    raise ValueError(f"line {key.start_mark.line + 1}: `{key.value}` is given twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)

    def construct_integer(self, node: yaml.ScalarNode) -> int | str:
        """YAML 1.1 takes 045 for octal, and 1:30 for ninety."""
        text = self.construct_scalar(node)
        return int(text) if re.fullmatch(r"[-+]?\d+", text) else text


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.construct_integer)
_Loader.add_constructor("tag:yaml.org,2002:opencv-matrix", _Loader.construct_mapping)
