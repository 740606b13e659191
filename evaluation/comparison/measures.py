"""What is measured. A drive keeps only sums, so drives can be pooled and resampled at no cost."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Floats

ALL = "all"
BAND_M, NEAR_M, REACH_M = 5, 15, 30
BANDS = tuple(f"{start}-{start + BAND_M} m" for start in range(0, REACH_M, BAND_M))
NEAR, FAR = f"0-{NEAR_M} m", f"{NEAR_M}-{REACH_M} m"
ON_RAMP, WHOLE_RAMP = "on ramp", "whole ramp"  # the second counts ramps, by their figures after the drive


@dataclass(frozen=True)
class Measure:
    label: str
    unit: str
    pooling: Literal["sum", "mean", "rms", "r2", "max"]
    better: Literal[-1, 0, 1] = 0  # the sign of a change for the better
    tolerance: float = 0.0  # a smaller change is of no use to know

    def of(self, total: Floats, count: Floats) -> Floats:
        """NaN where nothing was counted."""
        if self.pooling in ("sum", "max"):
            return total
        with np.errstate(divide="ignore", invalid="ignore"):
            mean = np.where(count > 0, total / count, np.nan)
        return np.sqrt(mean) if self.pooling == "rms" else 1 - mean if self.pooling == "r2" else mean


MEASURES = {
    "frames": Measure("Frames", "", "sum"),
    "true_positives": Measure("True positives", "", "sum"),
    "false_positives": Measure("False positives", "", "sum"),
    "misses": Measure("Misses", "", "sum"),
    "approaches": Measure("Ramps met", "", "sum"),
    "taken": Measure("Ramps taken", "", "sum"),
    "announced": Measure("Announced", "%", "mean", 1, 0.02),
    "found": Measure("Found", "%", "mean", 1, 0.02),
    "false_rate": Measure("Frames with a false ramp", "%", "mean", -1, 0.01),
    "within_tenth": Measure("Entry within 10 %", "%", "mean", 1, 0.03),
    "entry_rmse_m": Measure("Entry RMSE", "m", "rms", -1, 0.1),
    "distance_rmse_m": Measure("Distance RMSE", "m", "rms", -1, 0.1),
    "side_rmse_m": Measure("Sideways RMSE", "m", "rms", -1, 0.1),
    "heading_rmse_deg": Measure("Heading RMSE", "°", "rms", -1, 1.0),
    "angle_rmse_deg": Measure("Angle RMSE", "°", "rms", -1, 0.2),
    "width_rmse_m": Measure("Width RMSE", "m", "rms", -1, 0.1),
    "length_rmse_m": Measure("Length RMSE", "m", "rms", -1, 0.3),
    "first_seen_m": Measure("First seen at", "m", "mean", 1, 1.0),
    "visit_level_right": Measure("Drives with every level right", "%", "mean", 1, 0.02),
    "visit_height_rmse_m": Measure("Height RMSE", "m", "rms", -1, 0.1),
    "visit_listed_up_m": Measure("Warning, up", "m", "mean", 1, 1.0),
    "visit_listed_down_m": Measure("Warning, down", "m", "mean", 1, 1.0),
    "visit_sure": Measure("Frames on a floor with a sure level", "%", "mean", 1, 0.02),
    "visit_sure_wrong": Measure("Sure and wrong", "%", "mean", -1, 0.001),
    "pitch_rmse_deg": Measure("Pitch RMSE", "°", "rms", -1, 0.03),
    "pitch_mae_deg": Measure("Pitch MAE", "°", "mean"),
    "pitch_r2": Measure("R²", "", "r2"),
    "pitch_max_deg": Measure("Maximum", "°", "max"),
    "pitch_centred_rmse_deg": Measure("RMSE less each drive's offset", "°", "rms"),
    "grade_rmse_deg": Measure("Grade RMSE", "°", "rms", -1, 0.03),
    "mask_iou": Measure("IoU over all pixels", "%", "mean", 1, 0.01),
    "mask_frame_iou": Measure("Mean IoU of an image with a ramp", "%", "mean", 1, 0.01),
    "mask_false_rate": Measure("Images with no ramp but a mask", "%", "mean", -1, 0.01),
    # These two are no ratio of sums: `masks.average_precision` gives them.
    "mask_ap": Measure("AP, IoU 0.5 to 0.95", "%", "mean"),
    "mask_ap50": Measure("AP at IoU 0.5", "%", "mean"),
    # Nor are these: they are percentiles.
    "latency_median_ms": Measure("Median latency", "ms", "mean"),
    "latency_p95_ms": Measure("95th percentile", "ms", "mean"),
}


class Key(NamedTuple):
    method: str
    ramp: str  # its shape, or ALL
    band: str
    measure: str


class Sum(NamedTuple):
    total: float = 0.0
    samples: float = 0.0


Sums: TypeAlias = dict[Key, Sum]


def band_at(distance_m: float) -> str | None:
    return BANDS[int(distance_m // BAND_M)] if 0 <= distance_m < REACH_M else None


def pooled_in(band: str) -> tuple[str, ...]:
    """The band, and the wider one that holds it."""
    if band not in BANDS:
        return (band,)
    return band, NEAR if BANDS.index(band) * BAND_M < NEAR_M else FAR


def add(sums: Sums, key: Key, value: float) -> None:
    """Count one value: under its own shape and band, and under those that pool them."""
    value = value**2 if MEASURES[key.measure].pooling == "rms" else float(value)
    for ramp in {key.ramp, ALL}:
        for band in pooled_in(key.band):
            each = Key(key.method, ramp, band, key.measure)
            total, count = sums.get(each, (0.0, 0.0))
            sums[each] = Sum(total + value, count + 1)
