"""A car park's concrete: decks with their holes and barriers, and the lanes between them."""

import numpy as np

from ....core.arrays import Floats
from ..furniture import paint_lane
from ..lanes import HELIX_STEP_M, Barrier, Lane
from ..materials import Palette
from ..mesh import GROUND, Mesh
from ..overhead import fit_lane_ceiling
from ..scenario import Random
from ..structure import at_height, build_roadway, build_roof, build_wall, railing
from .plan import SLAB_M, CarPark, Deck, Rect

_GATE_M = 4.4  # its width
_PARAPET_M = 0.95


def build_deck(mesh: Mesh, park: CarPark, deck: Deck, palette: Palette, rng: Random) -> None:
    """Cuts the slab into cells along every edge of a hole or an opening, and fences the cells' free sides."""
    rect, z_m, design = deck.rect, deck.z_m, park.design
    holes, openings = _holes(park, deck), _openings(park, deck)
    cuts_m = np.array([rect, *holes, *openings])
    x_m = np.unique(cuts_m[:, :2].clip(rect.x0, rect.x1).round(4))
    y_m = np.unique(cuts_m[:, 2:].clip(rect.y0, rect.y1).round(4))
    middles_m = np.dstack(np.meshgrid((x_m[1:] + x_m[:-1]) / 2, (y_m[1:] + y_m[:-1]) / 2, indexing="ij"))
    is_slab = ~np.any(
        [np.zeros(middles_m.shape[:2], bool), *(hole.holds(middles_m) for hole in holes)], axis=0
    )
    for i, j in np.argwhere(is_slab):
        mesh.flat(x_m[i : i + 2], y_m[j : j + 2], z_m, palette.floor, GROUND)
        mesh.flat(x_m[i : i + 2], y_m[j : j + 2], z_m - SLAB_M, palette.ceiling)
    padded = np.pad(is_slab, 1)
    edges_m = [
        [(x_m[i], y, z_m) for y in y_m[j : j + 2]] for i, j in np.argwhere(np.diff(padded, axis=0)[:, 1:-1])
    ]
    edges_m += [
        [(x, y_m[j], z_m) for x in x_m[i : i + 2]] for i, j in np.argwhere(np.diff(padded, axis=1)[1:-1])
    ]
    stack_m = [other.z_m for other in park.decks if other.rect.overlaps(rect)]
    base_m = z_m - SLAB_M if min(stack_m) < z_m else min(z_m - SLAB_M, 0)
    roof_m = z_m + design.height_m if max(stack_m) > z_m else None
    style = int(rng.integers(2**31))
    for edge_m in np.array(edges_m):
        middle_m = edge_m.mean(axis=0)
        mesh.sheet([at_height(edge_m, base_m), edge_m], palette.wall)
        if not any(opening.holds(middle_m, 0.01) for opening in openings):
            is_outer = not park.bounds.holds(middle_m, -0.01)
            barrier = design.fence if not is_outer else "wall" if z_m < 0 else design.facade
            _fence(mesh, edge_m, barrier, roof_m, palette, style)


def _holes(park: CarPark, deck: Deck) -> list[Rect]:
    def cuts(lane: Lane) -> bool:
        over_m = deck.z_m - lane.plan_from_lane.translation[2]
        clear_m = lane.profile.rise_m + park.design.height_m + 2 * SLAB_M * (lane.ceiling == "absent")
        return not lane.curvature_per_m and -0.01 < over_m < clear_m

    return [Rect.under(lane) for lane in park.lanes if cuts(lane) and Rect.under(lane).overlaps(deck.rect)]


def _openings(park: CarPark, deck: Deck) -> list[Rect]:
    ends_m = [
        lane.points(along_m, lane.edges_m)
        for lane in park.lanes
        for along_m in (0, lane.profile.run_m)
        if not lane.curvature_per_m
    ]
    mouths = [Rect.between(*end_m.T[:2]) for end_m in ends_m if abs(end_m[0, 2] - deck.z_m) < 0.01]
    front_m = park.bounds.x0
    gates = [Rect(front_m, front_m, y_m - _GATE_M / 2, y_m + _GATE_M / 2) for y_m in park.gates_m]
    return [*deck.openings, *mouths, *(gates if deck.z_m == 0 else [])]


def _fence(
    mesh: Mesh, foot_m: Floats, barrier: Barrier, roof_m: Floats | float | None, palette: Palette, style: int
) -> None:
    """With no roof to reach, a wall is a parapet. Railings of one `style` are alike."""
    if barrier == "wall" and roof_m is not None:
        build_wall(mesh, foot_m, np.broadcast_to(roof_m, len(foot_m)), palette)
    elif barrier == "railing":
        railing(mesh, foot_m, palette, np.random.default_rng(style))
    elif barrier:
        top_m = at_height(foot_m, foot_m[:, 2] + _PARAPET_M)
        mesh.sheet([foot_m, top_m], palette.band)
        mesh.tubes(top_m[:-1], top_m[1:], 0.05, palette.wall)


def build_link(mesh: Mesh, park: CarPark, lane: Lane, role: int, palette: Palette, rng: Random) -> None:
    """A ramp, a sloped floor or a helix's landing."""
    design, floor_m = park.design, lane.plan_from_lane.translation[2]
    height_m = design.height_m - HELIX_STEP_M * bool(lane.curvature_per_m and lane.ceiling == "stepped")
    stations_m = build_roadway(mesh, lane, role, palette, has_grain=True)
    roof_m = build_roof(mesh, lane, stations_m, height_m, design.headroom_m, palette)
    mesh.sheet(lane.points(stations_m[:, None], lane.edges_m, -SLAB_M), palette.ceiling)
    style = int(rng.integers(2**31))
    for side, edge_m in zip((lane.right, lane.left), lane.edges_m, strict=True):
        foot_m = lane.points(stations_m, edge_m, side.kerb_height_m)
        is_solid = side.barrier == "wall" and not lane.curvature_per_m
        base_m = floor_m if is_solid else foot_m[:, 2] - side.kerb_height_m
        mesh.sheet([at_height(foot_m, base_m - SLAB_M), foot_m], palette.wall)
        if lane.ceiling != "absent":
            _fence(
                mesh, foot_m, side.barrier, np.maximum(roof_m, foot_m[:, 2] + design.height_m), palette, style
            )
        elif is_solid:  # up to the parapet of the deck above
            build_wall(mesh, foot_m, np.full(len(foot_m), foot_m[-1, 2] + 1), palette)
        else:
            _fence(mesh, foot_m, side.barrier, None, palette, style)
    if not lane.is_sloped_floor:
        fit_lane_ceiling(mesh, lane, height_m, palette, rng)
    if lane.is_ramp and not lane.is_sloped_floor:
        paint_lane(mesh, lane, role, palette, rng)
