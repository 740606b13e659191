"""The direction in which a region's edges meet, and how sure it is that they do not meet by chance."""

import math
from dataclasses import replace

import numpy as np

from ...core.arrays import Floats
from .edges import Edges
from .outline import Outline
from .vanishing import Course, middle

LEVEL_RAD = math.radians(2.0)  # less is a floor with a fall

_PAIRED = 20  # the likeliest edges propose the directions, two by two
_STEEPEST_RAD = math.radians(40)  # stairs are found too, to be turned away
_HEADING_RAD = math.radians(25)  # one sigma, about the car's own: a ramp in view mostly leads away from it
_CURVED_RAD = math.radians(5)  # one sigma of the edges' heading against that of the entry
_CURVED_SHARE = 0.3  # of all ramps
_SLOPED_ODDS, _LEVEL_ODDS = -5.0, -3.0  # logarithms: any two edges meet somewhere, and any one on the horizon
_OVERSHOOT_RAD = math.radians(0.5)  # one sigma of a mask's top, over the horizon of its own plane
_SHARED_RAD = math.radians(0.3)  # what more edges do not remove: the body's pitch
_BENT_RAD = math.radians(0.6)  # of all the edges alike, which matters where they meet at a narrow angle
_ROUNDS = 4
_STEP_RAD = math.radians(0.5)  # between the angles that are weighed
_HEADINGS = np.linspace(-2.5, 2.5, 41)  # that are weighed with each, in sigmas


def converge(edges: Edges, outline: Outline, pictures: int = 1, told: Course | None = None) -> Course | None:
    """Its certainty is against chance, and against the best direction that is level if this one is not.

    Later `pictures` show the same edges again, so their evidence grows only by the root of their number.
    `told` is the network's course, about which the edges are then expected to meet.
    """
    likeliest = edges.normals[np.argsort(-edges.odds)[:_PAIRED]]
    first, second = np.triu_indices(len(likeliest), 1)
    ways = np.vstack([np.cross(likeliest[first], likeliest[second]), np.cross(likeliest, (0, 0, 1))])
    turns_rad = np.arctan2(ways[:, 1], ways[:, 0]) - outline.bearing_rad
    away = np.where(np.cos(turns_rad) < 0, -1, 1)
    turns_rad = np.arctan(np.tan(turns_rad))
    angles_rad = np.arctan2(away * ways[:, 2], np.hypot(ways[:, 0], ways[:, 1]))
    usable = np.abs(angles_rad) < _STEEPEST_RAD
    if len(edges) < 2 or not usable.any():
        return None
    turns_rad, angles_rad = turns_rad[usable], angles_rad[usable]
    courses, is_level = (
        np.column_stack([turns_rad + outline.bearing_rad, angles_rad]),
        abs(angles_rad) < LEVEL_RAD,
    )
    overshoots = (outline.top_v - np.tan(angles_rad) * np.cos(turns_rad)) / _OVERSHOOT_RAD
    odds = np.log(_likelihoods(edges, courses)[0]).sum(axis=1) / math.sqrt(pictures)
    odds += np.where(is_level, _LEVEL_ODDS, _SLOPED_ODDS)
    turns = (
        (courses[:, 0] - told.heading_rad) / math.hypot(told.heading_sigma_rad, _CURVED_RAD)
        if told
        else courses[:, 0] / _HEADING_RAD
    )
    odds -= 0.5 * (turns**2 + np.clip(overshoots, 0, 4) ** 2)
    if told:
        odds -= 0.5 * ~is_level * ((angles_rad - told.angle_rad) / (2 * told.angle_sigma_rad)) ** 2
    best = int(odds.argmax())
    rival = odds[is_level != is_level[best]].max(initial=0.0)
    (heading_rad, angle_rad), sigmas_rad = _refined(edges, courses[best], pictures)
    certainty = 0.5 + 0.5 * math.tanh((odds[best] - rival) / 2)
    heading_sigma_rad, angle_sigma_rad = np.hypot(sigmas_rad, _SHARED_RAD).tolist()
    return Course(heading_rad, angle_rad, heading_sigma_rad, angle_sigma_rad, certainty)


def sharpened(told: Course, edges: Edges, pictures: int, limits_deg: tuple[float, float]) -> Course:
    """The network's course with the angle that the edges give, if it is a ramp's.

    Every angle is weighed, so edges count although they may have met by chance, or a floor's outnumber them.
    As far as they look level, they may be a curve's, which point lower than it climbs.
    """
    steps_rad = np.arange(0, math.radians(limits_deg[1]) + _STEP_RAD, _STEP_RAD)
    turns, angles_rad = np.meshgrid(_HEADINGS, np.copysign(steps_rad, told.angle_rad))
    headings_rad = told.heading_rad + turns * math.hypot(told.heading_sigma_rad, _CURVED_RAD)
    likelihoods = _likelihoods(edges, np.column_stack([headings_rad.ravel(), angles_rad.ravel()]))[0]
    odds = np.log(likelihoods).sum(axis=1).reshape(turns.shape) / math.sqrt(pictures) - turns**2 / 2
    seen = np.exp(odds - odds.max()).sum(axis=1)
    seen += _CURVED_SHARE * seen[steps_rad < LEVEL_RAD].mean()
    expected = np.exp(-np.minimum(((angles_rad[:, 0] - told.angle_rad) / told.angle_sigma_rad) ** 2, 50) / 2)
    is_ramp = steps_rad > math.radians(limits_deg[0]) - _STEP_RAD / 2
    angle_rad, spread_rad = middle(angles_rad[is_ramp, 0], (seen * expected)[is_ramp])
    return replace(told, angle_rad=angle_rad, angle_sigma_rad=math.hypot(spread_rad, _SHARED_RAD))


def _directions(courses: Floats) -> Floats:
    heading_rad, angle_rad = courses.T
    run = np.cos(angle_rad)
    return np.column_stack([run * np.cos(heading_rad), run * np.sin(heading_rad), np.sin(angle_rad)])


def _likelihoods(edges: Edges, courses: Floats) -> tuple[Floats, Floats, Floats]:
    """Of each edge under each course, against chance; the part for its being the lane's; its lever."""
    directions = _directions(courses)
    levers = np.sqrt(np.maximum(1 - (directions @ edges.middles.T) ** 2, 1e-9))
    misses = directions @ edges.normals.T / (levers * edges.sigmas_rad)
    chance = edges.odds / (1 + edges.odds)
    own = chance * math.sqrt(math.pi / 2) / edges.sigmas_rad * np.exp(-0.5 * np.minimum(misses**2, 50))
    own *= levers > edges.lengths_rad / 2  # no edge runs past its own vanishing point
    return 1 - chance + own, own, levers


def _refined(edges: Edges, course: Floats, pictures: int) -> tuple[list[float], Floats]:
    """By weighted least squares, each edge counting as far as it is the lane's own. And the two sigmas."""
    information = prior = np.eye(2) / _HEADING_RAD**2
    spread = np.eye(2)
    for _ in range(_ROUNDS):
        either, own, levers = (each[0] for each in _likelihoods(edges, course[None]))
        weights = own / either / (levers * edges.sigmas_rad) ** 2 / math.sqrt(pictures)
        here, *nudged = _directions(course + np.array([[0, 0], [1e-4, 0], [0, 1e-4]]))
        slopes = edges.normals @ (nudged - here).T / 1e-4
        information = prior + slopes.T @ (weights[:, None] * slopes)
        course = course - np.linalg.solve(information, slopes.T @ (weights * (edges.normals @ here)))
        spread = prior + (information - prior) / (weights @ levers**2 + 1e-9) / _BENT_RAD**2
    return course.tolist(), np.sqrt((np.linalg.inv(information) + np.linalg.inv(spread)).diagonal())
