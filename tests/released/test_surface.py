"""A program written against a release keeps working: every name, parameter and flag is still there."""

import dataclasses
import importlib
import inspect
import re
from functools import cache
from pathlib import Path

import pytest

LISTS = sorted(Path(__file__).parent.glob("*/surface.txt"))
PYTHON_LINE = re.compile(r"([\w.]+)(?:\((\w+)\)(?: at (\d+)| (optional))?)?")
FIELD = object()  # an attribute that only instances have


@cache
def resolve(name):
    """The object with this dotted name, or None."""
    parent, _, leaf = name.rpartition(".")
    owner = resolve(parent) if parent else None
    if owner is None or inspect.ismodule(owner):
        if leaf in getattr(owner, "__all__", dir(owner)):
            return getattr(owner, leaf)
        try:
            return importlib.import_module(name)
        except ImportError:
            return None
    fields = [field.name for field in dataclasses.fields(owner)] if dataclasses.is_dataclass(owner) else []
    if leaf in (*fields, *getattr(owner, "model_fields", ())):
        return FIELD
    return getattr(owner, leaf, None)


def is_offered_in_python(line):
    name, parameter, position, optional = PYTHON_LINE.fullmatch(line).groups()
    if (found := resolve(name)) is None or parameter is None:
        return found is not None
    parameters = inspect.signature(found).parameters
    if parameter not in parameters:
        return False
    if position:
        is_positional = parameters[parameter].kind is inspect.Parameter.POSITIONAL_OR_KEYWORD
        return is_positional and list(parameters).index(parameter) == int(position)
    return not optional or parameters[parameter].default is not inspect.Parameter.empty


@pytest.mark.parametrize("listing", LISTS, ids=lambda path: path.parent.name)
def test_every_released_name_and_parameter_is_still_offered(listing):
    lines = [line for line in listing.read_text().splitlines() if line.startswith("rampsight.")]
    assert len(lines) > 1000
    assert [line for line in lines if not is_offered_in_python(line)] == []


@pytest.mark.parametrize("listing", LISTS, ids=lambda path: path.parent.name)
def test_every_released_command_and_flag_is_still_offered(listing, cli):
    @cache
    def flags(command):
        outcome = cli(command, "--help")
        return set(re.findall(r"--[\w-]+", outcome.out)) if outcome.status == 0 else set()

    lines = [line.split()[1:] for line in listing.read_text().splitlines() if line.startswith("rampsight ")]
    assert [line for line in lines if not {"--help", *line[1:]} <= flags(line[0])] == []


@pytest.mark.parametrize(
    "line",
    [
        "rampsight.core.Kerb",
        "rampsight.core.Ramp.colour",
        "rampsight.core.Rig.load(file)",
        "rampsight.core.Rig.load(path) at 1",
        "rampsight.core.Rig.load(path) optional",
    ],
)
def test_a_loss_would_be_noticed(line):
    assert not is_offered_in_python(line)
