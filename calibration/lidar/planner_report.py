"""The page of `rampsight mount`."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from ...core.arrays import Floats
from ...reports.page import Fact, Page, Section, Table, number
from ...reports.plots import BLUE, GREY, INK, ORANGE, chart
from .planner import FOOT_M, PITCHES_DEG, Coverage, Plan

_DISTANCES_M = (5, 10, 15, 20, 30)
_BEYOND_M = 4.0


def page(name: str, plan: Plan, rings: Floats, shown: Sequence[Coverage]) -> Page:
    """The first of `shown` is the recommendation."""
    site = plan.site
    facts = [
        Fact(
            f"Pitched {each.pitch_deg:g}°",
            f"{each.rings_at_foot} rings",
            f"at the foot; {each.rings_on_ramp} on the ramp",
            "good" if each is shown[0] else "plain",
        )
        for each in shown
    ]
    views = [
        chart(
            partial(_draw_beams, plan, each.pitch_deg),
            f"Pitched {each.pitch_deg:g}°, from the side and from above",
            4.6,
        )
        for each in shown
    ]
    rows = [
        [f"{distance_m} m", *(_rings(plan.at(distance_m).coverage(each.pitch_deg)) for each in shown)]
        for distance_m in _DISTANCES_M
    ]
    foot = f"From {-FOOT_M[0]:g} m before the entry to {FOOT_M[1]:g} m past it. A positive pitch looks down."
    sections = [
        Section("", facts),
        Section("Rings at the foot", [chart(partial(_draw_rings, rings, shown[0].pitch_deg))], foot),
        Section("Where the beams land", views),
        Section(
            "On the way there",
            [Table(["Entry ahead", *(f"Pitched {each.pitch_deg:g}°" for each in shown)], rows)],
        ),
    ]
    slope = number(site.angle_deg, 1, "°", signed=True)
    where = f"{site.height_m:g} m high, {site.distance_m:g} m before a ramp of {slope}"
    return Page("Mount", name, sections, where)


def _rings(coverage: Coverage) -> str:
    return f"{coverage.rings_on_ramp} rings on the ramp, {coverage.rings_at_foot} at the foot"


def _draw_rings(rings: Floats, pitch_deg: float, figure: Figure) -> None:
    axes = figure.subplots()
    axes.plot(PITCHES_DEG, rings)
    axes.axvline(pitch_deg, color=ORANGE, label="recommended")
    axes.set(xlabel="pitch (°)", ylabel="rings", ylim=(0, None))
    axes.legend()


def _draw_beams(plan: Plan, pitch_deg: float, figure: Figure) -> None:
    site, (side, above) = plan.site, figure.subplots(2, sharex=True)
    (crest_x_m, crest_z_m), rays = site.crest_m, plan.turned(pitch_deg)
    end_m = crest_x_m + _BEYOND_M
    middle = plan.middle_rays(pitch_deg)
    middle = middle[middle[:, 0] > 0]
    for ray, landing_m in zip(middle, site.landings_m(middle), strict=True):
        x_m, _, z_m = landing_m if np.isfinite(landing_m[0]) else 2 * end_m * ray + (0, 0, site.height_m)
        is_at_foot = site.in_lane(landing_m, *FOOT_M)
        side.plot([0, x_m], [site.height_m, z_m], color=ORANGE if is_at_foot else BLUE, lw=0.6, alpha=0.8)
    side.plot([-1, site.distance_m, crest_x_m, end_m], [0, 0, crest_z_m, crest_z_m], color=INK)
    side.set(ylabel="z (m)", ylim=(min(crest_z_m, 0) - 0.2, max(crest_z_m, site.height_m) + 0.8))

    points_m = site.landings_m(rays).reshape(-1, 3)
    points_m = points_m[
        (np.abs(points_m[:, 1]) < site.width_m) & (points_m[:, 0] > -1) & (points_m[:, 0] < end_m)
    ]
    for chosen, colour in ((slice(None), BLUE), (site.in_lane(points_m, *FOOT_M), ORANGE)):
        above.plot(*points_m[chosen, :2].T, ".", color=colour, ms=2, rasterized=True)
    half_m = site.width_m / 2
    above.fill_between([site.distance_m, crest_x_m], -half_m, half_m, color=GREY, alpha=0.15, lw=0)
    above.set(
        xlabel="ahead of the LiDAR (m)", ylabel="y (m)", xlim=(-1, end_m), ylim=(-site.width_m, site.width_m)
    )
