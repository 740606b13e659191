"""Which of a set's classes are ramps."""

import logging
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ...core.errors import InputError
from .frame import RAMP, UNKNOWN

_LISTED = 10  # classes in a message
_REMEDY = "Name the ramps' class with --class."

_log = logging.getLogger(__name__)


def as_names(names: str | Iterable[str] | None) -> tuple[str, ...]:
    """The value of `--class`."""
    return (names,) if isinstance(names, str) else tuple(names or ())


def labels_of(
    source: Path, used: Iterable[str], asked: Collection[str], declared: Collection[str] = ()
) -> dict[str, int]:
    """RAMP or UNKNOWN by the name of a class. The classes that it leaves out are background.

    `used` are the classes of the set's shapes, and `declared` its list of classes, if it has one.
    """
    used = list(dict.fromkeys(used))
    classes = list(dict.fromkeys([*declared, *used]))
    unknown = [name for name in classes if name.lower().strip("_") in ("unknown", "ignore")]
    known = [name for name in classes if name not in unknown and name.lower().strip("_") != "background"]
    if asked:
        ramps = [name for name in classes if name.casefold() in {each.casefold() for each in asked}]
    else:
        ramps = [name for name in known if re.search(r"(?<![a-z])ramp", name.lower())]
        if not ramps and len(known) == 1:
            _log.warning("%s: its only class, `%s`, is taken for the ramp.", source, known[0])
            ramps = known
    if declared and known and not ramps:
        wanted = f"named {' or '.join(asked)}" if asked else "for ramps"
        raise InputError(source, f"has no category {wanted} (it has: {', '.join(known[:_LISTED])})", _REMEDY)
    if (others := [name for name in used if name in known]) and not set(ramps) & set(used):
        _log.warning("%s shows no ramp, only: %s. %s", source, ", ".join(others[:_LISTED]), _REMEDY)
    return dict.fromkeys(unknown, UNKNOWN) | dict.fromkeys(ramps, RAMP)
