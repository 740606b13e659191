"""Cars, people, houses and trees, standing on the origin and facing +x."""

import numpy as np

from .materials import GLASS, RED, RUBBER, STEEL, WHITE, Material, Palette, grey, vivid
from .mesh import Mesh
from .scenario import Random, pick

CAR_M = (4.4, 1.8)  # length and width

# Cross-sections from tail to nose: x, half-width, and the heights of the sill, the waist and the roof.
_HATCHBACK = [
    [-2.2, 0.0, 0.45, 0.6, 0.6], [-2.18, 0.72, 0.3, 0.8, 0.82], [-2.05, 0.86, 0.22, 0.98, 1.02],
    [-1.55, 0.9, 0.18, 0.98, 1.44], [-0.6, 0.9, 0.18, 0.95, 1.48], [0.3, 0.9, 0.18, 0.93, 1.42],
    [1.1, 0.9, 0.18, 0.92, 0.98], [1.9, 0.84, 0.2, 0.74, 0.82], [2.18, 0.66, 0.24, 0.62, 0.66],
    [2.2, 0.0, 0.4, 0.5, 0.5],
]  # fmt: skip
_SALOON = [*_HATCHBACK[:2], [-1.55, 0.89, 0.2, 0.98, 1.04], [-0.85, 0.9, 0.18, 0.96, 1.4], *_HATCHBACK[4:]]
_PANES = [2, 5]  # the rear window and the windscreen follow these sections
_DISC = np.linspace(0, 2 * np.pi, 11)


def build_car(mesh: Mesh, rng: Random) -> None:
    colour = pick(rng, [grey(rng, 0.01, 0.04), grey(rng, 0.01, 0.1), grey(rng, 0.2, 0.5), WHITE, vivid(rng)])
    paint = Material(colour, stains=0.03, gloss=0.8)
    x, half, sill, waist, roof = np.array(pick(rng, [_HATCHBACK, _SALOON])).T
    tall = rng.uniform(0.95, 1.2)
    ring = [
        (0.9 * half, sill),
        (half, 0.55 * waist),
        (0.96 * half, waist),
        (0.74 * half, roof),
        (0 * x, roof + 0.03),
    ]
    right = np.array([np.column_stack([x, -y, tall * z]) for y, z in ring])
    hull = np.stack([right, right * (1, -1, 1)], axis=2)  # ring, section, side
    glazed = np.zeros((len(ring) - 1, len(x) - 1), bool)
    glazed[2, 3:6] = glazed[3, _PANES] = True
    faces = np.stack([hull[:-1, :-1], hull[:-1, 1:], hull[1:, 1:], hull[1:, :-1]], axis=-2)
    mesh.quads(faces[glazed], GLASS)
    mesh.quads(faces[~glazed], paint)
    hubs = np.array([[x, y, 0.32] for x in (-1.35, 1.35) for y in (-0.91, 0.91)])
    disc = np.column_stack([np.cos(_DISC), np.zeros(len(_DISC)), np.sin(_DISC)])[:, None]
    mesh.sheet([hubs + 0 * disc, hubs + 0.2 * disc], STEEL)
    mesh.sheet([hubs + 0.2 * disc, hubs + 0.32 * disc, hubs * (1, 0.75, 1) + 0.32 * disc], RUBBER)
    mesh.boxes([[0, 0, 0.16], [2.17, 0, 0.52 * tall]], [[3.7, 1.5, 0.1], [0.08, 0.8, 0.16]], RUBBER)
    plates_and_lights = [
        [2.21, 0, 0.38],
        [-2.21, 0, 0.55],
        [2.07, 0.58, 0.66 * tall],
        [2.07, -0.58, 0.66 * tall],
    ]
    mesh.boxes(plates_and_lights, [[0.03, 0.5, 0.11]] * 2 + [[0.18, 0.3, 0.1]] * 2, Material(WHITE))
    mesh.boxes([[-2.1, y, 0.8 * tall] for y in (-0.6, 0.6)], (0.18, 0.34, 0.12), Material(RED))


def build_person(mesh: Mesh, rng: Random) -> None:
    tall, stride_m = rng.uniform(0.9, 1.08), rng.uniform(0, 0.3)
    coat = Material(pick(rng, [vivid(rng), grey(rng, 0.02, 0.5)]))
    hips, feet = [[0, y, 0.9 * tall] for y in (-0.1, 0.1)], [[stride_m, -0.1, 0], [-stride_m, 0.1, 0]]
    mesh.tubes(hips, feet, 0.085, Material(grey(rng, 0.02, 0.2)))
    mesh.boxes((0, 0, 1.18 * tall), (0.24, 0.4, 0.62 * tall), coat)
    mesh.tubes([[0, y, 1.45 * tall] for y in (-0.24, 0.24)], [[0, y, 0.85] for y in (-0.3, 0.3)], 0.05, coat)
    mesh.boxes((0, 0, 1.62 * tall), (0.18, 0.16, 0.24), Material((0.4, 0.25, 0.18)))


def build_house(mesh: Mesh, palette: Palette, rng: Random) -> None:
    """It reaches under the ground, so that it can stand on a slope."""
    size_m = np.array([*rng.uniform(7, 14, 2), 3 * rng.integers(2, 7)])
    mesh.boxes(
        (0, 0, size_m[2] / 2 - 5), size_m + np.array([0, 0, 10]), pick(rng, [palette.house, palette.wall])
    )
    floors_m, pane_m = np.arange(1.8, size_m[2], 3), rng.uniform(0.9, 2.2)
    for axis in (0, 1):
        along_m = np.arange(1.5, size_m[axis] - 1, 2.6) - size_m[axis] / 2
        through_m = size_m[1 - axis] + 0.06
        places_m = [((each, 0, z), (0, each, z))[axis] for each in along_m for z in floors_m]
        mesh.boxes(places_m, ((pane_m, through_m, 1.3), (through_m, pane_m, 1.3))[axis], GLASS)


def build_tree(mesh: Mesh, palette: Palette, rng: Random) -> None:
    crown_m = rng.uniform(1.5, 3)
    middle_m = np.array([0, 0, crown_m + rng.uniform(3, 5)])
    mesh.tubes((0, 0, -5), middle_m, rng.uniform(0.1, 0.25), Material((0.06, 0.045, 0.03), stains=0.5))
    twigs_m = middle_m + crown_m * rng.normal(0, 0.45, (150, 1, 3)).clip(-1, 1)
    mesh.quads(twigs_m + rng.normal(0, 0.35, (150, 4, 3)), palette.leaves)
