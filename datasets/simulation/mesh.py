"""Gathers a garage's faces, and casts rays at them with Embree."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from ...core import Pose
from ...core.arrays import Floats, Ints
from ...core.errors import require
from .materials import Material, Palette

# A face's role. The surface of ramp number n has the role FIRST_RAMP + n.
NOTHING, SOLID, GROUND, FIRST_RAMP = -1, 0, 1, 2

_MOVERS_M = 70.0  # beyond this, a moving car is left out
_CORNERS = np.array([[x, y, z] for x in (-0.5, 0.5) for y in (-0.5, 0.5) for z in (-0.5, 0.5)])
_BOX = _CORNERS[[[0, 1, 3, 2], [4, 5, 7, 6], [0, 1, 5, 4], [2, 3, 7, 6], [0, 2, 6, 4], [1, 3, 7, 5]]]
_HEXAGON = np.linspace(0, 2 * np.pi, 7)[:, None, None]


class Mesh:
    """Two-sided quadrilaterals and the lamps that light them."""

    def __init__(self) -> None:
        self._plan_from_local = Pose()
        self._quads: list[Floats] = []
        self._tags: list[tuple[int, int]] = []
        self._materials: dict[Material, int] = {}
        self._lamps: list[Floats] = [np.zeros((0, 4))]
        self._grains: list[tuple[int, Floats]] = []  # the first face of each sheet that has its own
        self._ground = GROUND
        self._movable: list[int] = []  # the first face of each part

    @contextmanager
    def placed(self, pose: Pose) -> Iterator[None]:
        """Within the block, coordinates are in this frame."""
        outer = self._plan_from_local
        self._plan_from_local = outer @ pose
        yield
        self._plan_from_local = outer

    @contextmanager
    def on_surface(self, role: int) -> Iterator[None]:
        """Within the block, paint on the ground belongs to the surface with this role."""
        self._ground = role
        yield
        self._ground = GROUND

    def align_grain(self, grains: Floats) -> None:
        """Turn and shift the pattern on the last faces: rows of cos, sin, and offsets along and across."""
        self._grains.append((sum(map(len, self._quads)) - len(grains), grains))

    def begin_movable(self) -> None:
        """What follows is a part that can be put anywhere, given in its own frame."""
        self._movable.append(sum(map(len, self._quads)))

    def quads(self, corners_m: ArrayLike, material: Material, role: int = SOLID) -> None:
        self._quads.append(self._plan_from_local.apply(np.reshape(corners_m, (-1, 3))).reshape(-1, 4, 3))
        role = self._ground if role == GROUND else role
        self._tags.append((self._materials.setdefault(material, len(self._materials)), role))

    def sheet(self, grid_m: ArrayLike, material: Material, role: int = SOLID) -> None:
        """The surface through a grid (rows, columns, ..., 3) of points."""
        grid = np.asarray(grid_m)
        corners = [grid[:-1, :-1], grid[:-1, 1:], grid[1:, 1:], grid[1:, :-1]]
        self.quads(np.stack(corners, axis=-2), material, role)

    def flat(self, x_m: ArrayLike, y_m: ArrayLike, z_m: float, material: Material, role: int = SOLID) -> None:
        """A level rectangle between two x and two y."""
        (x0, x1), (y0, y1) = np.asarray(x_m), np.asarray(y_m)
        self.quads([[x0, y0, z_m], [x1, y0, z_m], [x1, y1, z_m], [x0, y1, z_m]], material, role)

    def boxes(self, centres_m: ArrayLike, sizes_m: ArrayLike, material: Material) -> None:
        self.quads(np.reshape(centres_m, (-1, 1, 1, 3)) + np.reshape(sizes_m, (-1, 1, 1, 3)) * _BOX, material)

    def tubes(self, starts_m: ArrayLike, ends_m: ArrayLike, radius_m: float, material: Material) -> None:
        starts, ends = np.reshape(starts_m, (-1, 3)), np.reshape(ends_m, (-1, 3))
        across = _unit(np.cross(ends - starts, (0.31, 0.57, 0.76)))  # any direction that no tube takes
        ring = radius_m * (
            np.cos(_HEXAGON) * across + np.sin(_HEXAGON) * _unit(np.cross(ends - starts, across))
        )
        self.sheet([starts + ring, ends + ring], material)

    def lamps(self, places_m: ArrayLike, powers: ArrayLike) -> None:
        places = self._plan_from_local.apply(np.reshape(places_m, (-1, 3)))
        self._lamps.append(np.column_stack([places, np.broadcast_to(powers, len(places))]))

    def scene(self, has_body: bool = False) -> Scene:
        """With `has_body`, the last movable part is the car that carries the sensors."""
        tags = np.repeat(self._tags, [len(quads) for quads in self._quads], axis=0)
        quads_m, lamps = np.concatenate(self._quads), np.concatenate(self._lamps)
        parts = [_Part(quads_m, slice(*ends)) for ends in pairwise([0, *self._movable, len(quads_m)])]
        body = parts.pop() if has_body else None
        scene = Scene(quads_m, tags, list(self._materials), lamps, parts, body)
        for first, grains in self._grains:
            scene.grains[first : first + len(grains)] = grains
        return scene


@dataclass(frozen=True, eq=False)
class Hits:
    """Where rays end. A ray that meets nothing has the face −1 and no range."""

    faces: Ints
    ranges_m: Floats
    points_m: Floats


class _Part:
    """Faces that move as one, and their ray caster, which is built once."""

    def __init__(self, quads_m: Floats, faces: slice) -> None:
        corners_m = quads_m[faces].reshape(-1, 3).astype(np.float32)
        self.faces, self.radius_m = faces, float(np.linalg.norm(corners_m, axis=1).max())
        self._embree = require("embreex.rtcore_scene", "sim").EmbreeScene()
        triangles = np.arange(len(corners_m), dtype=np.int32).reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]]
        require("embreex.mesh_construction", "sim").TriangleMesh(
            self._embree, corners_m, triangles.reshape(-1, 3)
        )

    def cast(self, origins_m: ArrayLike, directions: ArrayLike) -> Hits:
        origins, rays = (
            np.ascontiguousarray(each, np.float32) for each in np.broadcast_arrays(origins_m, directions)
        )
        found = self._embree.run(origins, rays, output=1)
        faces = found["primID"] >> 1
        ranges_m = np.where(faces >= 0, found["tfar"], np.float32(0))
        if self.faces.start:
            faces[faces >= 0] += self.faces.start
        return Hits(faces, ranges_m, origins + ranges_m[:, None] * rays)


class Scene:
    """Each array of faces ends in a spare row, which the face −1 of a miss selects."""

    def __init__(
        self,
        quads_m: Floats,
        tags: Ints,
        materials: Sequence[Material],
        lamps: Floats,
        parts: list[_Part],
        body: _Part | None,
    ) -> None:
        normals = _unit(np.cross(quads_m[:, 2] - quads_m[:, 0], quads_m[:, 3] - quads_m[:, 1]))
        self.normals = np.vstack([normals, [0, 0, 1]]).astype(np.float32)
        self.grains = np.tile(
            np.array([1, 0, 0, 0], np.float32), (len(self.normals), 1)
        )  # see `Mesh.align_grain`
        self.material_of = np.append(tags[:, 0], len(materials))
        self.roles = np.append(tags[:, 1], NOTHING)
        self._materials, self.materials = materials, _table(materials)
        self.lamps = lamps.astype(np.float32)  # x, y, z and power
        self._fixed, self._movers, self._body = parts[0], parts[1:], body
        self._posed: list[tuple[_Part, Pose]] = []

    def at(self, movers: Sequence[Pose], plan_from_vehicle: Pose) -> Scene:
        """The scene of one instant, with each movable part in its place."""
        if not self._movers and not self._body:
            return self
        scene = copy.copy(self)
        scene._posed = list(zip(self._movers, movers, strict=True))
        scene.normals = self.normals.copy()
        for part, pose in scene._posed + ([(self._body, plan_from_vehicle)] if self._body else []):
            scene.normals[part.faces] = self.normals[part.faces] @ pose.rotation.T
        return scene

    def repainted(self, palette: Palette, lamp_gains: Floats) -> Scene:
        """The same faces in other paint, under stronger and weaker lamps."""
        scene = copy.copy(self)
        scene.materials = _table([getattr(palette, each.part, each) for each in self._materials])
        scene.lamps = self.lamps.copy()
        scene.lamps[:, 3] *= lamp_gains
        return scene

    def cast(self, origins_m: ArrayLike, directions: ArrayLike) -> Hits:
        """At what never moves. Directions are of unit length. One origin or direction can serve all rays."""
        return self._fixed.cast(origins_m, directions)

    def cast_at_body(self, vehicle_from_sensor: Pose, rays: Floats) -> Hits | None:
        """Where a sensor's rays, in its own axes, meet the car that carries it."""
        mount = vehicle_from_sensor
        return self._body.cast(mount.translation, rays @ mount.rotation.T) if self._body else None

    def look(self, origins_m: Floats, rays: Floats, body: Hits | None) -> Hits:
        """A sensor's rays at everything. They start near each other; `body` is from `cast_at_body`."""
        hits, origins_m = self.cast(origins_m, rays), np.broadcast_to(origins_m, rays.shape)

        def cover(chosen: Ints, faces: Ints, ranges_m: Floats) -> None:
            is_nearer = (faces >= 0) & ((ranges_m < hits.ranges_m[chosen]) | (hits.faces[chosen] < 0))
            chosen, ranges_m = chosen[is_nearer], ranges_m[is_nearer]
            hits.faces[chosen], hits.ranges_m[chosen] = faces[is_nearer], ranges_m
            hits.points_m[chosen] = origins_m[chosen] + ranges_m[:, None] * rays[chosen]

        eye_m, spread_m = (origins_m[0] + origins_m[-1]) / 2, np.linalg.norm(origins_m[-1] - origins_m[0]) / 2
        for part, pose in self._posed:
            towards_m, radius_m = (pose.translation - eye_m).astype(np.float32), part.radius_m + spread_m
            tangent_m2 = towards_m @ towards_m - radius_m**2
            if tangent_m2 < _MOVERS_M**2:
                chosen = np.flatnonzero(
                    rays @ towards_m > (np.sqrt(tangent_m2) if tangent_m2 > 0 else -np.inf)
                )
                seen = part.cast(pose.inverse().apply(origins_m[chosen]), rays[chosen] @ pose.rotation)
                cover(chosen, seen.faces, seen.ranges_m)
        if body:
            chosen = np.flatnonzero(body.faces >= 0)
            cover(chosen, body.faces[chosen], body.ranges_m[chosen])
        return hits


def _table(materials: Sequence[Material]) -> Floats:
    return np.pad(np.array([material.row for material in materials], np.float32), ((0, 1), (0, 0)))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
