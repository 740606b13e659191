"""Makes one frame look as if another camera had taken it, in other light."""

import math
import os
import random
from typing import Any, NamedTuple
from unittest.mock import patch

import cv2
import numpy as np
from scipy import fft

from ..core.arrays import Floats, Pixels
from ..datasets.labelled import RAMP, UNKNOWN
from .lessons import Lesson

with patch.dict(os.environ, NO_ALBUMENTATIONS_UPDATE="1"):  # or it asks a server for its latest version
    import albumentations

ZOOM = (0.75, 1.25)  # of the focal length
STRETCH = 1.12  # pictures of other shapes are stretched to the network's
NARROW_SHARE, NARROW_STRETCH = 0.15, 2.0  # and those of 4:3, or upright ones, by up to this much more
PITCH_DEG, ROLL_DEG = 5.0, 1.5  # one sigma
FOCAL_WIDTHS = 0.5  # where a set does not say which lens took it: one that sees 90°
HORIZON_DEG = 0.3  # one sigma of the error of the horizon that the network is told
NO_HORIZON_SHARE = 0.2  # of the views, which stand for photos with no rig
CRISP_SHARE = 0.5  # of the views are resampled with no blur, which is slower
AIMED_SHARE = 0.8  # of crops from a frame with a ramp, those that are sure to show some of it


class View(NamedTuple):
    """What the network is given, and what it should say. A batch has one more axis in front."""

    rgb: Pixels
    rays: Floats
    labels: Pixels
    targets: Floats


class Augmenter:
    def __init__(self) -> None:
        a = albumentations
        blurs = [a.GaussianBlur(sigma_limit=(0.4, 1.1)), a.MotionBlur(blur_limit=(3, 5))]
        self._appearance = a.Compose(
            [
                a.HueSaturationValue(hue_shift_limit=30, sat_shift_limit=30, val_shift_limit=0, p=0.3),
                a.ChannelShuffle(p=0.05),
                a.ToGray(p=0.05),
                _UnevenLight(p=0.4),
                _Shadows(p=0.3),
                _Grime(p=0.35),
                a.MultiplicativeNoise(multiplier=(0.85, 1.15), per_channel=True, p=0.5),  # white balance
                a.RandomGamma(gamma_limit=(65, 160), p=0.5),
                a.RandomBrightnessContrast(brightness_limit=(-0.04, 0.1), contrast_limit=(-0.35, 0.5), p=0.7),
                _Glare(p=0.25),
                a.MultiplicativeNoise(multiplier=(0.3, 0.9), p=0.2),  # too short an exposure
                a.OneOf([*blurs], p=0.2),
                _LocalContrast(p=0.5),
                _SpectrumJitter(p=0.1),
                a.GaussNoise(std_range=(0.005, 0.035), p=0.2),
                a.PixelDropout(dropout_prob=0.002, p=0.05),  # dead pixels
                a.ImageCompression(quality_range=(50, 95), p=0.15),
            ]
        )

    def __call__(
        self,
        lesson: Lesson,
        window: tuple[int, int],
        rng: np.random.Generator,
        *,
        keeps_horizon: bool = False,
        keeps_look: bool = False,
    ) -> View:
        """A view of `window` (width, height) pixels. What the frame does not cover is UNKNOWN."""
        warp = _other_camera(lesson, rng)
        warp = _place_window(warp, lesson, window, rng) @ warp
        sampling = cv2.INTER_CUBIC if rng.random() < CRISP_SHARE else cv2.INTER_LINEAR
        rgb = cv2.warpPerspective(lesson.rgb, warp, window, flags=sampling, borderValue=(127,) * 3)
        labels = cv2.warpPerspective(
            lesson.labels, warp, window, flags=cv2.INTER_NEAREST, borderValue=(UNKNOWN,)
        )
        labels, rays = np.asarray(labels, np.uint8), lesson.rays(warp, window)
        targets = lesson.targets(warp, labels, rays)
        rays[2] += rays[0] * math.radians(rng.normal(0, HORIZON_DEG))
        rays *= rng.random() >= NO_HORIZON_SHARE or keeps_horizon
        # Not `set_random_seed`: with it every transform throws the same dice, so all apply or none.
        self._appearance.set_random_state(rng, random.Random(int(rng.integers(2**31))))
        return View(
            np.asarray(rgb if keeps_look else self._appearance(image=rgb)["image"], np.uint8),
            rays,
            labels,
            targets,
        )


def _other_camera(lesson: Lesson, rng: np.random.Generator) -> Floats:
    """The homography of a turn about the lens's centre, a new focal length, and half the time a mirror."""
    height, width = lesson.labels.shape
    focal_px = FOCAL_WIDTHS * width
    lens = np.array([[focal_px, 0, (width - 1) / 2], [0, focal_px, (height - 1) / 2], [0, 0, 1]])
    lens = lesson.horizon.lens.matrix if lesson.horizon else lens
    tilt_deg = rng.normal(0, (PITCH_DEG * min(focal_px / lens[1, 1], 1), 0, ROLL_DEG))
    zoom, stretch = math.exp(rng.uniform(*np.log(ZOOM))), STRETCH ** rng.uniform(-1, 1)
    stretch *= NARROW_STRETCH ** (rng.random() ** 2 * (rng.random() < NARROW_SHARE))
    scale = np.diag([rng.choice([-1, 1]) * zoom * stretch, zoom, 1])
    return lens @ scale @ cv2.Rodrigues(np.radians(tilt_deg))[0] @ np.linalg.inv(lens)


def _place_window(warp: Floats, lesson: Lesson, window: tuple[int, int], rng: np.random.Generator) -> Floats:
    """The shift that puts the window over the ramp or anywhere, and within the frame as far as it fits."""
    height, width = lesson.labels.shape
    size, ramp = np.array(window), np.flatnonzero(lesson.labels == RAMP)
    row, column = divmod(int(rng.choice(ramp)), width) if len(ramp) else (0, 0)
    entries = [entry for entry in lesson.entries or () if entry.is_taught]
    if entries:
        column, row = entries[rng.integers(len(entries))].visible_px.mean(axis=(0, 1))
    spots = [[0, height / 2], [width, height / 2], [width / 2, 0], [width / 2, height], [column, row]]
    *sides, target = cv2.perspectiveTransform(np.array([spots], float), warp)[0]
    ends = np.array([np.min(sides, axis=0), np.max(sides, axis=0) - size])
    low, high = ends.min(axis=0), ends.max(axis=0)
    aimed = (len(ramp) or entries) and rng.random() < AIMED_SHARE
    anywhere = low + (high - low) * rng.random(2) ** (1, 1 / 3)  # mostly low down: no ceiling fools it
    corner = np.clip(target - size * rng.uniform((0.15, 0.4), (0.85, 0.9)), low, high) if aimed else anywhere
    return np.array([[1, 0, -corner[0]], [0, 1, -corner[1]], [0, 0, 1]])


class _UnevenLight(albumentations.ImageOnlyTransform):
    """Pools of light and shadow, so that brightness alone never marks a ramp."""

    def apply(self, img: Any, **params: Any) -> Any:
        stops = self.random_generator.normal(0, 0.5, (4, 6)).astype(np.float32)
        gain = cv2.resize(np.exp2(stops), img.shape[1::-1], interpolation=cv2.INTER_LINEAR)
        return cv2.multiply(img, cv2.merge([gain] * 3), dtype=cv2.CV_8U)


class _Shadows(albumentations.ImageOnlyTransform):
    """Hard-edged shadows, sunlight and stripes of paint: a wedge that tapers is not yet a ramp."""

    def apply(self, img: Any, **params: Any) -> Any:
        rng, size = self.random_generator, np.array(img.shape[1::-1])
        gain = np.full(img.shape, 64, np.uint8)  # in 64ths
        for _ in range(rng.integers(1, 5)):
            ends = size * rng.uniform(-0.1, 1.1, (2, 2))
            across = np.outer(size[0] * 0.15 * rng.random(2) ** 3 + 0.5, (1, rng.normal(0, 0.3)))
            corners = np.concatenate([ends + across, (ends - across)[::-1]])
            tint = 64 * np.exp2(rng.normal(0, 0.6) + rng.normal(0, 0.15, 3))
            cv2.fillConvexPoly(gain, corners.astype(np.int32), tint.tolist(), cv2.LINE_AA)
        return cv2.multiply(img, gain, scale=1 / 64)


class _Glare(albumentations.ImageOnlyTransform):
    """A lamp that burns out its surroundings, or its streak on a glossy floor."""

    def apply(self, img: Any, **params: Any) -> Any:
        rng = self.random_generator
        down, across = (
            np.exp(-(((np.arange(side) - rng.uniform(0, side)) / (side * rng.uniform(0.03, 0.25))) ** 2))
            for side in img.shape[:2]
        )
        glow = np.minimum(rng.uniform(80, 400) * np.outer(down, across), 255).astype(np.uint8)
        return cv2.add(img, cv2.merge([glow] * 3))


class _Grime(albumentations.ImageOnlyTransform):
    """Stains, cracks and tyre marks, which real surfaces have at every scale."""

    def apply(self, img: Any, **params: Any) -> Any:
        rng, size = self.random_generator, np.array(img.shape[1::-1])
        stops = np.zeros(img.shape[:2], np.float32)
        for cell_px in 2 ** rng.uniform(0, 4, 2):
            columns, rows = (size / (cell_px * rng.uniform(1, 4), cell_px)).astype(int) + 2
            stops += cv2.resize(rng.standard_normal((rows, columns), np.float32), size.tolist())
        stops *= rng.uniform(0.02, 0.14)
        for _ in range(rng.integers(8)):
            steps = rng.normal(rng.normal(0, 8, 2), 4, (rng.integers(3, 14), 2))
            crack = (size * rng.random(2) + steps.cumsum(axis=0)).astype(np.int32)
            cv2.polylines(stops, [crack], False, (rng.normal(0, 0.4),))
        return cv2.multiply(img, cv2.merge([np.exp2(stops)] * 3), dtype=cv2.CV_8U)


class _LocalContrast(albumentations.ImageOnlyTransform):
    """From the crisp edges of a picture that was scaled down to a phone's tone mapping."""

    def apply(self, img: Any, **params: Any) -> Any:
        sigma_px = 0.7 * 6 ** (self.random_generator.random() ** 2)
        amount = self.random_generator.uniform(0.3, 2.0) / math.sqrt(sigma_px)
        return cv2.addWeighted(img, 1 + amount, cv2.GaussianBlur(img, (0, 0), sigma_px), -amount, 0)


class _SpectrumJitter(albumentations.ImageOnlyTransform):
    """Shapes lie in a picture's phases and its look in the amplitudes (Chattopadhyay et al. 2023)."""

    def apply(self, img: Any, **params: Any) -> Any:
        rng, shape = self.random_generator, img.shape[:2]
        frequency2 = np.add.outer(np.fft.fftfreq(shape[0]) ** 2, np.fft.rfftfreq(shape[1]) ** 2)
        gain = 1 + rng.uniform(0.3, 1) * (0.15 + 6 * frequency2) * rng.standard_normal(frequency2.shape)
        gain[0, 0] = 1
        spectrum = np.asarray(fft.rfft2(img.astype(np.float32), axes=(0, 1)))
        jittered = np.asarray(fft.irfft2(spectrum * gain[..., None].astype(np.float32), shape, axes=(0, 1)))
        return np.clip(jittered, 0, 255).astype(np.uint8)
