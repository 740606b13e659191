"""The four least-squares problems of section 5.2: mass, tracking and cornering stiffness and inertia."""

from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Floats
from .car import CORNERING, INERTIAS, MASS, TRACKING, Car, Constants
from .conditioning import Samples
from .fusion import Fused
from .least_squares import Fit, fit, joined
from .tyres import Tyres

# What counts as excitation, as an RMS within the band: several times the noise of table 1 at a walking pace.
_LEAST_ACCEL_MPS2, _LEAST_SLIP_RATIO, _LEAST_SLIP_RAD, _LEAST_TURN_RPS2 = 1.0, 0.001, 0.0005, 0.02
_SMOOTH_ROWS, _TREND_ROWS = 11, 151  # the band is about 0.5 Hz to 4 Hz
_ROUNDS = 3  # a tyre's grip and the sideslip depend on the stiffnesses that they help to find
_LEAST_GRIP = 0.1  # of a wheel that is all but in the air


@dataclass(frozen=True, eq=False)
class Identified:
    parameters: Fit  # in the order of PARAMETERS
    tyres: Tyres  # with the sideslip put right
    sideslip_error: float  # by how much the last fused velocity points too far left, in radians


def identify(samples: Samples, fused: Fused, car: Car) -> Identified:
    """Each problem uses the results of those before it."""
    prior, values = car.parameters, car.parameters
    tracking = cornering = mass = _mass(samples, fused, car)
    values[MASS] = mass.values
    tyres = uncorrected = Tyres.of(samples, fused, car.relaxation_m)
    lateral_n = _lateral_n(samples, fused, car.constants(values))
    for _ in range(_ROUNDS):
        grip = tyres.grip(car.constants(values))
        across = grip * np.cos(samples.steer_rad)
        tracking = _tracking(tyres, samples.pulls_n / np.maximum(grip, _LEAST_GRIP), prior[TRACKING])
        cornering = _cornering(across * tyres.slip_angle, lateral_n, prior[CORNERING])
        values[TRACKING], values[CORNERING] = tracking.values, cornering.values
        tyres = _without_drift(tyres, across * car.constants(values).cornering_n_per_rad, lateral_n)
    inertias = _inertias(samples, fused, tyres, car.constants(values), prior[INERTIAS], cornering)
    sideslip_error = float(tyres.slip_angle[-1, 0] - uncorrected.slip_angle[-1, 0])
    return Identified(joined(mass, inertias, tracking, cornering), tyres, sideslip_error)


def _mass(samples: Samples, fused: Fused, car: Car) -> Fit:
    """Equation 20. Gravity always excites it."""
    upward_mps2 = fused.accel_mps2[:, 2]
    carried_n = samples.struts_n.sum(axis=1) + 4 * car.unsprung_kg * upward_mps2
    carried_n += _drag_n(fused, car.constants())[:, 2]
    regressors, targets = (_mean(each, _SMOOTH_ROWS) for each in (upward_mps2, carried_n))
    return fit(regressors[:, None, None], targets[:, None], car.parameters[MASS], _LEAST_ACCEL_MPS2)


def _tracking(tyres: Tyres, linear_n: Floats, prior: Floats) -> Fit:
    """Equation 21."""
    return fit(_band(tyres.slip_ratio)[..., None] * np.eye(4), _band(linear_n), prior, _LEAST_SLIP_RATIO)


def _cornering(gripped_rad: Floats, lateral_n: Floats, prior: Floats) -> Fit:
    """The lateral row of equation 22. Its other row goes with the steering angle's sine, and is noise."""
    axles_rad = gripped_rad.reshape(-1, 2, 2).mean(axis=2)
    return fit(_band(axles_rad)[:, None], _band(lateral_n)[:, None], prior, _LEAST_SLIP_RAD)


def _inertias(
    samples: Samples, fused: Fused, tyres: Tyres, car: Constants, prior: Floats, cornering: Fit
) -> Fit:
    """Equation 23. The tyre model only shares out the horizontal force; its sum is the accelerometer's."""
    pulls_n, sides_n = samples.pulls_n, tyres.grip(car) * tyres.slip_angle * car.cornering_n_per_rad
    cos, sin = np.cos(samples.steer_rad), np.sin(samples.steer_rad)
    on_road_n = np.dstack([pulls_n * cos - sides_n * sin, pulls_n * sin + sides_n * cos, tyres.loads_n])
    forces_n = np.einsum("nji,nwj->nwi", fused.road_from_body, on_road_n)
    missing_n = car.mass_kg * fused.accel_mps2 - _drag_n(fused, car) - forces_n.sum(axis=1)
    shares = tyres.loads_n / np.maximum(tyres.loads_n.sum(axis=1, keepdims=True), 1)
    forces_n += shares[..., None] * missing_n[:, None]
    forces_n[..., 2] = samples.struts_n
    moments_nm = np.cross(samples.contacts_m, forces_n).sum(axis=1)

    turn = fused.turn_rps
    gyroscopic = np.cross(turn[:, None], turn[..., None] * np.eye(3)).transpose(0, 2, 1)
    regressors = samples.gyro_rate_rps2[..., None] * np.eye(3) + gyroscopic
    if not cornering.excited.all():  # then the yaw moment is only the file's guess
        regressors[:, 2], moments_nm[:, 2] = 0, 0
    return fit(_band(regressors), _band(moments_nm), prior, _LEAST_TURN_RPS2)


def _lateral_n(samples: Samples, fused: Fused, car: Constants) -> Floats:
    """The force across the car that the tyres' slip angles have to explain."""
    on_tyres_n = car.mass_kg * fused.accel_mps2 - _drag_n(fused, car)
    steered_n = (samples.pulls_n * np.sin(samples.steer_rad)).sum(axis=1)
    return np.einsum("ni,ni->n", fused.road_from_body[:, 1], on_tyres_n) - steered_n


def _without_drift(tyres: Tyres, stiffness_n_per_rad: Floats, lateral_n: Floats) -> Tyres:
    """GPS knows the sideslip to 0.1°, a tenth of a slip angle. The mean side force knows it better."""
    unexplained_n = lateral_n - (stiffness_n_per_rad * tyres.slip_angle).sum(axis=1)
    drift = _mean(unexplained_n, _TREND_ROWS) / (_mean(stiffness_n_per_rad.sum(axis=1), _TREND_ROWS) + 1)
    return replace(tyres, slip_angle=tyres.slip_angle + drift[:, None])


def _drag_n(fused: Fused, car: Constants) -> Floats:
    return -car.drag_kg_per_m * np.linalg.norm(fused.velocity_mps, axis=1, keepdims=True) * fused.velocity_mps


def _band(values: Floats) -> Floats:
    """Without noise and slow errors. Both sides of an equation pass the same filter, so it still holds."""
    return _mean(values, _SMOOTH_ROWS) - _mean(values, _TREND_ROWS)


def _mean(values: Floats, rows: int) -> Floats:
    """Over so many rows around each, or as many as there are."""
    sums = np.concatenate([np.zeros_like(values[:1]), np.cumsum(values, axis=0)])
    first = np.maximum(np.arange(len(values)) - rows // 2, 0)
    last = np.minimum(np.arange(len(values)) + rows // 2 + 1, len(values))
    return ((sums[last] - sums[first]).T / (last - first)).T
