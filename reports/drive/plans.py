"""Draws a car park: all levels pulled apart in one view, and a plan of each."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations

import cv2
import numpy as np
from markupsafe import Markup

from ...core.arrays import Floats
from ..page import Widget, number
from ..svg import canvas, image, tag, ticks, trace
from .car_park import CarPark, Floor, Link
from .geometry import drives_of, outline_of
from .player import level_style, link_to

Projection = Callable[[Floats], Floats]  # from (..., 3) places to (..., 2) in the drawing

_MOST_PLANS = 24
_WIDE, _NARROW = 550, 270  # a drawing's width, as one or two share half a page
_MARGIN, _LABELS = 14, 92  # around a drawing, and beside the stack for its levels' names
_TALLEST = 640  # of the stack
_AZIMUTHS_DEG, _FORESHORTENING = (24, -24, 66, -66, 114, -114, 156, -156), 0.42  # the views to choose from
_GAPS = np.geomspace(0.3, 3.0, 16)  # between two levels, in heights of a floor as it is drawn
_HIDING_COST = 4.0  # a view that hides a quarter of the ramps is as bad as one with twice the gaps
_LEAST_GAP = 0.08  # of the drawing's width, for floors that are mere strips
_HIDDEN_SHARE = 0.06  # of a floor, at most, lies behind another


def car_park_widget(park: CarPark) -> Widget:
    floors = park.floors[::-1][:_MOST_PLANS]
    length_m, depth_m = np.ptp(_all_places(park)[:, :2], axis=0)
    columns = 2 if len(floors) > 1 and length_m < 3 * depth_m else 1
    width = _WIDE if columns == 1 else _NARROW
    plans = [(floor, _plan(park, floor, width)) for floor in floors]
    stack = _stack(park) if len(park.floors) > 1 else None
    helpers = {"number": number, "link_to": link_to, "level_style": level_style}
    return Widget("car_park", {"stack": stack, "plans": plans, "columns": columns, **helpers})


def _plan(park: CarPark, floor: Floor, width: int) -> Markup:
    """All plans have one frame and one scale."""
    project, height, scale = _fitted(park, np.array([(1.0, 0), (0, -1), (0, 0)]), width, width)
    links = [link for link in park.links if floor.level in link.levels]
    bar_m, bar = ticks((0, width / scale), 5)[1]
    foot = height + _MARGIN / 2
    parts = [
        *(
            tag("path", d=trace(project(each.corners)) + "Z", class_="ghost")
            for each in park.floors[:_MOST_PLANS]
        ),
        _floor(floor, project),
        *(_ramp(link, project) for link in links),
        _route(park.route, abs(park.route[:, 2] - floor.level) < 1, project),
        *_ends(park.route, project, floor.level),
        *(_badge(link, project, floor.level) for link in links),
        tag("path", d=f"M{_MARGIN} {foot - 4:.1f}v4h{bar_m * scale:.1f}v-4", class_="scale"),
        tag("text", f"{bar} m", x=_MARGIN + bar_m * scale + 6, y=foot + 1),
    ]
    return canvas(width, height + _MARGIN, f"Plan of level {floor.level}", parts)


def _stack(park: CarPark) -> Markup:
    views = (_view(park.floors, math.radians(azimuth_deg)) for azimuth_deg in _AZIMUTHS_DEG)
    view = min(views, key=lambda view: abs(view[2, 1]) * (1 + _HIDING_COST * _hidden_ramps(park, view)))
    project, height, _ = _fitted(park, view, _WIDE - _LABELS, _TALLEST)
    floors, levels = {floor.level: floor for floor in park.floors}, park.route[:, 2]
    parts, labels, free_y = [], [], math.inf
    for level in range(min(floors) - 1, max(floors) + 1):  # from the bottom, as the upper hide the lower
        if floor := floors.get(level):
            parts.append(_floor(floor, project, thickness=3))
            x, y = max(project(floor.corners).tolist())
            free_y = min(y, free_y - 2 * _MARGIN)
            labels.append(_level_label(floor, x, y, free_y))
        parts += [_ramp(link, project) for link in park.links if min(link.levels) == level]
        parts.append(_route(park.route, np.floor(levels) == level, project))
    badges = [_badge(link, project) for link in park.links]
    return canvas(
        _WIDE, height, "All levels and the route", [*parts, *labels, *_ends(park.route, project), *badges]
    )


def _view(floors: Sequence[Floor], azimuth_rad: float) -> Floats:
    """From (x, y, level) to the drawing, with the levels just far enough apart that each can be seen."""
    cos, sin = math.cos(azimuth_rad), math.sin(azimuth_rad)
    view = np.array([(cos, sin * _FORESHORTENING), (sin, -cos * _FORESHORTENING), (0, 0)])
    floor_height = np.median([np.ptp(floor.corners @ view[:, 1]) for floor in floors])
    width = np.ptp(np.vstack([floor.corners for floor in floors]) @ view[:, 0])
    for gap in _GAPS:
        view[2, 1] = -max(gap * floor_height, _LEAST_GAP * width)
        drawn = [(floor.corners @ view).astype(np.float32) for floor in floors[:_MOST_PLANS]]
        hidden = (
            cv2.intersectConvexConvex(*pair)[0] / cv2.contourArea(pair[0]) for pair in combinations(drawn, 2)
        )
        if all(share <= _HIDDEN_SHARE for share in hidden):
            break
    return view


def _hidden_ramps(park: CarPark, view: Floats) -> float:
    """The share of the ramps' centre lines that lies behind a floor above."""
    floors = [(floor.level, (floor.corners @ view).astype(np.float32)) for floor in park.floors[:_MOST_PLANS]]
    hidden = [
        any(
            level > place[2] and cv2.pointPolygonTest(drawn, (place @ view).tolist(), False) > 0
            for level, drawn in floors
        )
        for link in park.links[:_MOST_PLANS]
        for place in link.edges.mean(axis=0)[::2]
    ]
    return sum(hidden) / max(len(hidden), 1)


def _all_places(park: CarPark) -> Floats:
    parts = [park.route, *(floor.corners for floor in park.floors), *(link.edges for link in park.links)]
    places = np.vstack([part.reshape(-1, 3) for part in parts])
    return places[np.isfinite(places).all(axis=1)]


def _fitted(park: CarPark, view: Floats, width: float, most_height: float) -> tuple[Projection, float, float]:
    """A projection that fills the width, the height that it needs, and its scale."""
    drawn = _all_places(park) @ view
    low, size = drawn.min(axis=0), np.ptp(drawn, axis=0)
    scale = float(np.min((np.array([width, most_height]) - 2 * _MARGIN) / size))
    shift = np.array([(width - scale * size[0]) / 2, _MARGIN])
    return lambda places: (places @ view - low) * scale + shift, scale * size[1] + 2 * _MARGIN, scale


def _floor(floor: Floor, project: Projection, thickness: int = 0) -> Markup:
    corners = project(floor.corners)
    rim = tag("path", d=trace(corners + np.array([0, thickness])) + "Z", class_="rim") if thickness else None
    return tag(
        "g",
        rim,
        tag("path", d=trace(corners) + "Z", class_="slab"),
        image(floor.walls, corners[[0, 1, 3]]) if floor.walls else None,
        class_=level_style(floor.level),
    )


def _level_label(floor: Floor, x: float, y: float, label_y: float) -> Markup:
    left = _WIDE - _LABELS
    return tag(
        "a",
        tag("path", d=trace([(x, y), (left, label_y)]), class_="leader"),
        tag("text", f"Level {number(floor.level, 0)}", x=left + 6, y=label_y + 4, class_="name"),
        href=link_to(floor.first_s),
        class_=level_style(floor.level),
    )


def _route(route: Floats, is_shown: np.ndarray, project: Projection) -> Markup | None:
    """Each stretch goes on to the next point, so that the stretches join."""
    is_shown = is_shown | np.insert(is_shown[:-1], 0, False)
    steps = trace(project(np.where(is_shown[:, None], route, np.nan)))
    return tag("path", d=steps, class_="route") if steps else None


def _ends(route: Floats, project: Projection, level: int | None = None) -> list[Markup]:
    ends = route[np.isfinite(route[:, 0])][[0, -1]]
    return [
        tag("circle", tag("title", name), cx=x, cy=y, r=6.5 if name == "start" else 3.5, class_=name)
        for name, place, (x, y) in zip(("start", "end"), ends, project(ends), strict=True)
        if level in (None, round(place[2]))
    ]


def _ramp(link: Link, project: Projection) -> Markup:
    style = "area ramp" if drives_of(link.mapped) else "area ramp undriven"
    return _linked(link, tag("path", d=trace(project(outline_of(link.edges))) + "Z", class_=style))


def _badge(link: Link, project: Projection, level: int | None = None) -> Markup:
    """Its number and, on a plan, which way it leads from there, nearer to that level's end."""
    share = 0.5 if level is None else 0.35 if level == link.mapped.level else 0.65
    x, y = project(link.edges[:, int(share * link.edges.shape[1])].mean(axis=0))
    text = f"{link.mapped.ramp.id}{'' if level is None else '↑' if level == min(link.levels) else '↓'}"
    half = 4 + 3.6 * len(text)
    plate = tag("rect", x=x - half, y=y - 7.5, width=2 * half, height=15, rx=7.5)
    return _linked(link, tag("g", plate, tag("text", text, x=x, y=y + 4), class_="badge"))


def _linked(link: Link, content: Markup) -> Markup:
    mapped = link.mapped
    first, second = (number(level, 0) for level in link.levels)
    angle = number(mapped.ramp.angle_deg, 1, "°", signed=True)
    title = tag("title", f"Ramp {mapped.ramp.id}: {angle} from level {first} to {second}")
    return tag("a", title, content, href=link_to(link.shown_s))
