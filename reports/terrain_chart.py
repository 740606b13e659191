"""The elevation map in a drive's report."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from ..core import Rig
from ..core.height_grid import BOUND_SIGMAS
from .drive_log import Ground
from .plots import BLUE, INK, ORANGE

_VIEW_M = (-8.0, 26.0, -7.0, 7.0)  # behind, ahead, right, left
_PIXEL_M = 0.05
_LEAST_SPAN_M = 0.3  # or a level floor's noise would look like hills


def draw_ground(figure: Figure, rig: Rig, ground: Ground) -> None:
    """The map from above with the car heading right, and the road ahead of the front wheels."""
    above, side = figure.subplots(2, height_ratios=[3, 1])
    pose, profiles = ground.estimate.odom_from_vehicle, ground.profiles
    floor_m = pose.translation[2]
    height_m = _as_seen_from_the_car(ground) - floor_m
    low_m = min(np.nanpercentile(height_m, 1), -0.1) if np.isfinite(height_m).any() else -0.1
    image = above.imshow(height_m, origin="lower", extent=_VIEW_M, cmap="turbo", vmin=low_m, vmax=low_m + 2.2)
    figure.colorbar(image, cax=above.inset_axes((1.01, 0, 0.012, 1)), label="height (m)", extend="max")
    half_m = rig.vehicle.track_m / 2
    above.add_patch(
        Rectangle((0, -half_m), rig.vehicle.front_m, 2 * half_m, facecolor="white", edgecolor=INK)
    )
    above.plot(rig.vehicle.front_m / 2, 0, ">", color=INK)
    for wheel, (name, colour) in enumerate([("front left wheel", BLUE), ("front right wheel", ORANGE)]):
        path_m = pose.inverse().apply(np.insert(profiles.xy_m[wheel], 2, floor_m, axis=1))
        above.plot(path_m[:, 0], path_m[:, 1], "--", color="white", linewidth=1)
        road_m, bound_m = profiles.height_m[wheel] - floor_m, BOUND_SIGMAS * profiles.sigma_m[wheel]
        side.fill_between(profiles.ahead_m, road_m - bound_m, road_m + bound_m, color=colour, alpha=0.2, lw=0)
        side.plot(profiles.ahead_m, road_m, color=colour, label=name)
    above.set(xlabel="forward (m)", ylabel="left (m)", xlim=_VIEW_M[:2], ylim=_VIEW_M[2:])
    above.grid(False)
    bottom_m, top_m = side.get_ylim()
    side.set(xlabel="ahead of the wheel (m)", ylabel="height (m)", xlim=sorted(profiles.ahead_m[[0, -1]]))
    side.set_ylim(min(bottom_m, -_LEAST_SPAN_M / 3), max(top_m, 2 * _LEAST_SPAN_M / 3))
    side.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)


def _as_seen_from_the_car(ground: Ground) -> np.ndarray:
    grid, pose = ground.grid, ground.estimate.odom_from_vehicle
    x_m, y_m = np.arange(*_VIEW_M[:2], _PIXEL_M), np.arange(*_VIEW_M[2:], _PIXEL_M)
    places_m = (x_m + 1j * y_m[:, None]) * np.exp(1j * np.radians(pose.rpy_deg[2]))  # x + iy
    cells = (places_m + complex(*pose.translation[:2]) - complex(*grid.origin_m)) / grid.cell_m
    i, j = (np.rint(part).astype(int).clip(-1, len(grid.height_m)) for part in (cells.real, cells.imag))
    return np.pad(grid.height_m, (0, 1), constant_values=np.nan)[i, j]
