"""The coats of paint that real car parks wear. Ramps and level floors draw from the same tins."""

import colorsys
from dataclasses import replace

from ...core.arrays import Vector
from .materials import BLACK, RED, WHITE, YELLOW, Material, Palette, Pattern, grey, shaded, vivid
from .scenario import Random, pick

_HUES = (0.36, 0.4, 0.44, 0.53, 0.58, 0.62, 0.0, 0.02, 0.11, 0.14)  # greens, blues, reds and ochres


def _epoxy(rng: Random) -> Vector:
    if rng.random() < 0.3:
        return grey(rng, 0.05, 0.6)
    saturation = pick(rng, [rng.uniform(0.2, 0.6), rng.uniform(0.6, 0.97)])
    return colorsys.hsv_to_rgb(
        (pick(rng, _HUES) + rng.normal(0, 0.015)) % 1, saturation, rng.uniform(0.15, 0.6)
    )


def _coat(rng: Random, patterns: list[Pattern]) -> Material:
    colour, pattern = _epoxy(rng), pick(rng, patterns)
    second, period_m = {
        Pattern.HERRINGBONE: (pick(rng, [YELLOW, YELLOW, WHITE]), rng.uniform(0.9, 2.5)),
        Pattern.RIBS: (shaded(colour, rng.uniform(0.4, 0.8)), rng.uniform(0.08, 0.4)),
        Pattern.ZONES: (_epoxy(rng), rng.uniform(5, 14)),
    }.get(pattern, (colour, 1.0))
    gloss = pick(rng, [0.1, 0.5, 1.0, 1.6]) * rng.uniform(0.6, 1.1)
    return Material(
        colour, second, pattern, period_m, 0.02 + 0.2 * rng.random() ** 2, 0.1 * rng.random(), gloss
    )


def coated(palette: Palette, rng: Random) -> Palette:
    """Half of all car parks stay as they are."""
    if rng.random() < 0.5:
        return palette
    plain, marked = [Pattern.NONE] * 4, [Pattern.HERRINGBONE, Pattern.RIBS]
    floor = pick(rng, [palette.floor, *[_coat(rng, [*plain, *plain, *marked, *[Pattern.ZONES] * 4])] * 3])
    lane = _coat(rng, [*plain, *marked, *marked])
    arrows = pick(rng, [(YELLOW, BLACK), (WHITE, RED), (vivid(rng), WHITE)])
    chevrons = Material(*arrows, Pattern.CHEVRONS, rng.uniform(0.4, 1))
    courses = Material(vivid(rng), palette.wall.colour, Pattern.STRIPS, rng.uniform(0.3, 0.9))
    stone = Material(grey(rng, 0.15, 0.5), grey(rng, 0.05, 0.2), Pattern.JOINTS, rng.uniform(0.15, 0.5), 0.6)
    wall = pick(rng, [palette.wall] * 5 + [stone, Material(WHITE, stains=0.03)])
    return replace(
        palette,
        floor=floor,
        lane=floor if floor.pattern != Pattern.ZONES and rng.random() < 0.35 else lane,
        bay=pick(rng, [floor, palette.bay, _coat(rng, plain)]),
        kerb=pick(rng, [palette.kerb, palette.line, floor]),
        walkway=pick(rng, [palette.walkway, floor, lane]),
        wall=wall,
        band=pick(rng, [wall, wall, palette.band, chevrons, courses, Material(_epoxy(rng))]),
    ).named()
