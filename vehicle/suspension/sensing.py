"""The simulated sensors, and the ego-motion and the map that they feed. A controller knows nothing else."""

import math

import numpy as np

from ...core import ImuSample, Pose, Rig, WheelSample
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.pose import as_vector
from ...datasets.simulation.lidar import Lidar
from ...datasets.simulation.materials import Material
from ...datasets.simulation.mesh import GROUND, Mesh
from ...datasets.simulation.motion import Motion
from ...datasets.simulation.scenario import Scenario
from ...perception import ElevationMap, Pipeline
from ...perception.terrain.profiles import heights_along
from .chassis import PERIOD_S, Chassis
from .observer import TRAVEL_SIGMA_M, Readings
from .plant import STEP_S, SUBSTEPS
from .road import STEP_M, Road

SCAN_PERIODS = 5  # 10 Hz

# One sigma of the accelerometer's three axes, then of the gyro's, at 100 Hz; and of the wheels' speed.
_IMU_NOISE = np.repeat([0.02, math.radians(0.08)], 3)
_IMU_BIAS = np.repeat([0.05, math.radians(0.05)], 3)
_WHEEL_NOISE_MPS, _WHEEL_SCALE = 0.02, 0.005
_HEAVE_RPS = 0.7  # the accelerometer is believed above this, and the ego-motion's height below it
_LIDAR_HEIGHT_M, _LIDAR_DOWN_DEG = 2.0, 11.0  # its densest beams then land 7 to 12 m ahead
_BEHIND_M, _AHEAD_M = 18.0, 16.0  # of the map is read, around the front axle
_RUN_OFF_M, _HALF_ROAD_M = 50.0, 4.0


class Navigation:
    """A noisy IMU and wheel speed through the `Pipeline`, and the struts' travel."""

    def __init__(self, chassis: Chassis, speed_mps: float, rng: np.random.Generator) -> None:
        self._travel, self._rng, self._imu_m = chassis.travel, rng, (-chassis.axles_m[-1], 0, 0)
        imu, wheelbase_m = {"xyz_m": self._imu_m, "rpy_deg": (0, 0, 0)}, float(np.ptp(chassis.axles_m))
        rig = Rig().updated({"imu": imu, "vehicle": {"wheelbase_m": wheelbase_m}})
        self._pipeline, self._time_s = Pipeline(rig, sensors=("imu", "wheels")), 0.0
        self._bias, self._wheel_mps = rng.normal(0, _IMU_BIAS), speed_mps * rng.normal(1, _WHEEL_SCALE)
        self._heave = np.zeros(3)  # its height, its rate, and the accelerometer's bias
        self.position_m = self.speed_mps = 0.0

    def read(self, poses: Floats, heave_mps2: Floats) -> Readings:
        """After a period in which the vehicle had these SUBSTEPS + 1 poses and SUBSTEPS accelerations."""
        pipeline, rng, half, heave = self._pipeline, self._rng, SUBSTEPS // 2, self._heave
        accel = gyro = np.zeros(3)
        for row in (0, half):
            _, pitch_rps, roll_rps = (poses[row + half, :3] - poses[row, :3]) / (half * STEP_S)
            up = _on_road(0.0, poses[row + half // 2]).rotation[2]
            exact = np.r_[up * (GRAVITY_MPS2 + heave_mps2[row : row + half].mean()), roll_rps, -pitch_rps, 0]
            accel, gyro = np.split(rng.normal(exact + self._bias, _IMU_NOISE), 2)
            self._time_s += PERIOD_S / 2
            pipeline.push(ImuSample(self._time_s, as_vector(accel), as_vector(gyro)))
            heave[:2] += PERIOD_S / 2 * np.array([heave[1], np.linalg.norm(accel) - GRAVITY_MPS2 - heave[2]])
        pipeline.push(WheelSample(self._time_s, rng.normal(self._wheel_mps, _WHEEL_NOISE_MPS)))
        pose, motion = pipeline.estimate(self._time_s).odom_from_vehicle, pipeline.motion
        (self.position_m, _, height_m), (roll, pitch, _) = pose.apply(self._imu_m), np.radians(pose.rpy_deg)
        self.speed_mps = (motion and motion.speed_mps) or 0.0
        # Dead reckoning does not see the body bounce, so a complementary filter adds the accelerometer.
        heave += (height_m - heave[0]) * PERIOD_S * np.array([3, 3, -1]) * _HEAVE_RPS ** np.arange(1, 4)
        travel_m = rng.normal(self._travel @ poses[-1], TRAVEL_SIGMA_M)
        return Readings(np.array([heave[0], -pitch, roll]), np.array([heave[1], -gyro[1], gyro[0]]), travel_m)


class Mapper:
    """The simulator's VLP-32C on the moving body, and our elevation map."""

    def __init__(self, chassis: Chassis, road: Road, seed: int) -> None:
        self._chassis, self._map, self._time_s = chassis, ElevationMap(), 0.0
        self._mount = Pose.from_xyz_rpy(
            (chassis.axles_m[0] - 0.5, 0, _LIDAR_HEIGHT_M), (0, _LIDAR_DOWN_DEG, 0)
        )
        self._lidar = Lidar(Scenario(seed=seed, columns=900, skew=False), self._mount)
        # Each track's height holds across its tyre, and they blend between the wheels.
        along_m = np.r_[road.start_m - _RUN_OFF_M, road.along_m, road.along_m[-1] + _RUN_OFF_M]
        across_m = np.array([_HALF_ROAD_M, chassis.track_m / 4, -chassis.track_m / 4, -_HALF_ROAD_M])
        heights_m, mesh = np.pad(road.heights_m.repeat(2, axis=0), ((0, 0), (1, 1)), "edge"), Mesh()
        mesh.sheet(np.dstack([*np.meshgrid(along_m, across_m), heights_m]), Material((0.1, 0.1, 0.1)), GROUND)
        self._scene = mesh.scene()

    def look(self, position_m: float, pose: Floats, believed_m: float, believed: Floats) -> Road | None:
        """Scan from the true pose, place that by the believed one, and read the map under both tracks."""
        body, self._time_s = _on_road(position_m, pose), self._time_s + SCAN_PERIODS * PERIOD_S
        still = Motion(
            *(np.array([each, each]) for each in (0, body.translation, body.rotation, (1, 0, 0), 0))
        )
        scan = self._lidar.scan(self._scene, still, self._time_s)[0]
        self._map.update(scan.points, _on_road(believed_m, believed) @ self._mount)
        front_m = STEP_M * (round((believed_m + self._chassis.axles_m[0]) / STEP_M) + 0.5)  # a cell's middle
        along_m = front_m + np.arange(-_BEHIND_M, _AHEAD_M, STEP_M)
        paths_m = np.dstack(np.meshgrid(along_m, self._chassis.corners[:2, 2]))
        return Road.bridged(along_m[0], heights_along(self._map, paths_m)[0])


def _on_road(position_m: float, pose: Floats) -> Pose:
    """From heave, pitch and roll."""
    return Pose.from_xyz_rpy((position_m, 0, pose[0]), np.degrees([pose[2], -pose[1], 0]))
