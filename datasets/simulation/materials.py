"""What surfaces are made of, drawn afresh for each garage."""

import colorsys
from dataclasses import dataclass, replace
from enum import IntEnum

from ...core.arrays import Vector
from .scenario import Random, pick


class Pattern(IntEnum):
    """Where a material's second colour shows."""

    NONE = 0
    HAZARD = 1  # diagonal stripes
    JOINTS = 2  # between slabs, blocks or shuttering boards
    RIBS = 3  # across the lane
    STRIPS = 4  # along it
    LETTERS = 5
    HERRINGBONE = 6
    CHEVRONS = 7
    ZONES = 8  # large fields of two colours


@dataclass(frozen=True)
class Material:
    colour: Vector  # linear reflectance
    second: Vector = (0.02, 0.02, 0.02)
    pattern: Pattern = Pattern.NONE
    period_m: float = 1.0
    stains: float = 0.15  # contrast of the dirt
    streaks: float = 0.0  # and of wear along the lane
    gloss: float = 0.0
    glow: float = 0.0  # its own light
    tracks: float = 0.0  # how much tyres have darkened it, either side of the lane's axis
    part: str = ""  # its name in a palette, by which another palette can stand in for it

    @property
    def row(self) -> tuple[float, ...]:
        """As the kernels read it."""
        finish = (self.stains, self.streaks, self.gloss, self.glow, self.tracks)
        return (*self.colour, *self.second, self.pattern, self.period_m, *finish)


BLACK, WHITE, YELLOW, RED = (0.02, 0.02, 0.02), (0.8, 0.8, 0.78), (0.8, 0.55, 0.03), (0.42, 0.04, 0.02)
RUBBER = Material((0.012, 0.012, 0.012))
GLASS = Material((0.01, 0.012, 0.015), gloss=0.9)
STEEL = Material((0.4, 0.41, 0.42), gloss=0.3)


@dataclass(frozen=True)
class Palette:
    floor: Material
    lane: Material
    bay: Material
    kerb: Material
    walkway: Material
    wall: Material
    band: Material  # the lower part of the walls
    pillar: Material
    ceiling: Material
    marking: Material
    line: Material
    hazard: Material
    accent: Material
    railing: Material
    pipe: Material
    lamp: Material
    asphalt: Material
    pavement: Material
    lawn: Material
    leaves: Material
    house: Material
    bonnet: Material

    def named(self) -> "Palette":
        return Palette(**{part: replace(material, part=part) for part, material in vars(self).items()})


def grey(rng: Random, least: float, most: float) -> Vector:
    """Never quite neutral."""
    return colorsys.hsv_to_rgb(
        pick(rng, [0.1, 0.13, 0.2, 0.58]), rng.uniform(0, 0.16), rng.uniform(least, most)
    )


def vivid(rng: Random) -> Vector:
    hue = pick(rng, [0.0, 0.03, 0.11, 0.35, 0.6, rng.random()])
    return colorsys.hsv_to_rgb(hue, rng.uniform(0.5, 0.95), rng.uniform(0.2, 0.75))


def shaded(colour: Vector, factor: float) -> Vector:
    red, green, blue = (min(channel * factor, 0.9) for channel in colour)
    return red, green, blue


def _concrete(rng: Random, colour: Vector, patterns: list[Pattern], period_m: float) -> Material:
    second = shaded(colour, rng.uniform(0.45, 0.9))
    return Material(colour, second, pick(rng, patterns), period_m, 0.02 + 0.25 * rng.random() ** 2)


def _flooring(rng: Random) -> Material:
    colour = vivid(rng) if rng.random() < 0.1 else grey(rng, 0.1, 0.65)
    floor = _concrete(rng, colour, [Pattern.NONE, Pattern.NONE, Pattern.JOINTS], rng.uniform(2, 6))
    gloss = pick(rng, [0.05, 0.3, 0.6, 0.9]) * rng.uniform(0.5, 1.1)
    stains, tracks = 0.04 + 0.4 * rng.random() ** 2, pick(rng, [0, 1]) * rng.uniform(-0.15, 0.5)
    return replace(floor, stains=stains, streaks=rng.uniform(0, 0.2), gloss=gloss, tracks=tracks)


def draw_palette(rng: Random) -> Palette:
    floor, accent = _flooring(rng), Material(vivid(rng))
    worn = replace(floor, colour=shaded(floor.colour, rng.uniform(0.7, 1.8)), streaks=rng.uniform(0.05, 0.35))
    ribbed = replace(worn, pattern=Pattern.RIBS, period_m=rng.uniform(0.15, 0.6), gloss=0.1)
    wall_colour = (
        vivid(rng) if rng.random() < 0.06 else pick(rng, [grey(rng, 0.6, 0.85)] * 2 + [grey(rng, 0.25, 0.6)])
    )
    wall = _concrete(rng, wall_colour, [Pattern.NONE, Pattern.JOINTS], pick(rng, [0.3, 1.2, 2.5]))
    overhead = pick(rng, [wall_colour, grey(rng, 0.3, 0.7)] * 5 + [grey(rng, 0.02, 0.12)] * 2 + [vivid(rng)])
    ceiling = _concrete(
        rng, overhead, [Pattern.NONE, Pattern.JOINTS] * 2 + [Pattern.STRIPS], rng.uniform(0.4, 3)
    )
    stripes = pick(rng, [(YELLOW, BLACK), (YELLOW, BLACK), (WHITE, RED)])
    hazard = Material(*stripes, Pattern.HAZARD, rng.uniform(0.25, 0.7))
    white, yellow = (
        Material(each, stains=rng.uniform(0.1, 0.5), gloss=floor.gloss) for each in (WHITE, YELLOW)
    )
    kerb = pick(rng, [floor, worn, worn, white, white, wall, yellow, hazard])
    return Palette(
        floor=floor,
        lane=pick(rng, [floor, floor, floor, worn, worn, ribbed, _flooring(rng)]),
        bay=pick(rng, [floor, floor, floor, worn, _flooring(rng), replace(floor, colour=accent.colour)]),
        kerb=kerb,
        walkway=pick(rng, [kerb, worn, floor, floor]),
        wall=wall,
        band=pick(rng, [wall, wall, wall, accent, Material(grey(rng, 0.05, 0.4))]),
        pillar=pick(rng, [wall, wall, wall, Material(WHITE), Material(grey(rng, 0.03, 0.5))]),
        ceiling=ceiling,
        marking=pick(rng, [white, white, white, yellow]),
        line=pick(rng, [white, yellow]),
        hazard=hazard,
        accent=accent,
        railing=pick(rng, [STEEL, STEEL, white, yellow, accent, Material(grey(rng, 0.02, 0.2))]),
        pipe=pick(rng, [Material(RED, gloss=0.3), Material(RED, gloss=0.3), STEEL, ceiling]),
        lamp=Material((1.0, 1.0, 1.0), stains=0, glow=rng.uniform(5, 25)),
        **_outdoors(rng.spawn(1)[0]),
    ).named()


def _outdoors(rng: Random) -> dict[str, Material]:
    def green() -> Vector:
        return colorsys.hsv_to_rgb(rng.uniform(0.11, 0.3), rng.uniform(0.45, 0.85), rng.uniform(0.08, 0.3))

    facade = pick(rng, [grey(rng, 0.2, 0.8), (0.3, 0.12, 0.07), (0.6, 0.5, 0.35)])
    paint = pick(rng, [grey(rng, 0.01, 0.05), grey(rng, 0.1, 0.7), vivid(rng)])
    return {
        "asphalt": Material(grey(rng, 0.06, 0.3), stains=rng.uniform(0.05, 0.3)),
        "pavement": _concrete(
            rng, grey(rng, 0.12, 0.45), [Pattern.NONE, Pattern.JOINTS], rng.uniform(0.3, 2)
        ),
        "lawn": Material(green(), stains=0.5),
        "leaves": Material(shaded(green(), 0.6), stains=0.9),
        "house": Material(facade),
        "bonnet": Material(paint, stains=0, gloss=0.9),
    }


def unpainted(palette: Palette, rng: Random) -> Palette:
    """Raw, matt concrete throughout: only shapes tell the floor from a wall."""
    colour, stains = grey(rng, 0.2, 0.6), rng.uniform(0.05, 0.4)

    def raw(least: float, most: float) -> Material:
        return Material(shaded(colour, rng.uniform(least, most)), stains=stains)

    floor, wall, kerb = raw(0.45, 1.1), raw(0.8, 1.3), raw(0.7, 1.5)
    ground = {"floor": floor, "bay": floor, "lane": pick(rng, [floor, floor, raw(0.4, 1.2)])}
    around = {"wall": wall, "band": wall, "pillar": wall, "ceiling": raw(0.6, 1.3), "pipe": wall}
    return replace(palette, kerb=kerb, walkway=kerb, **ground, **around)


def draw_sign(rng: Random) -> Material:
    ground, letters = pick(rng, [(WHITE, BLACK), (YELLOW, BLACK), (vivid(rng), WHITE), (BLACK, WHITE)])
    return Material(
        ground, letters, Pattern.LETTERS, rng.uniform(0.2, 0.4), 0.05, glow=pick(rng, [0, 0, 0.25])
    )
