"""The charts of a drive's report. Each function draws on an empty figure."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle
from matplotlib.ticker import MaxNLocator

from ..core import Estimate, Pose, Ramp, Rig
from ..core.arrays import Floats
from ..core.ramp_map import MappedRamp
from .drive_log import DriveLog, Sweep
from .page import number
from .plots import BLUE, GREEN, GREY, INK, ORANGE

_HEADROOM_M = 1.5  # above this a top view would show the ceiling and its pipes
_KERB_M = 0.3  # what is higher than this stands on the floor
_BEHIND_M, _AHEAD_M, _ASIDE_M = 3.0, 30.0, 7.0  # the least that a top view shows
_MAP_RANGE_M = 12.0  # further out, dead reckoning's heading error smears the walls
_USUAL_WIDTH_M, _STUB_M = 3.0, 3.0  # to draw a ramp whose own width or length is unknown
_OUTAGE_STEPS = 8  # a gap of so many usual steps breaks a line
_DOTS: dict[str, Any] = {"linewidths": 0, "rasterized": True}


def draw_timeline(figure: Figure, log: DriveLog, ramps: Sequence[MappedRamp]) -> None:
    """Grade, level and the distance to the next ramp, each as far as it was measured."""
    moments = np.array([moment[:3] for moment in log.moments.items]).reshape(-1, 3)
    has_grade, has_distance = bool(log.tilts.items), bool(np.isfinite(moments[:, 2]).any())
    heights = [2] * has_grade + [1] + [1] * has_distance
    rows = list(figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)[:, 0])
    if has_grade:
        time_s, pitch_deg, grade_deg = _broken_at_outages(np.array(log.tilts.items)).T
        rows[0].plot(time_s, pitch_deg, color=GREY, linewidth=0.8, label="pitch of the body")
        rows[0].plot(time_s, grade_deg, color=BLUE, label="grade of the road")
        rows[0].set(ylabel="degrees")
        rows[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)
    levels = rows[has_grade]
    levels.step(moments[:, 0], moments[:, 1], where="post", color=GREEN, linewidth=2)
    levels.set(ylabel="level", ylim=(moments[:, 1].min(initial=0) - 0.4, moments[:, 1].max(initial=0) + 0.4))
    levels.yaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))
    if has_distance:
        rows[-1].plot(moments[:, 0], moments[:, 2], color=ORANGE)
        rows[-1].set(ylabel="next ramp (m)")
    rows[-1].set(xlabel="seconds from the start", xlim=(0, log.duration_s))
    for mapped in ramps:
        if mapped.entered_s is not None:
            left_s = log.duration_s if mapped.left_s is None else mapped.left_s - log.start_s
            for axes in rows:
                axes.axvspan(mapped.entered_s - log.start_s, left_s, color=ORANGE, alpha=0.13, linewidth=0)
    figure.align_ylabels()


def draw_route(figure: Figure, log: DriveLog, ramps: Sequence[MappedRamp]) -> None:
    """The dead-reckoned path from above, with the ramps and what the LiDAR saw standing beside it."""
    axes = figure.subplots()
    for sweep in log.sweeps.items:
        points = sweep.vehicle_points
        is_near = np.hypot(points[:, 0], points[:, 1]) < _MAP_RANGE_M
        standing = points[is_near & (points[:, 2] > _KERB_M) & (points[:, 2] < _HEADROOM_M)]
        x_m, y_m, _ = sweep.estimate.odom_from_vehicle.apply(standing[::2]).T
        axes.scatter(x_m, y_m, s=0.9, color="#8494aa", **_DOTS)
    path_m = np.array([moment.odom_m for moment in log.moments.items])
    axes.plot(path_m[:, 0], path_m[:, 1], color=BLUE, linewidth=2, label="path")
    axes.plot(*path_m[0, :2], "o", color=BLUE, markerfacecolor="white", label="start")
    axes.plot(*path_m[-1, :2], "o", color=BLUE, label="end")
    for mapped in ramps:
        heading_deg = mapped.odom_heading_deg or 0.0
        _draw_ramp(axes, mapped.ramp, Pose.from_xyz_rpy(mapped.odom_entry_m, (0, 0, heading_deg)))
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x from the start (m)", ylabel="y (m)")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, borderaxespad=0)


def draw_sweep(figure: Figure, rig: Rig, sweep: Sweep, ramp: Ramp | None) -> None:
    """One scan from above and, if it shows a ramp, from the side along that ramp."""
    points = sweep.vehicle_points
    rows = figure.subplots(2 if ramp else 1, squeeze=False, height_ratios=[3, 1] if ramp else [1])[:, 0]
    surface_m = np.zeros(len(points))
    if ramp:
        along_m, across_m, up_m = _entry_pose(ramp).inverse().apply(points).T
        up_m += along_m * math.radians(_squat_deg(sweep.estimate))
        across_m -= (ramp.curvature_per_m or 0.0) * np.maximum(along_m, 0) ** 2 / 2
        in_lane = abs(across_m) < 0.45 * (ramp.width_m or _USUAL_WIDTH_M)  # clear of the kerbs
        surface_m[in_lane] = np.maximum(_height_m(ramp, along_m[in_lane]), 0)
        _draw_profile(rows[1], ramp, along_m[in_lane], up_m[in_lane])
    _draw_from_above(
        figure, rows[0], rig, points[points[:, 2] < surface_m + _HEADROOM_M], sweep.estimate.ramps
    )


def _draw_from_above(figure: Figure, axes: Axes, rig: Rig, points: Floats, ramps: Sequence[Ramp]) -> None:
    x_m, y_m, z_m = points[np.argsort(points[:, 2])].T
    dots = axes.scatter(x_m, y_m, c=z_m, s=2.5, cmap="viridis", vmin=-0.5, vmax=2.0, **_DOTS)
    figure.colorbar(dots, cax=axes.inset_axes((1.01, 0, 0.012, 1)), label="height (m)", extend="both")
    if rig.bumper_m:
        half_m = rig.vehicle.track_m / 2
        axes.add_patch(Rectangle((0, -half_m), rig.bumper_m, 2 * half_m, facecolor="white", edgecolor=INK))
    axes.plot(rig.bumper_m / 2, 0, ">", color=INK)
    for ramp in ramps:
        _draw_ramp(axes, ramp, _entry_pose(ramp))
    entries_m = np.array([(0.0, 0.0), *(ramp.entry_m[:2] for ramp in ramps)])
    low_m = entries_m.min(axis=0) - (_BEHIND_M, _ASIDE_M)
    high_m = np.maximum(entries_m.max(axis=0) + _ASIDE_M, (_AHEAD_M, 0))
    axes.set(xlim=(low_m[0], high_m[0]), ylim=(low_m[1], high_m[1]), aspect="equal")
    axes.set(xlabel="forward (m)", ylabel="left (m)")


def _draw_profile(axes: Axes, ramp: Ramp, along_m: Floats, up_m: Floats) -> None:
    line_m = np.linspace(-6.0, _run_m(ramp) + 4.0 if ramp.length_m else 14.0, 100)
    is_shown = (abs(up_m - _height_m(ramp, along_m)) < 1.0) & (along_m > line_m[0]) & (along_m < line_m[-1])
    axes.scatter(along_m[is_shown], up_m[is_shown], s=3, color=BLUE, label="points in its lane", **_DOTS)
    if ramp.angle_deg is not None:
        axes.plot(line_m, _height_m(ramp, line_m), color=ORANGE, label="as measured")
    axes.set(xlabel="along the ramp from its entry (m)", ylabel="height (m)", xlim=(line_m[0], line_m[-1]))
    axes.legend(loc="upper left" if ramp.direction == "up" else "lower left", markerscale=3)


def _draw_ramp(axes: Axes, ramp: Ramp, view_from_entry: Pose) -> None:
    """Its footprint with a heavy line at the entry; dashed where its size is not known."""
    half_m, along_m = (ramp.width_m or _USUAL_WIDTH_M) / 2, np.linspace(0, _run_m(ramp), 25)
    turn_rad = (ramp.curvature_per_m or 0.0) * along_m
    chord_m = along_m * np.sinc(turn_rad / (2 * np.pi))
    centre_m = chord_m[:, None] * np.column_stack([np.cos(turn_rad / 2), np.sin(turn_rad / 2), 0 * along_m])
    left_m = half_m * np.column_stack([-np.sin(turn_rad), np.cos(turn_rad), 0 * along_m])
    outline_m = view_from_entry.apply(np.vstack([centre_m + left_m, (centre_m - left_m)[::-1]]))[:, :2]
    style = "-" if ramp.length_m and ramp.width_m else "--"
    axes.add_patch(Polygon(outline_m, facecolor=f"{ORANGE}30", edgecolor=ORANGE, linestyle=style))
    axes.plot(*outline_m[[0, -1]].T, color=ORANGE, linewidth=3)
    slope = ramp.direction if ramp.angle_deg is None else number(ramp.angle_deg, 1, "°", signed=True)
    box = {"boxstyle": "round,pad=0.25", "facecolor": "white", "edgecolor": ORANGE}
    x_m, y_m = outline_m[0]
    axes.annotate(f"Ramp {ramp.id}: {slope}", (x_m, y_m), (0, 10), textcoords="offset points", bbox=box)


def _squat_deg(estimate: Estimate) -> float:
    """A ramp's angle is against the floor, and a scan is against the body."""
    return 0.0 if estimate.grade_deg is None else -estimate.odom_from_vehicle.rpy_deg[1] - estimate.grade_deg


def _entry_pose(ramp: Ramp) -> Pose:
    return Pose.from_xyz_rpy(ramp.entry_m, (0, 0, ramp.heading_deg or 0.0))


def _run_m(ramp: Ramp) -> float:
    """Its length on the plan or, if that is unknown, as much of it as was seen."""
    if ramp.length_m:
        return ramp.length_m * math.cos(math.radians(ramp.angle_deg or 0.0))
    return max((math.dist(corner[:2], ramp.entry_m[:2]) for corner in ramp.outline_m), default=_STUB_M)


def _height_m(ramp: Ramp, along_m: Floats) -> Floats:
    end_m = _run_m(ramp) if ramp.length_m else math.inf
    return np.clip(along_m, 0, end_m) * math.tan(math.radians(ramp.angle_deg or 0.0))


def _broken_at_outages(rows: Floats) -> Floats:
    steps_s = abs(np.diff(rows[:, 0]))
    outages = np.flatnonzero(steps_s > _OUTAGE_STEPS * np.median(steps_s)) if len(steps_s) else []
    return np.insert(rows, np.array(outages, dtype=int) + 1, np.nan, axis=0)
