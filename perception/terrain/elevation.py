"""The probabilistic elevation map of Ni et al. 2020, section 3.1, for a car in a building."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ...core.arrays import Floats, Ints
from ...core.errors import InputError
from ...core.height_grid import HeightGrid
from ...core.pose import Pose
from ..lidar.ground.cells import packed
from .alignment import misfit
from .layers import Layers, age, fuse, look_up
from .surface import REACH_M, open_surface

_BEAM_SIGMA_RAD = math.radians(0.04)  # a laser's elevation, after the factory's calibration
_USUAL_GRADIENT = 0.1  # turns an error in position into one in height
_CELL_LIMITS_M = (0.025, 1.0)  # finer costs too much memory; coarser hides a kerb


class ElevationMap:
    """The height of the ground within 25 m of the LiDAR, in the frame of the poses, whose z must be up.

    Returns nearer than `blind_m` on the plan are the car itself. Unless `follows_scans` is false, the map is
    lifted and tilted onto each scan before that is added, so errors in the poses' height, pitch and roll
    leave no steps, and the map is right as seen from the latest pose.
    """

    def __init__(
        self,
        *,
        cell_m: float = 0.1,
        blind_m: float = 1.0,
        follows_scans: bool = True,
        range_sigma_m: float = 0.02,
    ) -> None:
        if not _CELL_LIMITS_M[0] <= cell_m <= _CELL_LIMITS_M[1]:
            raise InputError("cell_m", f"is {cell_m}", "Give {} m to {} m.".format(*_CELL_LIMITS_M))
        self.cell_m, self._blind_m, self._follows_scans = float(cell_m), float(blind_m), follows_scans
        self._range_sigma_m = range_sigma_m
        self._size = 2 ** math.ceil(math.log2(2 * REACH_M / cell_m + 2))
        self._layers = Layers.empty(self._size)
        self._corner = np.zeros(2, int)  # the endless grid's indices of the first cell held

    def update(
        self,
        points: ArrayLike,
        odom_from_lidar: Pose,
        *,
        pose_covariance: ArrayLike | None = None,
        drift_m2: float = 0.0,
        correction: Pose | None = None,
    ) -> None:
        """Add a de-skewed (N, 3+) scan, given in the LiDAR's frame.

        `pose_covariance` is 6×6 as in ROS: x, y, z and turns about those axes. `drift_m2` is the variance
        that the position has gained since the last scan; it makes what is in the map less sure.
        `correction` takes the last scan from where it was laid to where it is now known to have been.
        """
        sensor_m = odom_from_lidar.translation.astype(float)
        offsets_m = open_surface(packed(np.asarray(points)), odom_from_lidar.rotation, self._blind_m)
        moved = correction or Pose()
        lift = np.array([moved.apply(sensor_m)[2] - sensor_m[2], *moved.rotation[2, :2]])
        if self._follows_scans:
            lift += misfit(self._layers.height_m, self._corner, self.cell_m, offsets_m, sensor_m, lift)
        self._roll(sensor_m, lift, _USUAL_GRADIENT**2 * drift_m2)
        covariance = np.zeros((6, 6)) if pose_covariance is None else np.asarray(pose_covariance, float)
        fuse(self._layers, offsets_m, sensor_m, self.cell_m, self._spread(covariance))

    def heights_at(self, xy_m: ArrayLike) -> tuple[Floats, Floats]:
        """The height and its sigma at each of (..., 2) places; NaN where the ground has not been seen."""
        xy_m = np.array(np.asarray(xy_m)[..., :2], float, order="C")
        height_m, variance_m2 = (
            look_up(layer, self._corner, self.cell_m, xy_m.reshape(-1, 2)).reshape(xy_m.shape[:-1])
            for layer in self._layers[:2]
        )
        return height_m, np.sqrt(variance_m2 + 0 * height_m)

    def points(self, most_sigma_m: float = math.inf) -> Floats:
        """(N, 3): the middle of each cell that is known at least this well."""
        height_m, variance_m2 = self._layers[:2]
        i, j = np.divmod(np.flatnonzero(np.isfinite(height_m) & (variance_m2 <= most_sigma_m**2)), self._size)
        x_m, y_m = (self._indices(self._corner) + 0.5) * self.cell_m
        return np.column_stack([x_m[i], y_m[j], height_m[i, j]])

    def grid(self) -> HeightGrid:
        """A copy of the map as it is now."""
        height_m, variance_m2 = (np.roll(layer, -self._corner, (0, 1)) for layer in self._layers[:2])
        x_m, y_m = ((self._corner + 0.5) * self.cell_m).tolist()
        return HeightGrid(height_m, np.sqrt(variance_m2 + 0 * height_m), (x_m, y_m), self.cell_m)

    def _roll(self, sensor_m: Floats, lift: Floats, blur_m2: float) -> None:
        """Centre the map on the sensor."""
        corner = np.floor(sensor_m[:2] / self.cell_m).astype(int) - self._size // 2
        held, kept = self._indices(self._corner), self._indices(corner)
        lifts_m = lift[0] / 2 + lift[1:, None] * ((held + 0.5) * self.cell_m - sensor_m[:2, None])
        rows_m, columns_m = np.where(held == kept, lifts_m, np.nan).astype(np.float32)
        age(self._layers, rows_m, columns_m, float(blur_m2), float(sensor_m[2]))
        self._corner = corner

    def _indices(self, corner: Ints) -> Ints:
        """(2, n): which row and which column of the endless grid each of the buffer's holds."""
        return corner[:, None] + ((np.arange(self._size) - corner[:, None]) & (self._size - 1))

    def _spread(self, pose: Floats) -> Floats:
        """Equation 10 for a height, as the factors that `fuse` takes."""
        z, roll, pitch = 2, 3, 4  # equations 3 and 4: the height errs by δz + y·δroll − x·δpitch
        plan_m2 = pose[0, 0] + pose[1, 1] + (self.cell_m / 2) ** 2  # equation 8
        return np.array(
            [
                pose[z, z] + _USUAL_GRADIENT**2 * plan_m2,
                -2 * pose[z, pitch],
                2 * pose[z, roll],
                pose[pitch, pitch] + _BEAM_SIGMA_RAD**2,
                -2 * pose[roll, pitch],
                pose[roll, roll] + _BEAM_SIGMA_RAD**2,
                self._range_sigma_m**2,  # equation 6
            ]
        )
