"""The camera's mount from poses of a board: its plane and its outline must be the same to both sensors."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np
from scipy.optimize import least_squares

from ...core import Image, Intrinsics, Pose, Rig, Scan
from ...core.arrays import Bools, Floats
from ...core.jobs.progress import progress
from ..findings import CAMERA, Finding, kept
from .board import Board, find_in_picture
from .plates import Plate, find_plates

LEAST_POSES = 3

_SAME_POSE_M = 0.05
_MATCH_M, _MATCH_DEG = 0.25, 12.0  # for a plate to be the board, by a mount from just two poses
_MAX_PAIRS = 60
# What one pose is good to: a LiDAR's range depends on the paint, and its beam widens the outline.
_RANGE_M, _TILT_RAD, _RIM_M = 0.01, np.radians(1.0), 0.015
_BAD_RANGE_M, _BAD_TILT_DEG, _BAD_RIM_M = 0.04, 5.0, 0.035
_LEAST_CROSSING = 0.15  # the tangent of the angle between a ring and a side
_USELESS = np.array([0.05, 0.05, 0.05, 1.5, 1.5, 1.5])  # m and °: less sure than this, a given value stays


@dataclass(frozen=True)
class BoardPose:
    """What became of one picture."""

    name: str
    dropped: str | None = None  # why
    misses: tuple[float, float, float] | None = None  # of the range (m), the tilt (°) and the outline (m)


@dataclass(frozen=True, eq=False)
class Pair:
    camera_from_board: Pose
    plate: Plate


def calibrate_on_board(
    board: Board, rig: Rig, lens: Intrinsics, scans: Sequence[Scan], images: Sequence[Image]
) -> tuple[list[Finding], list[BoardPose]]:
    """Each picture goes with the scan at its index. There are no findings if too few poses are good."""
    seen, plates, dropped = _find_boards(board, lens, scans, images)
    placement, pairs = _agreeing(seen, plates, rig.lidar.vehicle_from_sensor)
    if len(seen) > 1:
        unmatched = seen.keys() - pairs.keys()
        dropped |= dict.fromkeys(unmatched, "nothing in the scan is where the other poses put the board")
    fit = _Fit(board, rig.lidar.vehicle_from_sensor)
    unknowns, misses = np.append(placement, board.size_m), {}
    while len(pairs) >= LEAST_POSES:
        unknowns = fit.solve(list(pairs.values()), unknowns)[0]
        misses |= {index: fit.misses(pair, unknowns) for index, pair in pairs.items()}
        badness = {
            index: np.max(np.abs(misses[index]) / (_BAD_RANGE_M, _BAD_TILT_DEG, _BAD_RIM_M))
            for index in pairs
        }
        worst = max(badness, key=badness.__getitem__)
        if badness[worst] <= 1:
            break
        dropped[worst] = "it disagrees with the other poses: it moved, or something touches it"
        del pairs[worst]
    poses = [
        BoardPose(image.name or f"{image.time_s:.3f}", dropped.get(index), misses.get(index))
        for index, image in enumerate(images)
    ]
    return (_findings(fit, list(pairs.values()), unknowns, rig) if len(pairs) >= LEAST_POSES else []), poses


def _find_boards(
    board: Board, lens: Intrinsics, scans: Sequence[Scan], images: Sequence[Image]
) -> tuple[dict[int, Pose], dict[int, list[Plate]], dict[int, str]]:
    seen: dict[int, Pose] = {}
    plates: dict[int, list[Plate]] = {}
    dropped: dict[int, str] = {}
    with progress("Finding the board", len(images)) as report:
        for index, (scan, image) in enumerate(zip(scans, images, strict=True)):
            report(index)
            pose = find_in_picture(board, image.rgb, lens)
            if pose is None:
                dropped[index] = "the picture does not show the whole board"
            elif any(_is_same(pose, other) for other in seen.values()):
                dropped[index] = "it repeats an earlier pose"
            elif found := find_plates(scan.points, board.size_m, float(np.linalg.norm(pose.translation))):
                seen[index], plates[index] = pose, found
            else:
                dropped[index] = "the scan shows nothing flat of the board's size"
    return seen, plates, dropped


def _is_same(one: Pose, other: Pose) -> bool:
    apart = [one.translation - other.translation, one.rotation[:, 2] - other.rotation[:, 2]]
    return bool(np.linalg.norm(apart) < _SAME_POSE_M)


def _agreeing(
    seen: dict[int, Pose], plates: dict[int, list[Plate]], vehicle_from_lidar: Pose
) -> tuple[Floats, dict[int, Pair]]:
    """Any two poses, with a plate for each, give a mount. The right one finds plates in the others too."""
    best: tuple[float, Pose, dict[int, Pair]] = 0.0, Pose(), {}
    couples = np.random.default_rng(0).permutation(list(combinations(seen, 2)))[:_MAX_PAIRS]
    for first, second in couples:
        for one, other in product(plates[first], plates[second]):
            lidar_from_camera = _mount_from([Pair(seen[first], one), Pair(seen[second], other)])
            if lidar_from_camera is None:
                continue
            score, pairs = 0.0, {}
            for index, pose in seen.items():
                gaps = [_gap(lidar_from_camera @ pose, plate) for plate in plates[index]]
                if min(gaps) < 1:
                    score, pairs[index] = (
                        score + 1 - min(gaps) ** 2,
                        Pair(pose, plates[index][np.argmin(gaps)]),
                    )
            best = max(best, (score, lidar_from_camera, pairs), key=lambda each: each[0])
    mount = vehicle_from_lidar @ best[1]
    return np.array([*mount.xyz_m, *mount.rpy_deg]), best[2]


def _mount_from(pairs: Sequence[Pair]) -> Pose | None:
    """`lidar_from_camera` that lays a point before and one behind each board on those of its plate."""
    reach_m = np.array([[0.5], [-0.5]])
    by_camera = np.vstack([pair.camera_from_board.apply(reach_m * (0, 0, 1)) for pair in pairs])
    by_lidar = np.vstack([pair.plate.centre_m + reach_m * pair.plate.plane.normal for pair in pairs])
    middles = by_lidar.mean(axis=0), by_camera.mean(axis=0)
    left, _, right = np.linalg.svd((by_lidar - middles[0]).T @ (by_camera - middles[1]))
    turn = left * (1, 1, np.linalg.det(left @ right)) @ right
    mount = Pose(turn, middles[0] - turn @ middles[1])
    return mount if np.abs(mount.apply(by_camera) - by_lidar).max() < _MATCH_M / 2 else None


def _gap(lidar_from_board: Pose, plate: Plate) -> float:
    apart_m = np.linalg.norm(lidar_from_board.translation - plate.centre_m)
    turned_deg = np.degrees(np.linalg.norm(lidar_from_board.rotation[:, 2] - plate.plane.normal))
    return float(max(apart_m / _MATCH_M, turned_deg / _MATCH_DEG))


@dataclass(frozen=True)
class _Fit:
    """The unknowns are the camera's xyz (m) and rpy (°), and the two sides (m) of the whole plate."""

    board: Board
    vehicle_from_lidar: Pose

    def solve(self, pairs: Sequence[Pair], start: Floats, held: Bools | None = None) -> tuple[Floats, Floats]:
        """The unknowns and their sigmas."""
        free = np.ones(8, bool) if held is None else np.append(~held, [True, True])

        def with_free(values: Floats) -> Floats:
            unknowns = start.copy()
            unknowns[free] = values
            return unknowns

        def residuals(values: Floats) -> Floats:
            unknowns = with_free(values)
            margins = (unknowns[6:] - self.board.size_m) / 0.2
            return np.concatenate([margins, *(self._residuals(pair, unknowns) for pair in pairs)])

        fit = least_squares(residuals, start[free], x_scale="jac", ftol=1e-5)
        sigma = np.zeros(8)
        sigma[free] = np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac + 1e-9 * np.eye(free.sum()))))
        return with_free(fit.x), sigma

    def misses(self, pair: Pair, unknowns: Floats) -> tuple[float, float, float]:
        range_m, tilt_rad, rim_m = self._offsets(pair, unknowns)
        return range_m, float(np.degrees(np.linalg.norm(tilt_rad))), float(np.median(np.abs(rim_m)))

    def _residuals(self, pair: Pair, unknowns: Floats) -> Floats:
        range_m, tilt_rad, rim_m = self._offsets(pair, unknowns)
        rim = rim_m / _RIM_M
        rim = np.sign(rim) * np.sqrt(
            4 * np.log1p(rim**2 / 4)
        )  # Cauchy: a ring may end on the stand, or early
        return np.concatenate([[range_m / _RANGE_M], tilt_rad / _TILT_RAD, rim * np.sqrt(4 / len(rim))])

    def _offsets(self, pair: Pair, unknowns: Floats) -> tuple[float, Floats, Floats]:
        vehicle_from_board = Pose.from_xyz_rpy(unknowns[:3], unknowns[3:6]) @ pair.camera_from_board
        board_from_lidar = vehicle_from_board.inverse() @ self.vehicle_from_lidar
        plane = pair.plate.plane
        range_m = float(plane.distance_m(board_from_lidar.inverse().translation))
        beyond_m = np.abs(board_from_lidar.apply(pair.plate.rim_m)[:, :2]) - unknowns[6:] / 2
        # A ring cannot end on a side that it runs along.
        along = np.abs(board_from_lidar.rotation[:2] @ np.cross((0, 0, 1), plane.normal))
        rim_m = beyond_m[:, along >= _LEAST_CROSSING * along.max()].max(axis=1)
        return range_m, (board_from_lidar.rotation @ plane.normal)[:2], rim_m


def _findings(fit: _Fit, pairs: list[Pair], unknowns: Floats, rig: Rig) -> list[Finding]:
    sigma = fit.solve(pairs, unknowns)[1][:6]
    if len(pairs) > LEAST_POSES:  # the jackknife shows errors that the model does not expect
        without = [
            fit.solve(pairs[:index] + pairs[index + 1 :], unknowns)[0][:6] for index in range(len(pairs))
        ]
        sigma = np.maximum(sigma, np.std(without, axis=0) * np.sqrt(len(pairs) - 1))
    given = np.array([axis.given(rig) for axis in CAMERA[:6]], float)
    held = (sigma > _USELESS) & np.isfinite(given)
    if held.any():
        unknowns = fit.solve(pairs, np.append(np.where(held, given, unknowns[:6]), unknowns[6:]), held)[0]
    lack = "the board's poses are too much alike"
    sources = [
        f"from {len(pairs)} poses of the board" + (f", but {lack}" if weak else "")
        for weak in sigma > _USELESS
    ]
    findings = [
        Finding(axis, None if stays else axis.difference(value, 0), float(spread), lack if stays else source)
        for axis, value, spread, stays, source in zip(CAMERA, unknowns, sigma, held, sources, strict=False)
    ]
    return findings + kept(CAMERA[6:], "a board that stands still does not show it")
