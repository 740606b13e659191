"""The errors that RampSight raises on purpose. The command line turns them into exit status 2."""

import importlib
import shlex
from os import PathLike
from types import ModuleType


class RampSightError(Exception):
    """Something the user can put right; the message says how."""


class InputError(RampSightError):
    """A file, topic or option that cannot be used, with the cause and the remedy."""

    def __init__(self, source: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(source, cause, remedy)  # all three, so that it crosses process boundaries
        self.source, self.cause, self.remedy = str(source), cause, remedy

    def __str__(self) -> str:
        return f"{self.source}: {self.cause.rstrip('.')}. {self.remedy}"


def command(*words: str | PathLike[str]) -> str:
    """A command to suggest. Whatever a path holds, the shell takes it as one word, and never as an option."""
    paths = (f"./{word}" if not isinstance(word, str) and str(word)[0] == "-" else word for word in words)
    return shlex.join(map(str, paths))


def require(module: str, extra: str) -> ModuleType:
    """Import an optional library, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise RampSightError(
            f"This needs {module}, which did not import ({error}). "
            f"In a RampSight checkout, run: pip install '.[{extra}]'"
        ) from error
