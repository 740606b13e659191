"""A whole rig from one recording: the IMU, then the LiDAR, then the camera against the LiDAR."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import InputError, Intrinsics, Pose, Rig
from ..datasets import Recording
from ..datasets.recordings.rigs import mount_keys
from .camera.board import Board
from .camera.board_fit import LEAST_POSES, BoardPose, calibrate_on_board
from .camera.targetless import calibrate_camera
from .excerpt import Excerpt, read_drive, read_stills
from .findings import AGREES, AXES, CAMERA, LIDAR, WHEEL_LAG, WHEEL_SCALE, Finding, applied, kept
from .imu.hand_eye import with_roll_from_ramps
from .imu.mount import calibrate_imu
from .lidar.mount import AMBIGUOUS, calibrate_lidar, wheels_against_lidar
from .lidar.travel import Travel

RESULT_VERSION = 1

_MAX_STRETCH = 0.02  # between the pictures' shape and the lens's
_NOTABLE_DEG, _NOTABLE_M = 0.3, 0.03


@dataclass(frozen=True, eq=False)
class Calibration:
    given: Rig
    rig: Rig
    findings: Sequence[Finding]  # one for each axis of the sensors that were recorded
    warnings: Sequence[str]
    board_poses: Sequence[BoardPose]
    excerpt: Excerpt
    travel: Travel | None

    @property
    def misfits(self) -> list[Finding]:
        """The axes on which the data clearly contradict the given rig."""
        return [finding for finding in self.findings if finding.contradicts(self.given)]

    @property
    def fits(self) -> bool | None:
        """Whether the given rig fits the recording; None if the recording tests none of its values."""
        is_tested = any(finding.tests(self.given) for finding in self.findings)
        return not self.misfits if is_tested else None

    def to_json(self) -> dict[str, Any]:
        axes = [
            {
                "sensor": each.axis.sensor,
                "axis": each.axis.name,
                "unit": each.axis.unit,
                "given": each.axis.given(self.given),
                "value": each.axis.given(self.rig),
                "sigma": each.sigma and float(f"{each.sigma:.2g}"),
                "measured": each.value is not None,
                "contradicts_given": each.contradicts(self.given),
                "reason": each.reason,
            }
            for each in self.findings
        ]
        poses = [{"name": pose.name, "dropped": pose.dropped} for pose in self.board_poses]
        rig = {"version": self.rig.version, **self.rig.given()}
        content = {"given_fits": self.fits, "rig": rig, "axes": axes, "board_poses": poses}
        return {"version": RESULT_VERSION, **content, "warnings": list(self.warnings)}


def calibrate(recording: Recording, board: Board | None = None) -> Calibration:
    """Start from `recording.rig`, and replace each value that the recording fixes."""
    if board:
        return _on_board(recording, board)
    given, excerpt = recording.rig, read_drive(recording)
    if not excerpt.scans and not len(excerpt.imu):
        remedy = "Record the LiDAR or the IMU too: the camera and the wheels are calibrated against those."
        raise InputError(recording.path, "has neither scans nor IMU samples", remedy)
    travel = Travel.of(excerpt.scans)
    findings = _inertial(excerpt, given, travel)
    rig = applied(given, findings)
    if excerpt.scans:
        findings += calibrate_lidar(excerpt, rig, travel)
        if travel and len(excerpt.imu):
            findings = with_roll_from_ramps(findings, excerpt.imu, applied(given, findings), travel)
        rig = applied(given, findings)
    carried, warnings = _carried(given, rig), []
    if given.lidar.xyz_m == (0, 0, 0) and given.camera.xyz_m and rig.lidar != given.lidar:
        camera = mount_keys(carried)
        rig, given = (
            rig.updated({"camera": camera}),
            given.updated({"camera": camera, "lidar": rig.given()["lidar"]}),
        )
        warnings.append(
            "The given rig was in the LiDAR's frame. LiDAR and camera were set on the floor together."
        )
    if "camera" in recording.sensors:
        of_camera = _camera(recording, excerpt, rig, travel, carried)
        rig, findings = _with_camera(rig, of_camera), findings + of_camera
    return _finished(Calibration(given, rig, findings, warnings, [], excerpt, travel))


def _on_board(recording: Recording, board: Board) -> Calibration:
    given, excerpt = recording.rig, read_stills(recording)
    lens = _lens(recording, excerpt)
    if lens is None:
        raise InputError(
            recording.path, "has no intrinsics for its camera", "Give them with --intrinsics FILE."
        )
    if given.lidar.xyz_m is None:
        findings = calibrate_lidar(excerpt, given, None)
    else:
        findings = kept(LIDAR, "with a board, a LiDAR that is placed is the reference")
    rig = applied(given, findings)
    camera, poses = calibrate_on_board(board, rig, lens, excerpt.scans, excerpt.images)
    if not camera:
        causes = Counter(pose.dropped for pose in poses if pose.dropped)
        good = f"{len(poses) - causes.total()} of its {len(poses)} pictures give a pose of the board {board}"
        cause = "; ".join([good, *(f"in {count}, {reason}" for reason, count in causes.most_common())])
        remedy = f"It takes {LEAST_POSES}. Count the inner corners; keep the board off walls."
        raise InputError(recording.path, cause, remedy)
    return _finished(Calibration(given, applied(rig, camera), findings + camera, [], poses, excerpt, None))


def _inertial(excerpt: Excerpt, rig: Rig, travel: Travel | None) -> list[Finding]:
    """Of the IMU and the wheels. Where IMU and LiDAR both measure the wheels, the surer one counts."""
    has_wheels = len(excerpt.wheels) > 1
    speeds = excerpt.wheels if has_wheels else travel.as_wheels() if travel else np.empty((0, 2))
    findings = calibrate_imu(excerpt.imu, speeds, rig) if len(excerpt.imu) else []
    of_imu = [each for each in findings if each.axis.sensor == "imu"]
    if not has_wheels:
        return of_imu
    findings += wheels_against_lidar(excerpt.wheels, travel) if travel else []
    findings += kept([WHEEL_SCALE, WHEEL_LAG], "no change of speed was seen by the IMU or the LiDAR")
    return of_imu + [
        min((each for each in findings if each.axis == axis), key=lambda each: each.sigma or np.inf)
        for axis in (WHEEL_SCALE, WHEEL_LAG)
    ]


def _camera(
    recording: Recording, excerpt: Excerpt, rig: Rig, travel: Travel | None, carried: Pose
) -> list[Finding]:
    if not excerpt.scans or not excerpt.images:
        return kept(CAMERA, "it is calibrated against the LiDAR, and no scans go with its pictures")
    if _lens(recording, excerpt) is None:
        return kept(CAMERA, "its intrinsics are not known: give --intrinsics FILE")
    others = [carried] if rig.camera.xyz_m and _is_notable(carried, rig.camera.vehicle_from_sensor) else []
    return calibrate_camera(rig, excerpt.scans, excerpt.images, travel and travel.world_from_lidar, others)


def _with_camera(rig: Rig, findings: list[Finding]) -> Rig:
    """A camera that had no place was searched for from the LiDAR's, which fills the axes that stay open."""
    if rig.camera.xyz_m is None and any(each.value is not None for each in findings):
        rig = rig.updated({"camera": {"xyz_m": rig.lidar.vehicle_from_sensor.xyz_m}})
    return applied(rig, findings)


def _lens(recording: Recording, excerpt: Excerpt) -> Intrinsics | None:
    lens = recording.rig.camera.intrinsics
    for height, width in {image.rgb.shape[:2] for image in excerpt.images}:
        if lens and abs(width * lens.height / (height * lens.width) - 1) > _MAX_STRETCH:
            cause = f"has pictures of another shape than the {lens.width}×{lens.height} of the intrinsics"
            raise InputError(
                recording.path, cause, "Give those of this camera's mode with --intrinsics FILE."
            )
    return lens


def _carried(before: Rig, after: Rig) -> Pose:
    """The camera's mount, had it moved with the LiDAR's."""
    moved = after.lidar.vehicle_from_sensor @ before.lidar.vehicle_from_sensor.inverse()
    return moved @ before.camera.vehicle_from_sensor


def _is_notable(one: Pose, other: Pose) -> bool:
    change = one.inverse() @ other
    return bool(np.linalg.norm(change.rpy_deg) > _NOTABLE_DEG or np.linalg.norm(change.xyz_m) > _NOTABLE_M)


def _finished(draft: Calibration) -> Calibration:
    """With the warnings, the car's dimensions, and the findings in order."""
    given, rig, findings, warnings = draft.given, draft.rig, draft.findings, list(draft.warnings)
    by_axis = {finding.axis: finding for finding in findings}
    camera = [by_axis[axis] for axis in CAMERA if axis in by_axis]
    if camera and all(each.value is None and each.reason != AGREES for each in camera):
        warnings.append(f"The camera was not calibrated: {camera[0].reason}.")
        if given.camera.xyz_m and _is_notable(_carried(given, rig), rig.camera.vehicle_from_sensor):
            warnings.append(
                "The LiDAR's mount changed and the camera's did not: check that they still line up."
            )
    if any(each.reason == AMBIGUOUS and each.value is not None for each in findings):
        warnings.append("The floor was hard to tell. If the LiDAR's mount is wrong, give its rough height.")
    vehicle = rig.vehicle.model_dump(include={"wheelbase_m", "track_m", "front_m"})
    if given.lidar.xyz_m is None and rig.lidar.xyz_m and by_axis[LIDAR[0]].value is None:
        warnings.append(
            "The origin is under the LiDAR. Give `lidar.xyz_m` and `vehicle.front_m` to put it on the car."
        )
        vehicle["front_m"] = given.bumper_m
    if rig.lidar.xyz_m or rig.camera.xyz_m:  # with nothing placed, a `front_m` would move the bumper
        rig = rig.updated({"vehicle": vehicle})
    ordered = [by_axis[axis] for axis in AXES if axis in by_axis]
    return replace(draft, rig=rig, findings=ordered, warnings=warnings)
