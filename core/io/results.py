"""How every command writes: it replaces its own earlier results, and never an input or anyone else's file.

A folder of results has a manifest, which lists one command's files with their digests, so a result that the
user has edited is the user's. A file that the user names, such as a model, is known by its content.
"""

from __future__ import annotations

import json
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from .files import AnyPath, copy_name, digest_of, followed, write_json
from .transaction import Transaction, transaction

MANIFEST_VERSION = 1

_SCRATCH = ".rampsight-draft"
_ELSEWHERE = "Choose another place for the results, or move that file away."
_IS_INPUT, _IS_FOREIGN = "it is an input of this command", "this command did not write it"


class ResultFolder:
    """Write each file at `draft(name)`, then `commit` or `update`. Made by `result_folder`."""

    def __init__(
        self, path: Path, held: Transaction, manifest: str, listed: dict[str, str], inputs: Sequence[Path]
    ) -> None:
        self.path = path
        self.drafts = held.drafts  # whatever lies here is committed, under the same name
        self._transaction, self._manifest, self._listed, self._inputs = held, manifest, listed, inputs

    def is_input(self, name: str) -> bool:
        return _is_among(self.path / name, self._inputs)

    def is_free(self, name: str) -> bool:
        """Whether nothing is there, or only an earlier result that may be replaced."""
        return self._objection(name) is None

    def claim(self, *names: str) -> None:
        """Refuse now what a commit would refuse after an hour's work."""
        for name in names:
            _refuse(self.path / name, self._objection(name))

    def draft(self, name: str) -> Path:
        """Where to write the file that will become `name`, such as `masks/1.png`."""
        self.claim(name)
        (self.drafts / name).parent.mkdir(parents=True, exist_ok=True)
        return self.drafts / name

    def commit(self, description: Mapping[str, Any] | None = None) -> None:
        """The drafts replace all earlier results. `description` goes into the manifest."""
        self._swap(self._listed, description or {})

    def update(self, remove: Iterable[str] = ()) -> None:
        """The drafts join the earlier results, less `remove`. Long work calls it after each finished part."""
        self._swap(remove, {}, is_update=True)

    def _swap(self, stale: Iterable[str], description: Mapping[str, Any], *, is_update: bool = False) -> None:
        drafts = {name: digest_of(self.drafts / name) for name in files_under(self.drafts)}
        self.claim(*drafts)  # again: the work may have taken an hour
        dropped = {name for name in stale if name not in drafts and not self.is_input(name)}
        removed = [self.path / name for name in dropped if (self.path / name).exists() and self.is_free(name)]
        listed = {name: digest for name, digest in self._listed.items() if name not in dropped} | drafts
        manifest = {"version": MANIFEST_VERSION, **description, "files": listed}
        write_json(self.drafts / self._manifest, manifest)
        inner = [name for name in drafts if "/" in name]  # the files at the top name them, and so come later
        places = {self.path / name: self.drafts / name for name in [*inner, *drafts, self._manifest]}
        steady = [self.path / name for name in inner if is_update]
        self._transaction.swap(places, removed, steady)
        self._listed = listed

    def _objection(self, name: str) -> str | None:
        file = self.path / name
        if not file.exists():
            return None
        if self.is_input(name):
            return _IS_INPUT
        if name not in self._listed or not file.is_file():
            return _IS_FOREIGN
        return _protection(file) if digest_of(file) == self._listed[name] else "it has been edited"


@contextmanager
def result_folder(
    path: Path,
    command: str,
    *,
    inputs: Iterable[AnyPath | None] = (),
    unlisted: Callable[[Path], Iterable[str]] = lambda folder: (),
    manifest: str | None = None,
) -> Iterator[ResultFolder]:
    """Hold the folder `path` for one command. Whatever the block does not commit is dropped.

    `inputs` are files and folders that are neither replaced nor removed. In a folder with no manifest, such
    as one of release 0.2.0, `unlisted` names this command's files by their content. The manifest is hidden
    unless it is given a name.
    """
    if path.exists() and not path.is_dir():
        raise InputError(path, "is a file", "Give --out a folder.")
    manifest = manifest or f".rampsight-{command}.json"
    around = [followed(path), *followed(path).parents]  # results may be kept inside their recording's folder
    protected = [each for each in _existing(inputs) if each not in around]
    with transaction(path / _SCRATCH, path) as held:
        if (path / manifest).exists():
            listed = _listed_in(path / manifest, command)
        else:
            listed = {name: digest_of(path / name) for name in unlisted(path) if (path / name).is_file()}
        yield ResultFolder(path, held, manifest, listed, protected)


@dataclass(frozen=True)
class ResultFile:
    """A file that the user has named. One in its way is replaced if `is_ours`, or else copied or refused."""

    path: Path
    is_ours: Callable[[Path], bool] = lambda file: False
    keeps_copy: bool = False  # under its `copy_name`

    def check(self, inputs: Sequence[Path]) -> None:
        if self.path.exists():
            _refuse(self.path, _IS_INPUT if _is_among(self.path, inputs) else _protection(self.path))
            _refuse(self.path, None if self.keeps_copy or self.is_ours(self.path) else _IS_FOREIGN)


class ResultFiles:
    """Write each file at `draft(path)`, then `commit`. Made by `result_files`."""

    def __init__(self, files: Mapping[ResultFile, Transaction], inputs: Sequence[Path]) -> None:
        self._files, self._inputs = files, inputs
        self._drafts = {file.path: held.drafts / file.path.name for file, held in files.items()}

    def draft(self, path: Path) -> Path:
        return self._drafts[path]

    def commit(self) -> dict[Path, Path]:
        """Gives the copies that were kept, by the path that each had."""
        copies, places = {}, {}
        for file, held in self._files.items():
            file.check(self._inputs)
            if file.path.exists() and not file.is_ours(file.path):
                copies[file.path] = copy = copy_name(file.path)
                places[copy] = Path(shutil.copy2(file.path, held.drafts / copy.name))
        if first := next(iter(self._files.values()), None):
            first.swap(places | self._drafts)
        return copies


@contextmanager
def result_files(*files: ResultFile, inputs: Iterable[AnyPath | None] = ()) -> Iterator[ResultFiles]:
    """Hold files that change together, wherever they lie. A clash is refused before the block starts."""
    places, protected = [followed(file.path) for file in files], _existing(inputs)
    with ExitStack() as stack:
        held = {}
        for file, place in zip(files, places, strict=True):
            if places.count(place) > 1:
                raise InputError(file.path, "is named for two results", "Give each a file of its own.")
            file.check(protected)
            scratch = place.parent / f"{_SCRATCH}-{place.name[:50]}"
            held[file] = stack.enter_context(transaction(scratch, file.path))
        yield ResultFiles(held, protected)


def files_under(folder: Path) -> list[str]:
    """Their names, as a manifest lists them."""
    return sorted(file.relative_to(folder).as_posix() for file in folder.rglob("*") if file.is_file())


def _listed_in(manifest: Path, command: str) -> dict[str, str]:
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        content = json.loads(manifest.read_bytes())
        files = dict(content["files"])
        is_inside = not any(Path(name).anchor or ".." in Path(name).parts for name in files)
        if content["version"] == MANIFEST_VERSION and is_inside:
            return files
    cause = f"is not a manifest of `rampsight {command}`, version {MANIFEST_VERSION}"
    raise InputError(manifest, cause, _ELSEWHERE)


def _existing(paths: Iterable[AnyPath | None]) -> list[Path]:
    return [followed(Path(path)) for path in paths if path and Path(path).exists()]


def _is_among(file: Path, inputs: Sequence[Path]) -> bool:
    place = followed(file)
    return any(each == place or each in place.parents for each in inputs)


def _protection(file: Path) -> str | None:
    """Renaming would get past a file's permissions. DVC and git-annex guard their stores by them."""
    mode = file.stat().st_mode
    if not stat.S_ISREG(mode):
        return "it is not a plain file"
    return None if mode & stat.S_IWUSR else "it is read-only"


def _refuse(file: Path, objection: str | None) -> None:
    if objection:
        raise InputError(file, f"would be overwritten, and {objection}", _ELSEWHERE)
