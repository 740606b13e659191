"""Settings that are read from YAML and checked key by key."""

import difflib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError


class Settings(BaseModel):
    """Immutable, finite, and with no unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


S = TypeVar("S", bound=Settings)


def parse_settings(kind: type[S], content: object, source: str | Path) -> S:
    """Check `content`, and name the first key that is wrong."""
    if not isinstance(content, Mapping):
        raise InputError(
            source, "holds no `key: value` settings", f"Its keys can be: {', '.join(kind.model_fields)}."
        )
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing; the misspelling is the cause.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, last = problem["loc"] or ("",)
    key = ".".join(str(part) for part in problem["loc"])
    if problem["type"] == "extra_forbidden":
        known = _keys_under(kind, parents)
        close = difflib.get_close_matches(str(last).lower(), known, n=1)
        remedy = f"Did you mean `{close[0]}`?" if close else f"The keys there are: {', '.join(known)}."
        raise InputError(source, f"unknown key `{key}`", remedy)
    if problem["type"] == "missing":
        raise InputError(source, f"`{key}` is missing", "Add it.")
    cause = problem["msg"].removeprefix("Value error, ")
    raise InputError(source, f"`{key}`: {cause}" if key else cause, "Correct that value.")


def _keys_under(kind: Any, path: list[int | str]) -> list[str]:
    for key in (part for part in path if isinstance(part, str)):
        kind = next(_settings_in(kind.model_fields[key].annotation))
    return list(kind.model_fields)


def _settings_in(annotation: Any) -> Iterator[Any]:
    """As in `tuple[Mount, ...] | None`."""
    for each in get_args(annotation):
        yield from _settings_in(each)
    if hasattr(annotation, "model_fields"):
        yield annotation
