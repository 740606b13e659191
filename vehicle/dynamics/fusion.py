"""The multi-rate extended Kalman filter of section 3: six degrees of freedom, and the road's plane.

The IMU drives it, the struts and wheels correct it at every step, and a pose fix whenever there is one.
Attitude is a rotation with a small error, so the redundant direction cosines of equation 9 are not needed.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import InputError, Pose
from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.trajectory import Trajectory
from .car import Noise
from .conditioning import Samples
from .ground import LEVEL
from .model import STEP_S

_POSITION, _VELOCITY, _ATTITUDE = slice(0, 3), slice(3, 6), slice(6, 9)
_ROAD_HEIGHT, _ROAD_GRADIENT = 9, slice(10, 12)  # under the centre of gravity; dz/dx and dz/dy
_ACCEL_BIAS, _GYRO_BIAS, _WHEEL_SCALE, _SIZE = slice(12, 15), slice(15, 18), 18, 19

_ROAD_WANDER = np.array([0.003, 0.001, 0.001])  # height and gradients, over one metre; Hsu and Chen have none
_FIX_GATE = 50.0  # chi-square of six degrees: a good fix fails once in 200 million
_WHEEL_SIGMA_MPS = 0.05  # on top of the slip, which is trusted no further than its own size
_WHEEL_GATE = 16.0  # four sigmas: beyond it a wheel spins or is locked
_LEAST_BIAS = 1e-6  # keeps the covariance invertible


@dataclass(frozen=True, eq=False)
class Fused:
    """At the samples' times. Each row rests on all the samples, so the last is the filter's own.

    What takes fixes or the struts' travel is NaN without them.
    """

    xyz_m: Floats  # (N, 3) in the frame of the fixes
    world_from_body: Floats  # (N, 3, 3)
    velocity_mps: Floats  # (N, 3); this and all below are in the body's frame
    accel_mps2: Floats  # (N, 3) specific force without the bias
    turn_rps: Floats  # (N, 3) without the bias
    wheel_mps: Floats  # (N, 4) with the rolling radius put right
    road_up: Floats  # (N, 3)
    height_m: Floats  # (N,) above the road, along its normal
    rejected_fixes: int
    sigmas: tuple[float, float]  # of the last speed and yaw rate

    @property
    def road_from_body(self) -> Floats:
        """(N, 3, 3) into Hsu and Chen's auxiliary frame: on the road, with x under the car's own."""
        left = np.cross(self.road_up, (1, 0, 0))
        left /= np.linalg.norm(left, axis=1, keepdims=True)
        return np.stack([np.cross(left, self.road_up), left, self.road_up], axis=1)

    @property
    def gravity_mps2(self) -> Floats:
        """(N, 3) in that frame."""
        return -GRAVITY_MPS2 * np.einsum("nij,nj->ni", self.road_from_body, self.world_from_body[:, 2])

    @property
    def road_deg(self) -> Floats:
        """(N, 2) the grade along the car, uphill positive, and the bank, left side up."""
        x, y, z = -self.gravity_mps2.T
        return np.degrees(np.column_stack([np.arctan2(x, np.hypot(y, z)), np.arctan2(y, z)]))


class Fusion:
    """One step at a time. `state` holds everything but the attitude, whose slots stay zero."""

    def __init__(self, noise: Noise, imu_step_s: float, fix: Pose, speed_mps: float) -> None:
        self.rotation, self.state = fix.rotation, np.zeros(_SIZE)
        self.state[_POSITION], self.state[_VELOCITY] = fix.translation, speed_mps * fix.rotation[:, 0]
        self.state[_ROAD_HEIGHT] = fix.translation[2]
        self.state[_ROAD_GRADIENT] = -fix.rotation[:2, 2] / fix.rotation[2, 2]
        self._fix_variances = np.r_[noise.position_m, [math.radians(noise.attitude_deg)] * 3] ** 2
        self._travel_variance = noise.travel_m**2
        self._imu_variances = np.repeat([noise.accel_mps2, math.radians(noise.gyro_dps)], 3) ** 2 * imu_step_s
        biases = np.repeat([noise.accel_bias_mps2, math.radians(noise.gyro_bias_dps)], 3)
        biases = np.append(biases, noise.wheel_scale) + _LEAST_BIAS
        self.covariance = np.diag(np.r_[[10.0] * 3, [1.0] * 3, [0.05] * 3, 10.0, 0.1, 0.1, biases] ** 2)

    def advance(self, accel_mps2: Floats, gyro_rps: Floats) -> Floats:
        """Equation 7 over one step, with the IMU's means. Returns the errors' transition matrix."""
        state, half_turn = self.state, _rotation((gyro_rps - self.state[_GYRO_BIAS]) * (STEP_S / 2))
        midway = self.rotation @ half_turn
        specific_mps2 = midway @ (accel_mps2 - state[_ACCEL_BIAS])
        gained_mps = (specific_mps2 + LEVEL) * STEP_S
        moved_m = (state[_VELOCITY] + gained_mps / 2) * STEP_S
        self.rotation = midway @ half_turn
        state[_POSITION] += moved_m
        state[_VELOCITY] += gained_mps
        state[_ROAD_HEIGHT] += state[_ROAD_GRADIENT] @ moved_m[:2]

        transition = np.eye(_SIZE)
        transition[(0, 1, 2), (3, 4, 5)] = STEP_S
        transition[_VELOCITY, _ATTITUDE] = _skew(-STEP_S * specific_mps2)
        transition[_VELOCITY, _ACCEL_BIAS] = transition[_ATTITUDE, _GYRO_BIAS] = -STEP_S * midway
        transition[_ROAD_HEIGHT, _VELOCITY][:2] = STEP_S * state[_ROAD_GRADIENT]
        transition[_ROAD_HEIGHT, _ROAD_GRADIENT] = moved_m[:2]
        wander = np.zeros(_SIZE)
        wander[3:9], wander[9:12] = self._imu_variances * STEP_S, _ROAD_WANDER**2 * math.hypot(*moved_m[:2])
        self.covariance = transition @ self.covariance @ transition.T + np.diag(wander)
        return transition

    def touch(self, contacts_m: Floats) -> Floats:
        """Equation 5: these (N, 3) points of the body's frame lie on the road. Returns the correction."""
        arms_m, (along_x, along_y) = contacts_m @ self.rotation.T, self.state[_ROAD_GRADIENT]
        normal = np.array([-along_x, -along_y, 1.0])
        jacobian = np.zeros((len(arms_m), _SIZE))
        jacobian[:, 2], jacobian[:, _ROAD_HEIGHT] = 1, -1
        jacobian[:, _ATTITUDE], jacobian[:, _ROAD_GRADIENT] = arms_m @ _skew(normal), -arms_m[:, :2]
        gaps_m = self.state[2] - self.state[_ROAD_HEIGHT] + arms_m @ normal
        return self._correct(-gaps_m, jacobian, np.full(len(gaps_m), self._travel_variance))

    def roll(self, wheel_mps: float, slip_mps: float, swing_mps: float) -> Floats:
        """Beyond Hsu and Chen: the rear wheels' speed. The body's turning adds `swing_mps` to it."""
        forward, velocity_mps = self.rotation[:, 0], self.state[_VELOCITY]
        jacobian = np.zeros((1, _SIZE))
        jacobian[0, _VELOCITY], jacobian[0, _ATTITUDE] = forward, _skew(forward) @ velocity_mps
        jacobian[0, _WHEEL_SCALE] = -wheel_mps
        surprise = wheel_mps * (1 + self.state[_WHEEL_SCALE]) - slip_mps - swing_mps - forward @ velocity_mps
        variance = (_WHEEL_SIGMA_MPS + abs(slip_mps)) ** 2
        if surprise**2 > _WHEEL_GATE * (jacobian[0] @ self.covariance @ jacobian[0] + variance):
            return np.zeros(_SIZE)
        return self._correct(np.array([surprise]), jacobian, np.array([variance]))

    def locate(self, fix: Pose, age_s: float, gyro_rps: Floats) -> Floats | None:
        """Take in a pose from `age_s` ago. Returns the correction, or None if the fix cannot be believed."""
        jacobian = np.zeros((6, _SIZE))
        jacobian[:3, _POSITION] = jacobian[3:, _ATTITUDE] = np.eye(3)
        turned = fix.rotation @ _rotation(gyro_rps * age_s) @ self.rotation.T
        shift_m = fix.translation + age_s * self.state[_VELOCITY] - self.state[_POSITION]
        surprise = np.r_[shift_m, Rotation.from_matrix(turned).as_rotvec()]
        spread = jacobian @ self.covariance @ jacobian.T + np.diag(self._fix_variances)
        if surprise @ np.linalg.solve(spread, surprise) > _FIX_GATE:
            return None
        return self._correct(surprise, jacobian, self._fix_variances)

    def _correct(self, surprise: Floats, jacobian: Floats, variances: Floats) -> Floats:
        shared = jacobian @ self.covariance
        gain = np.linalg.solve(shared @ jacobian.T + np.diag(variances), shared).T
        covariance = self.covariance - gain @ shared
        self.covariance = (covariance + covariance.T) / 2
        correction = gain @ surprise
        self.state += correction
        self.state[_ATTITUDE] = 0
        self.rotation = _rotation(correction[_ATTITUDE]) @ self.rotation
        return correction


def unaided(samples: Samples, noise: Noise) -> Fused:
    """With no fixes there is nothing to check the sensors against, and they are taken at their word."""
    unknown, speed_mps = np.nan * samples.gyro_rps, samples.wheel_mps[:, 2:].mean(axis=1)
    velocity_mps, rotations = np.column_stack([speed_mps, unknown[:, 1:]]), unknown[..., None] * np.eye(3)
    sensed = samples.accel_mps2, samples.gyro_rps, samples.wheel_mps
    sigmas = noise.wheel_scale * abs(speed_mps[-1]), math.radians(noise.gyro_bias_dps)
    return Fused(unknown, rotations, velocity_mps, *sensed, unknown, unknown[:, 0], 0, sigmas)


def fuse(samples: Samples, fixes: Trajectory, noise: Noise, source: str) -> Fused:
    """Filter forwards, then smooth backwards: a fix makes the velocity jump, which looks like slip."""
    count = len(samples.times_s)
    fusion = Fusion(noise, samples.imu_step_s, fixes.at(samples.times_s[0]), np.median(samples.wheel_mps[0]))
    due = np.searchsorted(fixes.times_s, samples.times_s + 1e-6)
    fix_rotations = Rotation.from_quat(fixes.xyzw).as_matrix()
    accel_mps2, gyro_rps = ((each[1:] + each[:-1]) / 2 for each in (samples.accel_mps2, samples.gyro_rps))
    (states, corrections), rotations = np.zeros((2, count, _SIZE)), np.zeros((count, 3, 3))
    carried, predicted = np.zeros((2, count - 1, _SIZE, _SIZE))
    rear_mps = samples.wheel_mps[:, 2:].mean(axis=1)
    swing_mps = np.cross(samples.gyro_rps, np.nan_to_num(samples.contacts_m[:, 2:]).mean(axis=1))[:, 0]
    rejected = 0
    for row in range(count):
        if row:
            before = fusion.covariance
            carried[row - 1] = fusion.advance(accel_mps2[row - 1], gyro_rps[row - 1]) @ before
            predicted[row - 1] = fusion.covariance
        for index in range(due[row - 1] if row else max(due[0] - 1, 0), due[row]):
            fix = Pose(fix_rotations[index], fixes.xyz_m[index])
            correction = fusion.locate(
                fix, samples.times_s[row] - fixes.times_s[index], samples.gyro_rps[row]
            )
            rejected += correction is None
            corrections[row] += 0 if correction is None else correction
        corrections[row] += fusion.touch(samples.contacts_m[row, samples.loads_n[row] > 0])
        corrections[row] += fusion.roll(rear_mps[row], samples.rear_slip_mps[row], swing_mps[row])
        states[row], rotations[row] = fusion.state, fusion.rotation
    if 2 * rejected > due[-1] - due[0]:
        remedy = "Check the axes and units in docs/predict.md, and `noise` in the vehicle file."
        raise InputError(source, f"{rejected} of the pose fixes contradict the IMU", remedy)
    errors = _smooth(carried, predicted, corrections)
    rotations = Rotation.from_rotvec(errors[:, _ATTITUDE]).as_matrix() @ rotations
    forward, covariance = fusion.rotation[:, 0], fusion.covariance
    variances = forward @ covariance[_VELOCITY, _VELOCITY] @ forward, covariance[_GYRO_BIAS, _GYRO_BIAS][2, 2]
    return _fused(
        samples, states + errors, rotations, rejected, (math.sqrt(variances[0]), math.sqrt(variances[1]))
    )


def _smooth(carried: Floats, predicted: Floats, corrections: Floats) -> Floats:
    """Rauch, Tung and Striebel: what the later corrections say of each earlier state."""
    gains = np.linalg.solve(predicted, carried).transpose(0, 2, 1)
    errors = np.zeros_like(corrections)
    for row in reversed(range(len(gains))):
        errors[row] = gains[row] @ (errors[row + 1] + corrections[row + 1])
    return errors


def _fused(
    samples: Samples, states: Floats, rotations: Floats, rejected: int, sigmas: tuple[float, float]
) -> Fused:
    normals = np.column_stack([-states[:, _ROAD_GRADIENT], np.ones(len(states))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 0 * samples.travel_m[:, :1]
    return Fused(
        xyz_m=states[:, _POSITION],
        world_from_body=rotations,
        velocity_mps=np.einsum("nji,nj->ni", rotations, states[:, _VELOCITY]),
        accel_mps2=samples.accel_mps2 - states[:, _ACCEL_BIAS],
        turn_rps=samples.gyro_rps - states[:, _GYRO_BIAS],
        wheel_mps=samples.wheel_mps * (1 + states[:, _WHEEL_SCALE, None]),
        road_up=np.einsum("nji,nj->ni", rotations, normals),
        height_m=(states[:, 2] - states[:, _ROAD_HEIGHT]) * normals[:, 2],
        rejected_fixes=rejected,
        sigmas=sigmas,
    )


def _skew(vector: Floats) -> Floats:
    x, y, z = vector.tolist()
    return np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])


def _rotation(vector_rad: Floats) -> Floats:
    """Rodrigues' formula; SciPy's costs several times as much for one vector."""
    angle, skew = math.hypot(*vector_rad) + 1e-12, _skew(vector_rad)
    return np.eye(3) + math.sin(angle) / angle * skew + 2 * (math.sin(angle / 2) / angle) ** 2 * skew @ skew
