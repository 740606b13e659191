"""What stands on a floor or is painted on it: pillars, bays, cars, doors, lines and arrows."""

from dataclasses import dataclass, replace

import numpy as np

from ...core import Pose
from ...core.arrays import Floats
from .lanes import Lane
from .layout import Hall
from .materials import RED, RUBBER, Material, Palette, draw_sign, grey, shaded, vivid
from .mesh import GROUND, Mesh
from .props import CAR_M, build_car, build_person
from .scenario import Random, pick
from .structure import far_bays

_BAY_M = (5.0, 2.5)  # depth and width
_PAINT_M = 0.001  # over the floor, so that a ray meets the paint first
_PASSING_M = 1.7  # from the route to anything that stands

# Quadrilaterals of x, y: a shaft and a head.
_ARROW = np.array(
    [
        [[-1.2, -0.08], [0.4, -0.08], [0.4, 0.08], [-1.2, 0.08]],
        [[0.4, -0.35], [1.3, 0], [0.4, 0.35], [0.4, 0]],
    ]
)


@dataclass(frozen=True, eq=False)
class Furnisher:
    """Works in the hall's frame."""

    mesh: Mesh
    hall: Hall
    clear_m: Floats  # (N, 2) places that must stay free: the route, and the view of each exit
    palette: Palette
    rng: Random

    def furnish(self) -> None:
        aisle_m, occupancy = self.rng.uniform(2.8, 4.2), pick(self.rng, [0, 0.3, 0.6, 0.9])
        self._pillars(aisle_m)
        self._side_bays(aisle_m, occupancy)
        self._far_bays(occupancy)
        self._pavements()
        self._doors_and_signs()
        self.patches()
        self.markings(aisle_m)
        for _ in range(pick(self.rng, [0, 0, 1, 2])):
            x_m, y_m = self.rng.uniform(1, self.hall.depth_m - 1), self.rng.uniform(*self.hall.edges_m)
            if self._is_free(x_m, y_m, 0.3, 0.3):
                with self.mesh.placed(Pose.from_xyz_rpy((x_m, y_m, 0), (0, 0, self.rng.uniform(0, 360)))):
                    build_person(self.mesh, self.rng)

    def _is_free(self, x_m: float, y_m: float, half_x_m: float, half_y_m: float) -> bool:
        inside = self.hall.edges_m[0] + half_y_m < y_m < self.hall.edges_m[1] - half_y_m
        gaps_m = np.maximum(np.abs(self.clear_m - (x_m, y_m)) - (half_x_m, half_y_m), 0)
        return inside and bool(np.all(np.hypot(*gaps_m.T) > _PASSING_M))

    def _pillars(self, aisle_m: float) -> None:
        hall, rng = self.hall, self.rng
        size_m = rng.uniform(0.3, 0.7), rng.uniform(0.3, 1.0)
        rows_m = aisle_m + 0.5 + rng.uniform(5, 8) * np.arange(4)
        along_m = np.arange(hall.depth_m - rng.uniform(0.4, 4), 1, -_BAY_M[1] * rng.integers(2, 4))
        places = [(x, y, 0) for x in along_m for y in (*rows_m, *-rows_m) if self._is_free(x, y, 0.4, 0.5)]
        self.pillars(np.reshape(places, (-1, 3)), size_m)

    def pillars(self, feet_m: Floats, section_m: tuple[float, float]) -> None:
        hall, rng, palette = self.hall, self.rng, self.palette

        def sleeve(low_m: float, high_m: float, proud_m: float, material: Material) -> None:
            size_m = (section_m[0] + proud_m, section_m[1] + proud_m, high_m - low_m)
            self.mesh.boxes(feet_m + np.array([0, 0, (low_m + high_m) / 2]), size_m, material)

        sleeve(0, hall.height_m, 0, palette.pillar)
        if rng.random() < 0.5:
            sleeve(0, rng.uniform(0.2, 1.2), 0.01, pick(rng, [palette.hazard, palette.band, palette.accent]))
        if rng.random() < 0.3:
            sleeve(1.3, rng.uniform(1.5, 2), 0.01, pick(rng, [palette.accent, draw_sign(rng)]))

    def _side_bays(self, aisle_m: float, occupancy: float) -> None:
        along_m = np.arange(self.hall.depth_m - self.rng.uniform(2, 9), 2, -_BAY_M[1])
        stops = self.rng.random() < 0.3
        for way in (-1, 1):
            y_m = way * (aisle_m + _BAY_M[0] / 2)
            for x_m in along_m:
                if self._is_free(x_m, y_m, 1.0, 2.3):
                    self.bay(Pose.from_xyz_rpy((x_m, y_m, 0), (0, 0, way * 90)), occupancy, stops)

    def _far_bays(self, occupancy: float) -> None:
        for right_m, left_m, side in far_bays(self.hall):
            if side is None or side.recess_m < 3.5:
                continue
            x_m = self.hall.depth_m + min(side.recess_m - 2.5, self.rng.uniform(1.5, 4))
            from_wall_m = np.arange(1.4, left_m - right_m - 1.2, _BAY_M[1] + 0.2)
            for y_m in left_m - from_wall_m if left_m < 0 else right_m + from_wall_m:
                self.bay(Pose.from_xyz_rpy((x_m, y_m, 0)), max(occupancy, 0.4), False)

    def bay(
        self, hall_from_bay: Pose, occupancy: float, wheel_stop: bool, size_m: tuple[float, float] = _BAY_M
    ) -> None:
        mesh, rng = self.mesh, self.rng
        x_m, y_m = np.outer(size_m, (-0.5, 0.5))
        with mesh.placed(hall_from_bay):
            mesh.flat(x_m, y_m, _PAINT_M, self.palette.bay, GROUND)
            for edge_m in y_m:
                mesh.flat(x_m, (edge_m - 0.05, edge_m + 0.05), 2 * _PAINT_M, self.palette.marking, GROUND)
            if wheel_stop:
                mesh.boxes((1.6, 0, 0.05), (0.15, 1.7, 0.1), self.palette.hazard)
            if rng.random() < occupancy:
                yaw_deg = pick(rng, [0, 180]) + rng.normal(0, 2)
                with mesh.placed(Pose.from_xyz_rpy((*rng.normal(0, 0.1, 2), 0), (0, 0, yaw_deg))):
                    build_car(mesh, rng)

    def _pavements(self) -> None:
        """Raised islands before the far wall, where no car fits."""
        hall, rng = self.hall, self.rng
        for right_m, left_m, side in far_bays(hall):
            if side is None or side.recess_m >= 3.5 or rng.random() < 0.5:
                continue
            x_m = (hall.depth_m - (0 if side.recess_m else rng.uniform(0.4, 1)), hall.depth_m + side.recess_m)
            size_m = (x_m[1] - x_m[0], left_m - right_m, side.kerb_height_m)
            self.mesh.boxes((sum(x_m) / 2, (right_m + left_m) / 2, size_m[2] / 2), size_m, self.palette.kerb)
            self.mesh.flat(
                (x_m[0] + 0.12, x_m[1]), (right_m, left_m), size_m[2] + _PAINT_M, self.palette.walkway
            )

    def patches(self) -> None:
        """Repairs and recoated stretches, some as wide as a lane: a change of colour is no sign of a ramp."""
        hall, rng = self.hall, self.rng
        for layer in range(pick(rng, [0, 0, 1, 3])):
            x_m = np.sort(rng.uniform(0, hall.depth_m, 2))
            y_m = np.clip(rng.normal(0, 2) + np.array([-1, 1]) * rng.uniform(0.4, 2.2), *hall.edges_m)
            floor = self.palette.floor
            coat = pick(
                rng, [self.palette.lane, replace(floor, colour=shaded(floor.colour, rng.uniform(0.7, 1.4)))]
            )
            self.mesh.flat(x_m, y_m, _PAINT_M * (layer + 1) / 4, coat, GROUND)

    def _doors_and_signs(self) -> None:
        hall, rng = self.hall, self.rng
        for _ in range(rng.integers(4, 20)):
            door = Material(pick(rng, [grey(rng, 0.03, 0.6), grey(rng, 0.2, 0.5), vivid(rng)]), gloss=0.2)
            width_m, low_m, high_m, material = pick(
                rng,
                [
                    (rng.uniform(0.9, 2.5), 0, 2.05, door),
                    (rng.uniform(0.4, 2.5), 1.3, rng.uniform(1.6, 2.1), draw_sign(rng)),
                    (0.4, 0.8, 1.5, pick(rng, [door, Material(RED)])),
                    (rng.uniform(0.04, 0.12), rng.uniform(0, 1.2), hall.height_m, self.palette.pipe),
                    (rng.uniform(0.3, 0.8), 0, hall.height_m, self.palette.pillar),
                ],
            )
            z_m, tall_m = (low_m + high_m) / 2, high_m - low_m
            right_m, left_m, side = pick(rng, far_bays(hall))
            if left_m - right_m > width_m and not (side and side.window_m) and rng.random() < 0.6:
                y_m = rng.uniform(right_m + width_m / 2, left_m - width_m / 2)
                x_m = hall.depth_m + (side.recess_m if side else 0)
                self.mesh.boxes((x_m, y_m, z_m), (0.08, width_m, tall_m), material)
            else:
                place_m = (rng.uniform(1, hall.depth_m - 1), pick(rng, hall.edges_m), z_m)
                self.mesh.boxes(place_m, (width_m, 0.08, tall_m), material)

    def markings(self, aisle_m: float) -> None:
        mesh, hall, rng, palette = self.mesh, self.hall, self.rng, self.palette
        z_m = 3 * _PAINT_M
        if rng.random() < 0.35:
            dash_m = rng.uniform(0.8, 2.5)
            for x_m in np.arange(0, hall.depth_m - dash_m, dash_m * pick(rng, [1, 2, 2])):
                mesh.flat((x_m, x_m + dash_m), (-0.07, 0.07), z_m, palette.line, GROUND)
        if rng.random() < 0.35:
            width_m, paint = pick(rng, [(0.12, palette.line), (0.9, palette.accent)])
            for way in (-1, 1):
                mesh.flat((0, hall.depth_m), (way * (aisle_m - width_m), way * aisle_m), z_m, paint, GROUND)
        if rng.random() < 0.2:
            x_m = rng.uniform(0, hall.depth_m - 2.5)
            for y_m in np.arange(-aisle_m, aisle_m - 0.4, 0.9):
                mesh.flat((x_m, x_m + 2.5), (y_m, y_m + 0.45), z_m + _PAINT_M, palette.marking, GROUND)
        if rng.random() < 0.25:  # a drain's grating, or a stop line
            x_m, paint = hall.depth_m - rng.uniform(0.3, 3), pick(rng, [RUBBER, palette.marking])
            mesh.flat((x_m, x_m + 0.25), (-aisle_m, aisle_m), z_m + _PAINT_M, paint, GROUND)
        for _ in range(rng.integers(0, 5)):
            place_m = (rng.uniform(1.5, hall.depth_m - 1.5), rng.normal(0, 1.2), z_m + 2 * _PAINT_M)
            with mesh.placed(Pose.from_xyz_rpy(place_m, (0, 0, pick(rng, [0, 0, 0, 90, 180, 270])))):
                mesh.quads(np.pad(_ARROW, ((0, 0), (0, 0), (0, 1))), palette.marking, GROUND)


def paint_lane(mesh: Mesh, lane: Lane, role: int, palette: Palette, rng: Random) -> None:
    """Lines and an arrow, in the plan frame. They belong to the surface under them."""
    start_m, end_m = np.clip(lane.profile.span_m, 0, lane.profile.run_m)
    along_m = np.linspace(start_m, end_m, 60)[:, None]
    lines_m = [0.0] if rng.random() < (0.6 if lane.width_m > 4.5 else 0.1) else []
    lines_m += [way * (lane.width_m / 2 - 0.2) for way in (-1, 1)] if rng.random() < 0.2 else []
    for y_m in lines_m:
        mesh.sheet(lane.points(along_m, (y_m - 0.06, y_m + 0.06), 3 * _PAINT_M), palette.line, role)
    if end_m - start_m > 6 and rng.random() < 0.25:
        middle_m = rng.uniform(start_m + 2.5, end_m - 2.5)
        mesh.quads(lane.points(middle_m + _ARROW[..., 0], _ARROW[..., 1], 0.006), palette.marking, role)


def lay_bumps(mesh: Mesh, route_m: Floats, palette: Palette, rng: Random) -> None:
    """Speed bumps and raised tables across the approach, in the plan frame."""
    for x_m in np.arange(route_m[0, 0] + 7, -3, rng.uniform(6, 10)):
        length_m, height_m = pick(rng, [(0.5, 0.05), (0.9, 0.07), (3.5, 0.1)])
        share = np.linspace(0, 1, 13)
        hump_m = np.column_stack([x_m + length_m * share, 0 * share, height_m * np.sin(np.pi * share)])
        edges_m = [hump_m * (1, 1, z) + (0, y, 0) for y, z in ((-3.6, 0), (-3.4, 1), (3.4, 1), (3.6, 0))]
        mesh.sheet(edges_m, pick(rng, [palette.hazard, palette.hazard, palette.floor]), GROUND)


def block_view(mesh: Mesh, lane: Lane, rng: Random) -> None:
    """A car or two people in the lane's mouth, in the plan frame. They hide up to half of its width."""
    way, half_m = pick(rng, [-1, 1]), lane.width_m / 2
    if rng.random() < 0.6:
        y_m = way * (half_m * rng.uniform(0.1, 0.6) + CAR_M[1] / 2)
        with mesh.placed(Pose.from_xyz_rpy((-CAR_M[0] / 2, y_m, 0))):
            build_car(mesh, rng)
        return
    for _ in range(2):
        place_m = (rng.uniform(-3, -0.3), rng.uniform(-half_m, half_m), 0)
        with mesh.placed(Pose.from_xyz_rpy(place_m, (0, 0, rng.uniform(0, 360)))):
            build_person(mesh, rng)
