"""Simulated stills for fine-tuning to go over, between the frames of a few drives.

A drive has a handful of ramps. On those alone, a network learns where they lie and forgets all others.
The stills' labels would be learnt by heart too, so the network is held to what it first said of them.
"""

import logging
from importlib.util import find_spec

import numpy as np

from ..datasets.simulation.stills import stills
from ..datasets.simulation.styles import TRAINING_STYLES
from ..datasets.simulation.viewpoints import Views
from ..models.card import ModelCard
from .lessons import Lesson

_FIRST_SEED = 120_000  # of places that the shipped model has not met
_STEPS_PER_PLACE = 50  # rendering then takes about a seventh of a CPU's time
_MOST_PLACES = 100  # some 1,500 stills
_VIEWS = (Views.AISLES, Views.MIXED, Views.AISLES, Views.LANES)
_PAINTED_SHARE = 0.3

_log = logging.getLogger(__name__)


def can_rehearse() -> bool:
    if not (has_ray_caster := find_spec("embreex") is not None):
        _log.warning(
            "The simulator's ray caster (embreex) is not installed, so this run cannot rehearse other car "
            "parks, and the model will forget some of them. Install the sim extra, which needs an x86 CPU."
        )
    return has_ray_caster


class Rehearsal:
    """Places join as the run goes on, so a short run renders few."""

    def __init__(self, card: ModelCard) -> None:
        self._card = card
        self._places: dict[int, list[Lesson]] = {}

    def draw(self, step: int, rng: np.random.Generator) -> Lesson:
        number = int(rng.integers(min(1 + step // _STEPS_PER_PLACE, _MOST_PLACES)))
        if number not in self._places:
            rendered = stills(
                _FIRST_SEED + number, TRAINING_STYLES, _VIEWS[number % len(_VIEWS)], _PAINTED_SHARE
            )
            self._places[number] = [
                Lesson.fitted(each.rgb, each.labels, each.floor, each.geometry, self._card)
                for each in rendered
            ]
        lessons = self._places[number]
        return lessons[rng.integers(len(lessons))]
