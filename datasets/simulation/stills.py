"""Single pictures with exact labels, from wherever a car could stand: what the shipped model learns from.

A drive shows most ramps from one side and with one camera. Here each picture has its own place, lens, paint
and light, and most look at a ramp's entry, from any side.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import Any

import numpy as np

from ...core import Intrinsics, Pose, Rig
from ...core.arrays import Bools, Floats, Pixels, Vector
from ...core.pose import as_vector
from ..labelled import FLOOR, UNKNOWN, Geometry, RampGeometry
from ..labelled.geometry import Polyline
from .camera import Camera
from .garage import build_garage
from .lanes import Lane
from .layout import draw_layout
from .markings import marked
from .mesh import FIRST_RAMP, GROUND, Scene
from .rigs import choose_rig
from .scenario import CEILINGS, Random, Scenario, Style, pick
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
_PIXELS = 416 * 234  # a few more than the network takes
_AT_ENTRY_SHARE = 0.6  # of the views, where there is a ramp; the others are from the route
_OUTSIDE_SHARE = 0.45  # of the views, where there is a street
_DOWNWARD_SHARE, _DOWNWARD_SHARE_OUTSIDE = 0.2, 0.5  # of those from the route
_ROAD_SHARE, _STROLL_SHARE = 0.6, 0.5  # of the photos where there is a street, and of those indoors
# On a roof no ceiling tells of a down-ramp, and each railing looks like its crest. So aisles have many.
_ROOF_SHARE, _ROOF_SHARE_OF_AISLES = 0.25, 0.7
_ON_SLOPE_SHARE, _FOLLOWING_SHARE = 0.3, 0.35  # of the views in traffic
_SAME_FLOOR_M = 0.25
_LINE_POINTS = 25


class Views(str, Enum):
    MIXED = "mixed"  # of every kind of place
    LANES = "lanes"  # of one ramp or a look-alike, at the end of a hall
    AISLES = "aisles"  # from the route into a whole car park and out again, as a ramp comes up
    TRAFFIC = "traffic"  # from that route too, on its slopes and behind other cars, whose windows slope
    PHOTOS = "photos"  # tilted any way, and with no word of the horizon; so none shows a ramp's level twin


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


@dataclass(frozen=True, eq=False)
class _End:
    """A ramp, as a car meets it at its foot or at its crest."""

    lane: Lane
    way: int  # 1 along the lane, −1 against it

    @property
    def rise_m(self) -> float:
        return self.way * self.lane.profile.rise_m

    @property
    def plan_from_entry(self) -> Pose:
        """On the floor, and facing into the ramp."""
        lane = self.lane
        pose = lane.pose_at(lane.profile.span_m[:: self.way][0])
        floor_m = lane.plan_from_lane.translation[2] + (self.way < 0) * lane.profile.rise_m
        return Pose(pose.rotation * (self.way, self.way, 1), np.append(pose.translation[:2], floor_m))

    def edge_m(self, side: int) -> Floats:
        along_m = np.linspace(*self.lane.profile.span_m, num=12)[:: self.way]
        return self.lane.points(along_m, side * self.way * self.lane.width_m / 2)

    def line_m(self) -> Floats:
        """The entry, from left to right."""
        return self.plan_from_entry.apply(
            np.linspace((0, 0.5, 0), (0, -0.5, 0), _LINE_POINTS) * self.lane.width_m
        )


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
        self._views = views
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
            self._routes_m = sorted(ways_m, key=len)[-1 - scenario.round_trip :]
            self._street_m = first_m[first_m[:, 0] < gate_m] if scenario.street_m else None
        else:
            layout = draw_layout(scenario, self._rig.vehicle.front_m, headroom_m)
            self._scene, lanes = build_garage(layout, scenario.random("garage")), layout.ramps
            self._routes_m, self._street_m, self._movers = [layout.route_m], None, []
        ramps = {FIRST_RAMP + index: lane for index, lane in enumerate(lanes) if not lane.is_sloped_floor}
        self._masked = np.isin(self._scene.roles, list(ramps))
        self._ends = [_End(lane, way) for lane in ramps.values() for way in (1, -1)]

    def still(self, style: Style, painted: float, rng: Random) -> Still:
        is_photo, (x_m, _, height_m) = self._views is Views.PHOTOS, self._rig.camera.vehicle_from_sensor.xyz_m
        plan_from_foot, lens, rpy_deg = self._photographer(rng) if is_photo else self._driver(rng)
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
        floor = (roles == GROUND) * np.where(np.abs(points_m[..., 2]) < _SAME_FLOOR_M, FLOOR, UNKNOWN)
        ramps = [_seen(end, scene, plan_from_vehicle, mount, lens) for end in self._ends]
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

    def _driver(self, rng: Random) -> tuple[Pose, Intrinsics, Vector]:
        """Where the camera stands, its lens, and its roll, pitch and yaw."""
        plan_from_foot, downward_share = self._standpoint(rng)
        return plan_from_foot, *_draw_camera(rng, looks_down=rng.random() < downward_share)

    def _photographer(self, rng: Random) -> tuple[Pose, Intrinsics, Vector]:
        """Tilts the camera alike for ramps and floors, so that how much ground shows says nothing."""
        lens, tilts = _draw_camera(rng, looks_down=False)[0], (-0.5, 0.9)  # of half the field of view
        if self._street_m is not None and rng.random() < _ROAD_SHARE:
            pose, tilts = _somewhere_on(self._street_m, rng), (0.0, 1.6)
        elif rng.random() < _STROLL_SHARE:
            pose = self._anywhere(rng)
        else:
            is_at_entry = self._ends and rng.random() < _AT_ENTRY_SHARE
            pose = self._before_an_entry(rng, reach_m=12) if is_at_entry else None
        half_deg = math.degrees(math.atan(lens.height / 2 / lens.fy))
        rpy_deg = (rng.normal(0, 2), half_deg * rng.uniform(*tilts), 0.0)
        return pose or _somewhere_on(self._route_m(rng), rng), lens, rpy_deg

    def _route_m(self, rng: Random) -> Floats:
        """The way in, or the way out if there is one."""
        return pick(rng, self._routes_m)

    def _anywhere(self, rng: Random) -> Pose | None:
        """On a floor, and facing a few metres of it."""
        route_m = self._route_m(rng)
        for _ in range(30):
            place_m = route_m[rng.integers(len(route_m))] + np.append(rng.normal(0, 4, 2), 0)
            pose = Pose.from_xyz_rpy(place_m, (0, 0, rng.uniform(0, 360)))
            if all(map(self._is_free, pose.apply([(0, 0, 0), (2, 0, 0), (4, 0, 0)]))):
                return pose
        return None

    def _standpoint(self, rng: Random) -> tuple[Pose, float]:
        """And how likely a camera there is to look steeply down."""
        if self._street_m is not None and self._views is not Views.AISLES and rng.random() < _OUTSIDE_SHARE:
            return _somewhere_on(self._street_m, rng), _DOWNWARD_SHARE_OUTSIDE * (self._views is Views.MIXED)
        if self._views in (Views.AISLES, Views.TRAFFIC):
            poses = [_somewhere_on(self._route_m(rng), rng) for _ in range(6)]
            wants_slope = self._views is Views.TRAFFIC and rng.random() < _ON_SLOPE_SHARE
            return next(filter(_is_tilted if wants_slope else self._faces_an_entry, poses), poses[0]), 0.0
        if self._ends and rng.random() < _AT_ENTRY_SHARE and (pose := self._before_an_entry(rng)):
            return pose, 0.0
        return _somewhere_on(self._route_m(rng), rng), _DOWNWARD_SHARE

    def _faces_an_entry(self, plan_from_foot: Pose) -> bool:
        eye_m = plan_from_foot.apply((0, 0, self._rig.camera.vehicle_from_sensor.xyz_m[2]))
        for line_m in (end.line_m() for end in self._ends):
            x_m, y_m, z_m = plan_from_foot.inverse().apply(line_m.mean(axis=0))
            if (
                abs(z_m) < _SAME_FLOOR_M
                and abs(y_m) < x_m < 20
                and _in_sight(self._scene, eye_m, line_m).any()
            ):
                return True
        return False

    def _before_an_entry(self, rng: Random, reach_m: float = 21) -> Pose | None:
        """A free place on the floor from which some of an entry shows."""
        ends = self._ends if self.scenario.is_visit or rng.random() < 0.2 else self._ends[::2]
        is_side = rng.random() < (0.65 if self.scenario.is_visit else 0.35)
        for _ in range(30):
            end, range_m = pick(rng, ends), 1.5 + reach_m * rng.random() ** 1.3
            aside = rng.uniform(-1.5, 1.5) if is_side else rng.normal(0, 0.15)
            yaw_deg = math.degrees(aside) + rng.normal(0, 22 if is_side else 10)
            place_m = -range_m * np.array([math.cos(aside), math.sin(aside), 0])
            pose = end.plan_from_entry @ Pose.from_xyz_rpy(place_m, (0, 0, yaw_deg))
            eye_m = pose.apply((0, 0, self._rig.camera.vehicle_from_sensor.xyz_m[2]))
            if self._is_free(pose.translation) and _in_sight(self._scene, eye_m, end.line_m()).mean() > 0.15:
                return pose
        return None

    def _is_free(self, place_m: Floats) -> bool:
        turns = np.linspace(0, 2 * np.pi, 8, endpoint=False)
        rays = np.vstack([(0, 0, -1), np.column_stack([np.cos(turns), np.sin(turns), 0 * turns])])
        hits = self._scene.cast(np.add(place_m, (0, 0, 0.6)), rays)
        is_on_floor = self._scene.roles[hits.faces[0]] == GROUND and abs(hits.ranges_m[0] - 0.6) < 0.03
        return bool(is_on_floor and np.all((hits.faces[1:] < 0) | (hits.ranges_m[1:] > 1.1)))


def _seen(
    end: _End, scene: Scene, plan_from_vehicle: Pose, mount: Pose, lens: Intrinsics
) -> RampGeometry | None:
    """Only an entry on the car's floor, of which something shows."""
    vehicle_from_plan, plan_from_camera = plan_from_vehicle.inverse(), plan_from_vehicle @ mount
    entry = vehicle_from_plan @ end.plan_from_entry
    if abs(entry.translation[2]) > _SAME_FLOOR_M or _is_tilted(entry):
        return None

    def pieces(points_m: Floats) -> tuple[Polyline, ...]:
        pixels, shows = lens.project(plan_from_camera.inverse().apply(points_m))
        shows &= _in_sight(scene, plan_from_camera.translation, points_m)
        runs = np.split(np.arange(len(shows)), np.flatnonzero(np.diff(shows)) + 1)
        return tuple(
            tuple(map(tuple, pixels[run].tolist())) for run in runs if shows[run[0]] and len(run) > 1
        )

    line_m, left_m, right_m = end.line_m(), end.edge_m(1), end.edge_m(-1)
    left_m[0], right_m[0] = line_m[0], line_m[-1]
    if not (entry_px := pieces(line_m)):
        return None
    return RampGeometry(
        angle_deg=math.degrees(math.atan2(end.rise_m, np.ptp(end.lane.profile.span_m))),
        heading_deg=entry.rpy_deg[2],
        width_m=end.lane.width_m,
        left_m=tuple(map(as_vector, vehicle_from_plan.apply(left_m))),
        right_m=tuple(map(as_vector, vehicle_from_plan.apply(right_m))),
        entry_px=entry_px,
        left_px=pieces(left_m),
        right_px=pieces(right_m),
    )


def _is_tilted(pose: Pose) -> bool:
    return bool(pose.rotation[2, 2] < math.cos(math.radians(2)))


def _somewhere_on(route_m: Floats, rng: Random) -> Pose:
    start = int(rng.integers(len(route_m) - 5))
    x, y, z = route_m[start + 5] - route_m[start]
    rpy_deg = np.degrees([0, -math.atan2(z, math.hypot(x, y)), math.atan2(y, x)])
    turn_deg = pick(rng, [0, 0, 0, 180]) + pick(rng, [4, 4, 30]) * rng.normal()
    return Pose.from_xyz_rpy(route_m[start], rpy_deg) @ Pose.from_xyz_rpy(rpy_deg=(0, 0, turn_deg))


def _in_sight(scene: Scene, eye_m: Floats, points_m: Floats) -> Bools:
    """Of points on a road. A rounded foot buries the entry by some centimetres, so rays aim above them."""
    towards_m = np.add(points_m, (0, 0, 0.1)) - eye_m
    ranges_m = np.linalg.norm(towards_m, axis=1)
    hits = scene.look(eye_m, towards_m / ranges_m[:, None], None)
    return (hits.faces < 0) | (hits.ranges_m > ranges_m - 0.2)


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


def _draw_camera(rng: Random, *, looks_down: bool) -> tuple[Intrinsics, Vector]:
    """A lens and its roll, pitch and yaw: mostly a car's, and now and then a phone's or a road survey's."""
    shape = pick(rng, [16 / 9] * 7 + [4 / 3, 4 / 3, rng.uniform(0.75, 3)])
    width, height = round(math.sqrt(_PIXELS * shape)), round(math.sqrt(_PIXELS / shape))
    focal = max(width, height) * pick(rng, [rng.uniform(0.37, 0.5), rng.uniform(0.37, 0.95)])
    half_deg = math.degrees(math.atan(height / 2 / focal))
    pitch_deg = pick(rng, [rng.normal(0, 3), half_deg * rng.uniform(-0.45, 0.45)])
    if looks_down:
        pitch_deg = half_deg * rng.uniform(0.3, 1.3)
    cx, cy = (width - 1) / 2 + rng.normal(0, 3), (height - 1) / 2 + rng.normal(0, 3)
    lens = Intrinsics(width=width, height=height, fx=focal, fy=focal, cx=cx, cy=cy)
    return lens, (rng.normal(0, 1), pitch_deg, 0.0)
