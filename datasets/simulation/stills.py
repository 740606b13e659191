"""Single pictures with exact labels, from wherever a car could stand: what the shipped model learns from.

A drive shows most ramps from one side and with one camera. Here each picture has its own place, lens, paint
and light, and most look at a ramp's entry, from any side.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core import Pose, Rig
from ...core.arrays import Pixels
from ...core.pose import as_vector
from ..labelled import FLOOR, UNKNOWN, Geometry
from .camera import Camera
from .garage import build_garage
from .layout import draw_layout
from .markings import marked
from .mesh import FIRST_RAMP, GROUND
from .ramp_ends import SAME_FLOOR_M, RampEnd, geometry_of
from .rigs import choose_rig
from .scenario import CEILINGS, Random, Scenario, Style, pick
from .viewpoints import Viewpoints, Views
from .visits.visit import Visit

# How often each kind of place is drawn. Level twins are rare, as in real car parks: where the horizon is
# not known, nothing else can tell a level lane between kerbs from a ramp.
_LANES = {
    **{"up": 14, "angled": 5, "steep": 6, "gentle": 4, "helix": 10, "double": 2, "hidden": 1},
    **{"down": 9, "helix-down": 3, "pair": 7, "twin": 4},
    **{"level": 5, "corridor": 1, "stairs": 1, "wheelchair": 1, "dock": 1, "stairwell": 1, "bumps": 1},
}
_PLACES = {**_LANES, "split-level": 11, "stacked": 6, "spiral": 6, "underground": 6, "sloped-floors": 1}
_CAR_PARKS = {"split-level": 3, "stacked": 2, "spiral": 2, "underground": 2}
_AISLES = _CAR_PARKS | {"split-level": 5, "spiral": 3}  # their entries show early, and from the side
_PHOTOGRAPHED = {"up": 6, "steep": 2, "gentle": 2, "helix": 7, "down": 2, "level": 6, **_CAR_PARKS}
_VIEWS, _VIEWS_OF_A_VISIT = 7, 22
# On a roof no ceiling tells of a down-ramp, and each railing looks like its crest. So aisles have many.
_ROOF_SHARE, _ROOF_SHARE_OF_AISLES = 0.25, 0.7
_FOLLOWING_SHARE = 0.35  # of the views in traffic


_PLACES_OF = {
    Views.MIXED: _PLACES,
    Views.LANES: _LANES,
    Views.AISLES: _AISLES,
    Views.TRAFFIC: _AISLES | {"spiral": 4},
    Views.PHOTOS: _PHOTOGRAPHED,
}


@dataclass(frozen=True, eq=False)
class Still:
    rgb: Pixels
    labels: Pixels
    floor: Pixels
    geometry: Geometry | None


def stills(
    seed: int, styles: Sequence[Style], views: Views = Views.MIXED, painted: float = 0.0
) -> Iterator[Still]:
    """The pictures of one place, each in one of these styles. The share `painted` gets `markings`."""
    rng = np.random.default_rng(seed)
    place = _Place(seed, rng, views)
    for _ in range(_VIEWS_OF_A_VISIT if place.scenario.is_visit else _VIEWS):
        yield place.still(pick(rng, styles), painted, rng)


class _Place:
    def __init__(self, seed: int, rng: Random, views: Views) -> None:
        self.scenario = scenario = _draw_scenario(seed, views, rng)
        height_m = pick(rng, [rng.uniform(1.2, 1.8), rng.uniform(0.7, 2.0)])
        self._rig: Rig = choose_rig("paper", scenario).updated({"camera": {"xyz_m": [1.8, 0, height_m]}})
        headroom_m = max(2.05, height_m + 0.15) + pick(rng, [0, 0, rng.random(), 1.5 * rng.random()])
        if scenario.is_visit:
            visit = Visit.draw(scenario, self._rig.vehicle, min(headroom_m, 2.4))
            self._scene, lanes = visit.build(self._rig), visit.ramps
            self._movers = visit.movers
            gate_m, first_m = visit.park.bounds.x0 - 6, visit.legs[0].points_m
            ways_m = [leg.points_m[leg.points_m[:, 0] > gate_m] for leg in visit.legs if not leg.is_reverse]
            routes_m = sorted(ways_m, key=len)[-1 - scenario.round_trip :]
            street_m = first_m[first_m[:, 0] < gate_m] if scenario.street_m else None
        else:
            layout = draw_layout(scenario, self._rig.vehicle.front_m, headroom_m)
            self._scene, lanes = build_garage(layout, scenario.random("garage")), layout.ramps
            routes_m, street_m, self._movers = [layout.route_m], None, []
        ramps = {FIRST_RAMP + index: lane for index, lane in enumerate(lanes) if not lane.is_sloped_floor}
        self._masked = np.isin(self._scene.roles, list(ramps))
        self._ends = [RampEnd(lane, way) for lane in ramps.values() for way in (1, -1)]
        self._viewpoints = Viewpoints(
            views, self._scene, self._ends, routes_m, street_m, height_m, scenario.is_visit
        )

    def still(self, style: Style, painted: float, rng: Random) -> Still:
        is_photo = self._viewpoints.views is Views.PHOTOS
        x_m, _, height_m = self._rig.camera.vehicle_from_sensor.xyz_m
        plan_from_foot, lens, rpy_deg = self._viewpoints.draw(rng)
        plan_from_vehicle = plan_from_foot @ Pose.from_xyz_rpy((-x_m, 0, 0))
        mount = Pose.from_xyz_rpy((x_m, 0, height_m), rpy_deg)
        scenario, sees_bonnet = self.scenario.model_copy(update={"style": style}), rng.random() < 0.3
        camera = Camera(
            scenario, lens, mount, self._scene, self._masked, sees_bonnet=sees_bonnet and not is_photo
        )
        scene = self._scene.at(self._traffic(plan_from_foot, rng), plan_from_vehicle)
        rgb, hits = camera.expose(scene, plan_from_vehicle, rng)
        points_m = plan_from_vehicle.inverse().apply(hits.points_m).astype(np.float32).reshape(rgb.shape)
        roles = self._scene.roles[hits.faces].reshape(rgb.shape[:2])
        if painted and rng.random() < painted:
            rgb = marked(rgb, points_m, roles >= GROUND, rng)
        floor = (roles == GROUND) * np.where(np.abs(points_m[..., 2]) < SAME_FLOOR_M, FLOOR, UNKNOWN)
        ramps = [geometry_of(end, scene, plan_from_vehicle, mount, lens) for end in self._ends]
        up = as_vector((plan_from_vehicle @ mount).rotation[2])
        geometry = Geometry(
            lens=lens, xyz_m=mount.xyz_m, rpy_deg=rpy_deg, up=up, ramps=tuple(filter(None, ramps))
        )
        labels, floor = (
            each.astype(np.uint8).reshape(rgb.shape[:2]) for each in (self._masked[hits.faces], floor)
        )
        return Still(rgb, labels, floor, None if is_photo else geometry)

    def _traffic(self, plan_from_foot: Pose, rng: Random) -> list[Pose]:
        """Where the other cars and the people are. Now and then a car is just ahead, turned any way."""
        poses = [mover.pose_at(0.0) for mover in self._movers]
        if poses and rng.random() < _FOLLOWING_SHARE:
            ahead_m = plan_from_foot.apply((5 + 8 * rng.random() ** 2, rng.normal(0, 1.5), 0.8))
            road = self._scene.cast(ahead_m, [(0, 0, -1)])
            if self._scene.roles[road.faces[0]] >= GROUND and road.ranges_m[0] < 1.6:
                turn = Pose.from_xyz_rpy(rpy_deg=(0, 0, pick(rng, [0, 0, 180, 90]) + rng.normal(0, 12)))
                car = pick(rng, [index for index, mover in enumerate(self._movers) if mover.is_car])
                poses[car] = Pose((plan_from_foot @ turn).rotation, road.points_m[0].astype(float))
        return poses


def _draw_scenario(seed: int, views: Views, rng: Random) -> Scenario:
    kind = pick(rng, [name for name, count in _PLACES_OF[views].items() for _ in range(count)])
    options: dict[str, Any] = {"seed": seed, "kind": kind, "restyle": True}
    if kind == "twin":
        options |= {"kind": pick(rng, ["up", "up", "angled", "helix"]), "laid_level": True}
    if Scenario(**options).is_visit:
        is_driven = views in (Views.AISLES, Views.TRAFFIC)
        roof_share = _ROOF_SHARE_OF_AISLES if is_driven else _ROOF_SHARE
        options |= {"storeys": pick(rng, [1, 2]), "roof": rng.random() < roof_share}
        street_m = pick(rng, [0, 120] if views is Views.PHOTOS else [0, 0, 0, 120])
        return Scenario(**options, round_trip=is_driven, street_m=street_m, traffic=views is Views.TRAFFIC)
    ceilings = ["parallel", "stepped"] if "helix" in options["kind"] else ["parallel", *CEILINGS]
    options["ceiling"] = pick(rng, ceilings)
    return Scenario(**options, approach_m=rng.uniform(12, 24))
