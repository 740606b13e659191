"""What the LiDAR knew when a picture was taken: where the camera looked, and how each ramp lay."""

from typing import TypeAlias

from ...core.arrays import Vector
from ...core.camera import Intrinsics
from ...core.pose import Pose
from ...core.ramp import Direction
from ...core.settings import Settings

Polyline: TypeAlias = tuple[tuple[float, float], ...]  # of (u, v)


class RampGeometry(Settings):
    """In the vehicle frame, from the end that the car would enter by. The figures are `core.Ramp`'s."""

    angle_deg: float
    heading_deg: float
    width_m: float
    left_m: tuple[Vector, ...]  # along the edge, from the entry on
    right_m: tuple[Vector, ...]
    entry_px: tuple[Polyline, ...] = ()  # the pieces that show; from left to right
    left_px: tuple[Polyline, ...] = ()
    right_px: tuple[Polyline, ...] = ()
    is_on_floor: bool = True  # it starts from the floor that the car stands on
    has_entry: bool = True  # false if no floor was seen at this end, so that it may start earlier

    @property
    def direction(self) -> Direction:
        return "up" if self.angle_deg > 0 else "down"

    @property
    def entry_m(self) -> Vector:
        x, y, z = ((left + right) / 2 for left, right in zip(self.left_m[0], self.right_m[0], strict=True))
        return x, y, z


class Geometry(Settings):
    lens: Intrinsics  # at the picture's size
    xyz_m: Vector  # the camera's mount, as in the rig
    rpy_deg: Vector
    up: Vector  # against gravity, in the camera's body axes: the horizon's rays are square to it
    ramps: tuple[RampGeometry, ...] = ()  # the nearest first

    @property
    def vehicle_from_camera(self) -> Pose:
        return Pose.from_xyz_rpy(self.xyz_m, self.rpy_deg)

    @property
    def height_m(self) -> float:
        return self.xyz_m[2]
