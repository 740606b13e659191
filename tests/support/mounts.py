"""Errors of a calibration."""

import numpy as np


def lidar_from_camera(rig):
    return rig.lidar.vehicle_from_sensor.inverse() @ rig.camera.vehicle_from_sensor


def apart(found, true):
    """Metres and degrees."""
    error = true.inverse() @ found
    return np.linalg.norm(error.xyz_m), np.linalg.norm(error.rpy_deg)


def turned_deg(found, true):
    """Between two mounts, about the vehicle's x, y and z."""
    return np.abs((found.vehicle_from_sensor @ true.vehicle_from_sensor.inverse()).rpy_deg)


def misplaced(rig):
    """The camera 3° and 8 cm off."""
    xyz_m, rpy_deg = (
        np.add(rig.camera.xyz_m, (0.05, -0.05, 0.04)),
        np.add(rig.camera.rpy_deg, (1.5, -1.8, 1.9)),
    )
    return rig.updated({"camera": {"xyz_m": xyz_m.tolist(), "rpy_deg": rpy_deg.tolist(), "time_offset_s": 0}})
