"""An entry line, cast onto the floor: a ramp's place, heading and width from one picture, from any side.

The unknowns are the line's middle and the way from there to its left end. Each end measures their sum or
their difference, so a corner that is hidden or out of the picture only leaves a known width in its place.
"""

from __future__ import annotations

import math

import numpy as np

from ...core import Intrinsics, Pose, Ramp, Rig, Sigma
from ...core.arrays import Floats
from ...core.pose import as_vector
from .entries import EntryLine
from .monocular import Anchor, drawn, meeting
from .vanishing import Course

_USUAL_WIDTH_M, _WIDTH_SIGMA_M = 4.5, 1.6  # from one narrow lane to two
_HEIGHT_SIGMA_M = 0.03  # of the camera over the floor at the entry: load, tyres and drainage falls
_BEND_M = 0.5  # no edge marks the entry on a ramp's rounded foot, however near it is
_CREST_SHARE = 0.16  # of the range: from afar, a floor seems to end anywhere on a rounded crest or beside it
_MOUTH_RAD = 0.08  # of bearing: seen along a floor's edge, a railing looks like the crest that follows it
_FURTHEST_M = 60.0  # where a ray that misses the floor is taken to end
_UNSEEN_M = 2.0  # the sigma, at least, of a corner that is out of the picture
_BY_HEART_RAD = math.radians(1.1)  # a network learns the slopes of its own car parks, and is too sure of them
_GATE = 3.0  # sigmas
_SURE_ANGLE_DEG, _SURE_HEADING_DEG = 2.5, 15.0  # with a larger sigma the figure is unknown


def course_of(line: EntryLine, lens: Intrinsics, floor_from_camera: Pose) -> Course:
    """As the network gives it. `lens` is at the network's size."""
    x, y, _ = floor_from_camera.rotation @ lens.rays(line.seen_at_px[None])[0]
    heading_rad = math.remainder(math.atan2(y, x) + line.turn_rad, math.tau)
    angle_sigma_rad = math.hypot(line.angle_sigma_rad, _BY_HEART_RAD)
    return Course(heading_rad, line.angle_rad, line.turn_sigma_rad, angle_sigma_rad, 1.0)


def on_floor(pixels: Floats, lens: Intrinsics, floor_from_camera: Pose) -> Floats:
    """Where the rays through pixels (N, 2) meet the floor: x and y."""
    rays, camera_m = lens.rays(pixels) @ floor_from_camera.rotation.T, floor_from_camera.translation
    reach_m = camera_m[2] / np.maximum(-rays[:, 2:], camera_m[2] / _FURTHEST_M)
    return np.nan_to_num(camera_m[:2] + reach_m * rays[:, :2])


def place(
    line: EntryLine,
    rig: Rig,
    lens: Intrinsics,
    floor_from_camera: Pose,
    course: Course,
    anchor: Anchor | None,
    tilt_sigma_rad: float,
    width_m: tuple[float, float] = (_USUAL_WIDTH_M, _WIDTH_SIGMA_M),
) -> Ramp:
    """In the floor's frame.

    `tilt_sigma_rad` is of the camera against the floor at the entry.
    `width_m` is the one expected, and its sigma.
    """
    camera_m, forward = floor_from_camera.translation, course.forward
    left, half_m = np.array([-forward[1], forward[0]]), width_m[0] / 2
    state = np.append(on_floor(line.seen_at_px[None], lens, floor_from_camera), half_m * left)
    covariance = np.diag([_FURTHEST_M**2] * 2 + [0.0] * 2)
    covariance[2:, 2:] = _along(left, width_m[1] / 2) + _along(forward, half_m * course.heading_sigma_rad)
    for side, pixel, sigmas_px in zip((1, -1), line.corners_px, line.corner_sigmas_px, strict=True):
        corner_m, noise = _corner(pixel, sigmas_px, lens, floor_from_camera)
        state, covariance = _updated(state, covariance, np.kron([1, side], np.eye(2)), corner_m, noise)

    # A floor seen from a height h at a range r moves by (r² + h²) / h for each radian of tilt.
    range_m, height_m = math.dist(state[:2], camera_m[:2]), float(camera_m[2])
    shared_m = math.hypot(tilt_sigma_rad * (range_m**2 + height_m**2), _HEIGHT_SIGMA_M * range_m) / height_m
    shared_m = math.hypot(shared_m, _CREST_SHARE * range_m * (course.angle_rad < 0))
    sight = (state[:2] - camera_m[:2]) / max(range_m, 1e-6)
    covariance[:2, :2] += _along(sight, shared_m) + _along(forward, _BEND_M)
    if course.angle_rad < 0:
        obliquity = abs(float(sight @ left)) / max(abs(float(sight @ forward)), _MOUTH_RAD)
        covariance[:2, :2] += _along(left, _MOUTH_RAD * range_m * obliquity)
    if anchor:
        met_m, sigma_m = meeting(anchor, course, camera_m)
        row, along_m = np.append(forward, (0, 0))[None], met_m + forward @ camera_m[:2]
        if abs(along_m - row @ state) < _GATE * np.sqrt(row @ covariance @ row.T + sigma_m**2):
            state, covariance = _updated(state, covariance, row, along_m, np.eye(1) * sigma_m**2)
    return _ramp(state, covariance, course, rig)


def _corner(
    pixel: Floats, sigmas_px: Floats, lens: Intrinsics, floor_from_camera: Pose
) -> tuple[Floats, Floats]:
    """On the floor, and its covariance. A pixel's error weighs more beyond a corner than before it."""
    steps = np.diag(sigmas_px)
    points_m = on_floor(pixel + np.vstack([(0, 0), steps, -steps]), lens, floor_from_camera)
    offsets_m = points_m[1:] - points_m[0]
    is_seen = np.all((pixel >= 0) & (pixel < (lens.width, lens.height)))
    return points_m[0], offsets_m.T @ offsets_m / 2 + np.eye(2) * (0.05 if is_seen else _UNSEEN_M) ** 2


def _updated(
    state: Floats, covariance: Floats, rows: Floats, value: Floats, noise: Floats
) -> tuple[Floats, Floats]:
    gain = covariance @ rows.T @ np.linalg.inv(rows @ covariance @ rows.T + noise)
    return state + gain @ (value - rows @ state), covariance - gain @ rows @ covariance


def _along(direction: Floats, sigma: float) -> Floats:
    return sigma**2 * np.outer(direction, direction)


def _ramp(state: Floats, covariance: Floats, course: Course, rig: Rig) -> Ramp:
    entry_m, half_m = np.append(state[:2], 0), max(math.hypot(*state[2:]), 1e-6)
    left = state[2:] / half_m
    forward = np.array([left[1], -left[0]])
    x_m, y_m = np.sqrt(covariance.diagonal()[:2]).tolist()
    width_sigma_m, turn_m = (math.sqrt(each @ covariance[2:, 2:] @ each) for each in (2 * left, forward))
    heading_deg, heading_sigma_deg = (
        math.degrees(math.atan2(forward[1], forward[0])),
        math.degrees(turn_m / half_m),
    )
    angle_sigma_deg = math.degrees(course.angle_sigma_rad)
    sigma = Sigma(
        entry_m=(x_m, y_m, 0.1),
        distance_m=x_m,
        heading_deg=heading_sigma_deg if heading_sigma_deg < _SURE_HEADING_DEG else None,
        angle_deg=angle_sigma_deg if angle_sigma_deg < _SURE_ANGLE_DEG else None,
        width_m=width_sigma_m if width_sigma_m < 0.7 * _WIDTH_SIGMA_M else None,
    )
    floor_from_lane = Pose.from_xyz_rpy(entry_m, (0, 0, heading_deg))
    return Ramp(
        entry_m=as_vector(entry_m),
        distance_m=float(entry_m[0]) - rig.bumper_m,
        direction="up" if course.angle_rad > 0 else "down",
        heading_deg=heading_deg if sigma.heading_deg else None,
        angle_deg=math.degrees(course.angle_rad) if sigma.angle_deg else None,
        width_m=2 * half_m if sigma.width_m else None,
        sources=("camera",),
        sigma=sigma,
        outline_m=drawn(floor_from_lane, 0.0, half_m, -half_m, course.angle_rad),
    )
