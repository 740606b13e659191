"""From radiance to pixels: exposure, bloom, vignetting, blur, noise and a tone curve."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from ...core.arrays import Floats, Pixels, Vector
from .scenario import Light, Random, pick


def blurred(image: Floats, sigma: float) -> Floats:
    return np.asarray(cv2.GaussianBlur(image, (0, 0), sigma), np.float32)


@dataclass(frozen=True)
class Film:
    """One camera's habits."""

    key: float  # the mean brightness that its exposure aims at
    tint: Vector
    bloom: float
    vignette: float
    gamma: float
    softness_px: float
    sharpening: float
    grain: float  # in grey levels

    @classmethod
    def draw(cls, rng: Random, light: Light) -> Film:
        warmth, green = rng.normal(0.03, 0.07), rng.normal(0.03, 0.035)
        key, bloom, grain = rng.uniform(0.09, 0.4), rng.uniform(0.03, 0.25), rng.uniform(0.5, 3)
        if light == "dark":
            key, grain = key / 10, grain + 5
        if light == "glare":
            key, bloom = key * 1.8, bloom + 1.5
        tint = (1 + warmth, 1 + green + warmth / 2, 1 - warmth)
        return cls(
            key,
            tint,
            bloom,
            rng.uniform(0, 0.6),
            rng.uniform(0.48, 0.75),
            rng.uniform(0.5, 0.8),
            pick(rng, [0, 1]) * rng.uniform(0.3, 1.2),
            grain,
        )

    def develop(self, radiance: Floats, rng: Random) -> Pixels:
        height, width = radiance.shape[:2]
        small = np.asarray(cv2.resize(radiance, (width // 4, height // 4), interpolation=cv2.INTER_AREA))
        metered = np.minimum(small, np.quantile(small[::2, ::2], 0.93)).mean()  # lamps are left to burn out
        gain = self.key * rng.uniform(0.9, 1.1) / max(float(metered), 1e-6)
        excess = np.maximum(small * gain - 1, 0)
        halo = self.bloom * (blurred(excess, width / 500) + 0.7 * blurred(excess, width / 110))
        y, x = np.ogrid[-0.6 : 0.6 : height * 1j, -0.8 : 0.8 : width * 1j]
        falloff = (gain * (1 - self.vignette * (x * x + y * y))).astype(np.float32)
        exposed = cv2.multiply(radiance, cv2.merge([falloff] * 3)) + cv2.resize(halo, (width, height))
        linear = cv2.transform(blurred(np.minimum(exposed, 2), self.softness_px), np.diag(self.tint))
        tone = 255 * np.minimum(np.linspace(0, 1, 4096) ** self.gamma * 1.04, 1).astype(np.float32)
        grey_levels = tone.take((linear.clip(0, 1) * 4095).astype(np.int16))
        grey_levels += cv2.merge([self.grain * rng.standard_normal((height, width), np.float32)] * 3)
        if self.sharpening:
            grey_levels += self.sharpening * (grey_levels - blurred(grey_levels, 1.0))
        return grey_levels.clip(0, 255).astype(np.uint8)
