"""The car's own bonnet and roof, which its sensors see at the same place in every sweep and picture."""

import numpy as np

from ...core import Rig
from .materials import Palette
from .mesh import Mesh
from .scenario import Random

_ROOF_M = 1.48
_MAST_M = 0.3  # the least by which a roof LiDAR stands clear


def build_body(mesh: Mesh, rig: Rig, palette: Palette, rng: Random) -> None:
    """In the vehicle frame. Each panel stays under the sensors, wherever the rig has put them."""
    camera_m, lidar_m = (each.vehicle_from_sensor.translation for each in (rig.camera, rig.lidar))
    half_m, front_m = rig.vehicle.track_m / 2 + 0.1, rig.vehicle.front_m
    along, across = np.meshgrid(np.linspace(0, 1, 9), np.linspace(-1, 1, 13), indexing="ij")
    top_m = min(camera_m[2] - rng.uniform(0.36, 0.85), lidar_m[2] - _MAST_M, 1.2)
    x_m = front_m - 0.1 - 1.4 * (1 - along) - 0.3 * along * across**2
    z_m = top_m - rng.uniform(0.08, 0.25) * along**2 - 0.08 * across**2
    mesh.sheet(np.dstack([x_m, half_m * across * (1 - 0.15 * along), z_m]), palette.bonnet)
    rear_m = 0.4 - rig.vehicle.rear_overhang_m
    x_m = rear_m + along * (min(camera_m[0] - 0.2, 1.7) - rear_m)
    z_m = min(_ROOF_M, lidar_m[2] - _MAST_M) - 0.06 * across**2
    mesh.sheet(np.dstack([x_m, 0.72 * half_m * across, z_m]), palette.bonnet)
