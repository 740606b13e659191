"""A made-up visit to a split-level car park, as the estimates that a pipeline would give."""

import math

import numpy as np

from rampsight.core import Estimate, Image, MappedRamp, Pose, Ramp, RampMap, Rig, Scan
from rampsight.core.ramp_map import RampDrive
from rampsight.reports.drive.log import DriveLog

START_S = 1_700_000_000.0
LEVEL_S, RAMP_S = 10.0, 4.0  # half a lap, and its last part
_RADIUS_M, _RISE_M = 15.0, 1.4
_LENGTH_M = math.pi * _RADIUS_M * RAMP_S / LEVEL_S


def pose_at(time_s):
    turn = math.pi * time_s / LEVEL_S
    return Pose.from_xyz_rpy(
        (_RADIUS_M * math.sin(turn), _RADIUS_M * (1 - math.cos(turn)), 0), (0, 0, math.degrees(turn))
    )


def ramp_at(time_s, level):
    entered_s = (level + 1) * LEVEL_S - RAMP_S
    entry = pose_at(time_s).inverse() @ pose_at(entered_s)
    figures = entry.rpy_deg[2], 4.3, 3.2, _LENGTH_M, _RISE_M, 1 / _RADIUS_M
    state = "on_ramp" if time_s >= entered_s else "approaching"
    return Ramp(entry.xyz_m, entry.xyz_m[0] - 3.5, "up", *figures, id=level + 1, state=state)


def estimate_at(time_s, camera="ok", ramps=1):
    level = int(time_s // LEVEL_S)
    seen = tuple(ramp_at(time_s, level + ahead) for ahead in range(ramps))
    health = {"lidar": "ok", "camera": camera, "imu": "ok", "wheels": "absent"}
    grade_deg = 4.3 * (seen[0].state == "on_ramp")
    return Estimate(
        START_S + time_s,
        seen[0].state,
        level,
        level * _RISE_M,
        grade_deg,
        health,
        seen,
        pose_at(time_s),
        "car_park",
        level_confidence=0.6 if 12 <= time_s < 14 else 0.99,
    )


def ramp_map(levels):
    ramps = []
    for level in range(levels - 1):
        left_s = (level + 1) * LEVEL_S
        entry, drive = (
            pose_at(left_s - RAMP_S),
            RampDrive(START_S + left_s - RAMP_S, START_S + left_s, level, level + 1),
        )
        place = drive.entered_s, level, entry.xyz_m, entry.rpy_deg[2]
        ramps.append(MappedRamp(ramp_at(left_s - RAMP_S, level), *place, drives=(drive,)))
    return RampMap(tuple(ramps))


def visit(levels=4, covered_s=(22.0, 24.0), word="covered"):
    """The log and the map. Each picture's grey is four times its second."""
    log, turns = DriveLog(Rig(), START_S), np.linspace(0, math.tau, 200)
    ring = np.column_stack([8 * np.cos(turns), 8 * np.sin(turns), 0 * turns])
    for tenth in range(round(10 * (levels * LEVEL_S - RAMP_S))):
        time_s = tenth / 10
        if tenth % 5 == 0:
            image, mask = (
                Image(START_S + time_s, np.full((36, 64, 3), 4 * time_s, np.uint8)),
                np.zeros((36, 64), np.uint8),
            )
            mask[20:30, tenth // 10 : 60] = 255
            log.add_measurement(image, Pose())
            log.add_mask(image, mask)
        estimate = estimate_at(time_s, word if covered_s[0] <= time_s < covered_s[1] else "ok")
        log.add_measurement(Scan(estimate.time_s, ring), Pose())
        log.add_tilts(np.array([[estimate.time_s, estimate.grade_deg, estimate.grade_deg]], float))
        log.add_estimate(estimate)
    return log, ramp_map(levels)
