"""The plainest change to the rig under which the sensors agree.

Every mount of the LiDAR, every order and sign of the accelerometer's and the gyro's axes, and every likely
scale is tried at once. Each costs its misfits, and a price for being a change at all.
"""

import math
from dataclasses import replace
from itertools import permutations, product

import numpy as np

from ...core.arrays import Floats
from ...core.measurements import GRAVITY_MPS2
from ...core.pose import Pose
from ...core.rig import Rig
from . import findings
from .comparisons import APART, Comparison, compare, cost_of, felt_gravity, smoothed
from .findings import TYRE_RADII_M, Finding
from .ground import Ground
from .readings import Choices, Readings, size
from .spans import Spans

AXES = np.array(
    [
        np.diag(signs)[list(order)]
        for order in permutations(range(3))
        for signs in product((1.0, -1.0), repeat=3)
    ]
)
MOUNTS = AXES[np.linalg.det(AXES) > 0]
SUSPECT_S = 1.0  # of contradiction; a bump or a glitch makes less

# Prices, in the units of `Comparison.cost`.
CHANGE = 3.0  # a common mistake
_RARE = 2.0  # more for one that is not common
_EACH_AXIS = 0.1  # breaks ties: the axes that nothing has shown stay as they are
_NO_FLOOR = 8.0  # the floor is not where the rig puts it; the rig's origin may be what is wrong
_REVERSE_PER_M, _REVERSE = 0.3, 4.0  # cars mostly go forward
_MARGIN = 1.5  # by which the best must beat all that blame other sensors

LEFT_OVER, _AGREED = 0.2, 0.6  # of the contradiction may remain, and must turn into close agreement
_CLOSE = 0.7 * APART
_MOVING_MPS = 0.5
_LEAST_SPANS = 4  # to fit a scale or a direction to
_WELL_MEASURED_S = 5.0  # of driving: longer than pulling away
_GYRO_RANGES = (0.25, 0.5, 2.0, 4.0)  # a driver may scale for another range than the chip is set to
_SAME_SCALE = 0.15  # nearer to 1, a scale is the tyres', which the ego-motion learns


def explain(spans: Spans, rig: Rig, ground: Ground | None, given: Rig) -> list[Finding]:
    """Nothing, unless one explanation is clearly the best. Units and axes that `given` states are kept."""
    mounts, mount_prices = _mounts(spans, rig, ground)
    as_rig = Choices.of(rig, ground)
    other_ranges = as_rig.gyro_axes * np.reshape(
        _GYRO_RANGES if given.imu.gyro_scale == 1 else (), (-1, 1, 1)
    )
    choices = replace(
        as_rig,
        vehicle_from_lidar=np.array([ground.levelled(each) for each in mounts]) if ground else mounts,
        accel_axes=_upright(spans, rig, _axes(spans.accel_mps2, as_rig.accel_axes, given.imu.accel_axes)),
        gyro_axes=np.vstack([_axes(spans.gyro_rps, as_rig.gyro_axes, given.imu.gyro_axes), other_ranges]),
    )
    scales, scale_prices = _scales(spans, rig, choices, given)
    choices = replace(choices, scales=scales)
    readings = Readings(spans, rig, choices)
    comparisons = list(compare(readings).values())
    prices = mount_prices[:, None] + scale_prices + _floor_prices(ground, mounts, scales[:, 0])
    cost = sum((each.cost for each in comparisons), prices[..., None, None] + _imu_prices(choices))
    cost = cost + _reverse_prices(readings)
    best = np.unravel_index(cost.argmin(), cost.shape)
    if not (any(best) and _is_clear(cost, best, scales) and _reconciles(comparisons, cost.shape, best)):
        return []
    mount, scale, accel, gyro = best
    scans, wheels = scales[scale].tolist()
    is_rough = (size(spans.velocity_mps) > _MOVING_MPS) @ spans.length_s < _WELL_MEASURED_S
    found = [
        mount and findings.lidar_mount(rig, mounts[mount]),
        scans != 1 and findings.lidar_scale(rig, scans),
        (accel or gyro) and findings.imu_axes(rig, choices.accel_axes[accel], choices.gyro_axes[gyro]),
        wheels != 1 and findings.wheel_scale(rig, wheels, is_rough=bool(is_rough)),
    ]
    return [each for each in found if isinstance(each, Finding)]


def _is_clear(cost: Floats, best: tuple[np.intp, ...], scales: Floats) -> bool:
    mount, scale, accel, gyro = np.ix_(*map(np.arange, cost.shape))
    blamed = 4 * ((mount > 0) | (scales[scale, 0] != 1)) + 2 * (scales[scale, 1] != 1) + (accel + gyro > 0)
    return bool(cost[blamed != blamed[best]].min() > cost[best] + _MARGIN)


def _reconciles(comparisons: list[Comparison], shape: tuple[int, ...], best: tuple[np.intp, ...]) -> bool:
    """Where the sensors were apart they must now agree, on a motion that shows. Elsewhere they still must."""
    apart_s = left_s = shown_s = agreed_s = spoilt = 0.0
    for each in comparisons:
        misfits = np.broadcast_to(each.misfit, (*shape, len(each.length_s)))
        was_apart, misfit = misfits[0, 0, 0, 0] > APART, misfits[best]
        apart_s, left_s = apart_s + was_apart @ each.length_s, left_s + (misfit > APART) @ each.length_s
        shown_s += (was_apart & each.is_telling) @ each.length_s
        agreed_s += (was_apart & each.is_telling & (misfit < _CLOSE)) @ each.length_s
        spoilt += (cost_of(misfit) - cost_of(misfits[0, 0, 0, 0])) @ (each.length_s * ~was_apart)
    is_shown = apart_s < SUSPECT_S or agreed_s >= max(SUSPECT_S, _AGREED * shown_s)
    return bool(is_shown and left_s <= LEFT_OVER * apart_s and spoilt < CHANGE)


def _mounts(spans: Spans, rig: Rig, ground: Ground | None) -> tuple[Floats, Floats]:
    """The rig's, turned by right angles; and each of those turned about the vertical to face the travel."""
    given = rig.lidar.vehicle_from_sensor.rotation
    if ground is None:
        return given[None], np.zeros(1)
    mounts, prices = list(given @ MOUNTS), [0.0, *(CHANGE + _EACH_AXIS * _changed(MOUNTS[1:], np.eye(3)))]
    prices = [
        price + _RARE / 2 * (abs(mount[2, 2]) < 0.5) for price, mount in zip(prices, MOUNTS, strict=True)
    ]
    is_straight = size(spans.turn_rps) * 10 < size(spans.velocity_mps) - _MOVING_MPS  # a radius over 10 m
    if np.count_nonzero(is_straight) >= _LEAST_SPANS:
        travel = np.linalg.svd(spans.velocity_mps[is_straight], full_matrices=False)[2][0]
        for mount in {tuple(each[2].round(3)): each for each in mounts}.values():
            x, y, _ = ground.levelled(mount) @ travel
            for facing_deg in (0, 180):
                turn = Pose.from_xyz_rpy(rpy_deg=(0, 0, facing_deg - math.degrees(math.atan2(y, x))))
                mounts.append(turn.rotation @ mount)
                prices.append(CHANGE + _RARE + _RARE / 2 * (1 - mount[2] @ given[2]))
    return np.array(mounts), np.array(prices)


def _axes(readings: Floats, current: Floats, stated: str | None) -> Floats:
    """An IMU that lacks an axis has had the others named by hand, so only their signs are in doubt."""
    is_measured = np.isfinite(readings).any(axis=0)
    if stated or not is_measured.any():
        return current
    others = [each for each in AXES if (each != current[0]).any()]
    if not is_measured.all():
        kept = np.where(is_measured, np.abs(current[0]), current[0])
        others = [each for each in others if (np.where(is_measured, np.abs(each), each) == kept).all()]
    return np.array([current[0], *others])


def _upright(spans: Spans, rig: Rig, axes: Floats) -> Floats:
    """Gravity alone rules most of the accelerometer's out."""
    up_mps2 = rig.imu.vehicle_from_sensor.rotation[2] @ axes @ np.nansum(spans.accel_mps2, axis=0)
    is_kept = (up_mps2 >= 0.8 * up_mps2.max()) | (np.arange(len(axes)) == 0)
    return axes[is_kept] if np.isfinite(spans.accel_mps2).any(axis=0).all() else axes


def _scales(spans: Spans, rig: Rig, choices: Choices, given: Rig) -> tuple[Floats, Floats]:
    """Rows of a factor for the scans and one for the wheels, and their prices."""
    rows = [(1.0, 1.0, 0.0)]
    if np.isfinite(spans.wheels).any():
        wheels_mps = spans.wheels * rig.wheels.mps_per_unit
        by_scans = _ratio(size(spans.velocity_mps), np.abs(wheels_mps))
        has_scans = (size(spans.velocity_mps) > _MOVING_MPS).any()
        ratio = by_scans if has_scans else _felt_ratio(Readings(spans, rig, choices))
        if ratio and abs(math.log(ratio)) > _SAME_SCALE:
            is_a_unit = TYRE_RADII_M[0] < ratio * abs(rig.wheels.mps_per_unit) < 1.05 * TYRE_RADII_M[1]
            if given.wheels.unit is None and (by_scans or is_a_unit):
                rows.append((1.0, ratio, CHANGE + _RARE * (not is_a_unit)))
            if by_scans and given.lidar.scale == 1:
                rows.append((1 / ratio, 1.0, CHANGE + _RARE))
        if given.wheels.scale > 0:
            rows += [(scans, -wheels, price + (_RARE if price else CHANGE)) for scans, wheels, price in rows]
    table = np.array(rows)
    return table[:, :2], table[:, 2]


def _ratio(scans_mps: Floats, wheels_mps: Floats) -> float | None:
    """Of the two speeds. The wheels lag, so how they change is fitted too."""
    if len(scans_mps) < _LEAST_SPANS:
        return None
    terms = np.column_stack([wheels_mps, np.gradient(wheels_mps)])
    used = (scans_mps > _MOVING_MPS) & (wheels_mps > 0) & np.isfinite(terms[:, 1])
    if np.count_nonzero(used) < _LEAST_SPANS:
        return None
    terms, scans_mps = terms[used], scans_mps[used]
    usual = float(np.median(scans_mps / terms[:, 0]))
    near = np.abs(scans_mps / terms[:, 0] / usual - 1) < _SAME_SCALE
    if np.count_nonzero(near) < _LEAST_SPANS:
        return None
    return max(float(np.linalg.lstsq(terms[near], scans_mps[near], rcond=None)[0][0]), usual / 2)


def _felt_ratio(r: Readings) -> float | None:
    """The accelerometer's gains of speed over the wheels', with the IMU's axes that fit best."""
    if len(r.length_s) < 2 * _LEAST_SPANS:
        return None
    still, moving = (felt_gravity(r, each * r.wheels_mps, r.gyro_rps)[0] for each in (0, 1))
    pitched = GRAVITY_MPS2 * smoothed(r.gyro_rps[..., 1] * r.length_s)
    felt = np.diff(still) + (pitched[..., 1:] + pitched[..., :-1]) / 2
    felt, rolled = np.nan_to_num(felt), np.nan_to_num(np.diff(still - moving) + 0 * felt)
    # The body's rocking averages out, and both end up equally blurred.
    felt, rolled = smoothed(smoothed(felt, 4)), smoothed(smoothed(rolled))
    shared, felt_2, rolled_2 = (
        (a * b).sum(axis=-1).ravel() for a, b in ((felt, rolled), (felt, felt), (rolled, rolled))
    )
    if not (felt_2 * rolled_2).any():
        return None
    best = (shared**2 / np.maximum(felt_2 * rolled_2, 1e-12)).argmax()
    return math.sqrt(felt_2[best] / rolled_2[best]) or None


def _changed(axes: Floats, current: Floats) -> Floats:
    return (axes != current).any(axis=-1).sum(axis=-1)


def _imu_prices(choices: Choices) -> Floats:
    """A turned IMU is one mistake, and so is one of its halves with all signs wrong."""

    def priced(axes: Floats) -> Floats:
        count = np.where((axes == -axes[0]).all(axis=(1, 2)), -4, _changed(axes, axes[0]))
        return np.where(count != 0, CHANGE + _EACH_AXIS * count, 0.0)

    accel, gyro = choices.accel_axes, choices.gyro_axes
    apart = priced(accel)[:, None] + priced(gyro)
    is_same = (accel[:, None] == gyro).all(axis=(2, 3))
    is_mirrored = np.linalg.det(accel) < 0
    together = (
        np.maximum(priced(accel)[:, None], priced(gyro)) + (_RARE / 2 * is_mirrored - CHANGE / 6)[:, None]
    )
    return np.where(is_same & (apart > 0), together, apart)


def _floor_prices(ground: Ground | None, mounts: Floats, scales: Floats) -> Floats:
    if ground is None:
        return np.zeros((1, 1))
    misfits = np.array([[ground.misfit(mount, scale) for scale in scales] for mount in mounts])
    is_missing = np.array([[ground.height_m(mount) is None] for mount in mounts])
    return _NO_FLOOR * np.where(np.isnan(misfits), is_missing, np.minimum(misfits / APART, 1) ** 2)


def _reverse_prices(r: Readings) -> Floats:
    speed_mps = r.scans_mps if np.isfinite(r.scans_mps).any() else r.wheels_mps
    return np.clip(-_REVERSE_PER_M * (np.nan_to_num(speed_mps) @ r.length_s), 0, _REVERSE)
