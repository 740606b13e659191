"""From a layout to the scene that rays are cast at."""

import numpy as np

from ...core.arrays import Floats
from .furniture import Furnisher, block_view, lay_bumps, paint_lane
from .layout import Hall, Layout
from .materials import draw_palette
from .mesh import FIRST_RAMP, GROUND, Mesh, Scene
from .overhead import fit_ceiling, fit_lane_ceiling
from .scenario import Random
from .structure import build_hall, build_lane


def build_garage(layout: Layout, rng: Random) -> Scene:
    mesh, palette = Mesh(), draw_palette(rng)
    for hall in layout.halls:
        with mesh.placed(hall.plan_from_hall):
            build_hall(mesh, hall, palette)
            fit_ceiling(mesh, hall, layout.headroom_m, palette, rng)
            Furnisher(mesh, hall, _kept_clear_m(layout, hall), palette, rng).furnish()
        for lane in hall.exits:
            role = FIRST_RAMP + layout.ramps.index(lane) if lane.is_ramp else GROUND
            build_lane(mesh, lane, hall.height_m, layout.headroom_m, role, palette, rng)
            fit_lane_ceiling(mesh, lane, hall.height_m, palette, rng)
            if lane in layout.driven or lane.is_ramp:
                paint_lane(mesh, lane, role, palette, rng)
    if layout.kind == "bumps":
        lay_bumps(mesh, layout.route_m, palette, rng)
    if layout.kind == "hidden":
        block_view(mesh, layout.driven[0], rng)
    return mesh.scene()


def _kept_clear_m(layout: Layout, hall: Hall) -> Floats:
    """The route through a hall and the lines of sight from it to the exits: x and y in its frame."""
    hall_from_plan = hall.plan_from_hall.inverse()
    route_m = hall_from_plan.apply(layout.route_m[::10])
    route_m = route_m[(np.abs(route_m[:, 2]) < 0.05) & (route_m[:, 0] < hall.depth_m)]
    places_m = [route_m, np.linspace((0, 0, 0), (12 if hall.entrance else 0, 0, 0), 12)]
    for lane in hall.exits:
        mouth_m = hall_from_plan.apply(lane.points(0, np.array([-0.25, 0.25]) * lane.width_m))
        places_m += [np.linspace(route_m[::12], each, 24).reshape(-1, 3) for each in mouth_m]
    return np.concatenate(places_m)[:, :2]
