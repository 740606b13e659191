"""Text and YAML files, read in one place, as people and their editors save them."""

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from charset_normalizer import from_bytes
from ruamel.yaml import YAML, events
from ruamel.yaml.constructor import DuplicateKeyError, SafeConstructor
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from ..errors import InputError

MAX_TEXT_BYTES = 256 * 2**20  # of a file that is read whole: three hours of poses at 200 Hz
MAX_YAML_BYTES = 4 * 2**20  # a bag's metadata with a thousand topics has a quarter of that
MAX_YAML_DEPTH = 32  # a rig has four levels
MAX_YAML_VALUES = 100_000  # counting each alias as all that it stands for

_PIECE = 2**20  # characters; a longer line comes in pieces, so a file with no line ends claims no memory
# Outside comments and titles, our files need only ASCII, ° and ², which Western code pages share.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "cp1252", "latin_1"]
_INVISIBLE = re.compile("[\0\x1a\u200b\ufeff]+")  # left by a power loss, by DOS, and by joining files
_BINARY = re.compile("[\x01-\x06]")
_NOT_YAML = re.compile(
    "^(%YAML|```)", re.MULTILINE
)  # a version, which OpenCV misspells, and a pasted code fence
_TYPOGRAPHY = str.maketrans("\xa0\u202f−–“”„‘’", '  --"""\'\'')  # from a word processor or a web page


def read_lines(path: Path) -> Iterator[str]:
    """Stream the lines of UTF-8, UTF-16, UTF-32 or Windows-1252 text, with any line ends."""
    try:
        with path.open("rb") as file:
            head = file.read(_PIECE)
        if len(head) == _PIECE:  # it may end inside a character
            head = head.rstrip(bytes(range(128, 256))).ljust(_PIECE, b" ")
        guesses = from_bytes(head, cp_isolation=_ENCODINGS, threshold=float("inf"))
        # It ranks them as prose. But rare characters that are valid UTF-8 are not so by chance.
        guess = max(
            guesses, key=lambda each: (each.encoding == "utf_8") * each.multi_byte_usage, default=None
        )
        if guess is None or _BINARY.search(str(guess), 0, 64):
            raise InputError(path, "is not text", "Check the path, or save the file as UTF-8 text.")
        with path.open(encoding=guess.encoding, errors="replace") as text:
            for line in iter(partial(text.readline, _PIECE), ""):
                yield _INVISIBLE.sub("", line)
    except OSError as error:
        raise InputError(path, f"cannot be read ({error.strerror})", "Check the path.") from error


def read_text(path: Path, max_bytes: int = MAX_TEXT_BYTES) -> str:
    if path.is_file() and path.stat().st_size > max_bytes:
        raise InputError(path, f"is larger than the limit of {max_bytes >> 20} MiB", "Check the path.")
    return "".join(read_lines(path))


def plain(text: str) -> str:
    """With ASCII spaces, minus signs and quotes."""
    return text.translate(_TYPOGRAPHY)


def read_yaml(path: Path) -> Any:
    """Plain data only, in YAML 1.2: `045` is forty-five, and a key given twice is an error."""
    saved = read_text(path, MAX_YAML_BYTES)
    text = _NOT_YAML.sub("#", plain(saved).expandtabs(4))
    try:
        _check_extent(text)
        documents = [each for each in _parser().load_all(text) if each is not None]
    except (
        YAMLError,
        ValueError,
        LookupError,
        AttributeError,
        TypeError,
    ) as error:  # also from tagged values
        remedy = "Indent with spaces, not tabs." if "\t" in saved else "Correct it, and save it as UTF-8."
        raise InputError(path, f"is not valid YAML ({_one_line(error)})", remedy) from error
    if len(documents) > 1:
        raise InputError(path, f"holds {len(documents)} YAML documents", "Keep one, with no `---` in it.")
    return documents[0] if documents else None


def _parser() -> YAML:
    parser = YAML(typ="safe")
    parser.Constructor = _Constructor
    return parser


def _check_extent(text: str) -> None:
    """Count from the parser's events, before anything is built."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    sizes: dict[str | None, int] = {}
    for event in _parser().parse(text):
        if isinstance(event, events.AliasEvent):
            values += sizes.get(event.anchor, 1)
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = values - before
        else:
            if isinstance(event, events.CollectionStartEvent):
                opened.append((event.anchor, values))
                sizes[event.anchor] = MAX_YAML_VALUES  # an alias inside its own anchor has no end
            values += 1
        if len(opened) > MAX_YAML_DEPTH:
            raise ValueError(f"it nests deeper than the limit of {MAX_YAML_DEPTH} levels")
        if values > MAX_YAML_VALUES:
            raise ValueError(f"with its aliases written out, it has more than {MAX_YAML_VALUES:,} values")


def _one_line(error: Exception) -> str:
    if isinstance(error, MarkedYAMLError) and error.problem_mark:
        key = isinstance(error, DuplicateKeyError) and re.search('"(.*?)"', str(error.problem))
        return f"line {error.problem_mark.line + 1}: {f'`{key[1]}` is given twice' if key else error.problem}"
    return " ".join(str(error).split())


class _Constructor(SafeConstructor):
    """Its own class, so that OpenCV's tag is not added to the library's for the whole process."""


_Constructor.add_constructor("tag:yaml.org,2002:opencv-matrix", SafeConstructor.construct_yaml_map)
