"""The camera: lights the scene, mirrors it in glossy surfaces, and spoils the picture as a real one does."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import cv2
import numpy as np

from ...core import Intrinsics, Pose
from ...core.arrays import Bools, Floats, Pixels, Vector
from .daylight import Daylight
from .imaging import Film, blurred
from .materials import draw_palette, unpainted
from .mesh import Hits, Scene
from .paints import coated
from .scenario import Light, Random, Scenario, pick
from .shading import illuminate
from .styles import RENDERERS, Sight
from .texture import GLOSS, GLOW, reflectance
from .wallpaper import COMMON, hung

_LAMPS = 32  # the nearest ones light a frame
_SPARSE_STEP = 3  # pixels between secondary rays, whose results are blurred anyway
_RESTYLED_LIGHTS: tuple[Light, ...] = ("normal",) * 18 + ("dark", "glare")
_EVEN_SHARE = 0.3  # of restyled pictures, those lit evenly, as by daylight or a ceiling full of lamps
_PAPERED_SHARE = 0.7  # and those with other textures
_DEPTH_RANGE_M = (0.3, 20.0)  # a ZED 2i's
_DEPTH_NOISE_PER_M = 0.002  # stereo error grows with the square of the depth: 5 cm at 5 m


@dataclass(frozen=True)
class Lighting:
    uplight: float  # what a lamp sends sideways and up, against what it sends down
    bounce: float
    ambient: float
    headlights: float
    headlight_tint: Vector
    roughness: float  # how far reflections smear, as a share of the picture's height
    slant: Vector = (0, 0, 0)  # how much more ambient light a face gets for looking along x, y and z
    fading_per_m: float = 0.0  # of the ambient light, which comes from the entrance behind the car

    @classmethod
    def draw(cls, rng: Random, dark: bool) -> Lighting:
        headlights = rng.uniform(20, 50) if dark else pick(rng, [0, 1, 1]) * rng.uniform(1, 14)
        ambient = pick(rng, [0.002, 0.01, 0.06]) * rng.uniform(0.5, 1.5)
        blue = rng.uniform(-0.25, 0.45)  # from halogen to xenon
        uplight, bounce, roughness = rng.uniform((0.15, 0.06, 0.008), (1, 0.45, 0.055)).tolist()
        return cls(uplight, bounce, ambient, headlights, (1 - 0.7 * blue, 1, 1 + blue), roughness)

    def evened(self, rng: Random) -> Lighting:
        x, y, z = rng.uniform(-0.3, 0.3, 3).tolist()
        fading_per_m = pick(rng, [0, 1]) * rng.uniform(0.01, 0.05)
        return replace(self, ambient=rng.uniform(0.2, 1.5), slant=(x, y, z), fading_per_m=fading_per_m)


class _Sparse(NamedTuple):
    """Every few pixels."""

    hits: Hits
    rays: Floats
    normals: Floats  # on the camera's side
    shape: tuple[int, ...]


class Camera:
    def __init__(
        self,
        scenario: Scenario,
        lens: Intrinsics,
        vehicle_from_camera: Pose,
        scene: Scene,
        masked: Bools,
        *,
        sees_bonnet: bool = True,
    ) -> None:
        """`masked` says of each face whether it belongs in the mask of ramps."""
        self._mount, self._masked, self._sees_bonnet = vehicle_from_camera, masked, sees_bonnet
        self._scenario, self._lens, self._scene = scenario, lens, scene
        self._shape = (lens.height, lens.width)
        self._daylight = Daylight.draw(scenario.random("daylight")) if scenario.is_visit else None
        if self._daylight and scenario.light == "dark":
            self._daylight = replace(self._daylight, strength=0.01, sun=0.0)
        self._pixel_rad = (scenario.is_visit or scenario.restyle) / lens.fx
        rng = scenario.random("camera")
        self._lighting, self._film = (
            Lighting.draw(rng, scenario.light == "dark"),
            Film.draw(rng, scenario.light),
        )

    @cached_property
    def _rays(self) -> Floats:
        """Through each pixel, in the camera's axes."""
        rows, columns = np.indices(self._shape).reshape(2, -1)
        return self._lens.rays(np.column_stack([columns, rows]).astype(float)).astype(np.float32)

    @cached_property
    def _body(self) -> Hits | None:
        return self._scene.cast_at_body(self._mount, self._rays) if self._sees_bonnet else None

    @property
    def bonnet(self) -> Bools | None:
        """The pixels that show the car itself, if any do."""
        return (
            (self._body.faces >= 0).reshape(self._shape)
            if self._body and self._body.faces.max() >= 0
            else None
        )

    def mask(self, scene: Scene, plan_from_vehicle: Pose) -> Bools:
        return self._ramp_pixels(self._cast(scene, plan_from_vehicle)[0])

    def shoot(
        self, scene: Scene, plan_from_vehicle: Pose, time_s: float
    ) -> tuple[Pixels, Floats | None, Bools]:
        """The picture, its depth if the scenario asks for it, and its ramp pixels."""
        rng = self._scenario.random("image", time_s)
        rgb, hits = self.expose(scene, plan_from_vehicle, rng)
        return rgb, self._depth_m(hits, rng) if self._scenario.depth else None, self._ramp_pixels(hits)

    def expose(self, scene: Scene, plan_from_vehicle: Pose, rng: Random) -> tuple[Pixels, Hits]:
        """The picture, and what each of its pixels shows."""
        hits, rays = self._cast(scene, plan_from_vehicle)
        camera = copy.copy(self)
        camera._scene = scene
        camera = camera._restyled(rng) if self._scenario.restyle else camera
        if self._scenario.style == "lamps":
            return camera._picture(hits, rays, plan_from_vehicle, rng), hits
        return camera._styled(hits, rays, rng), hits

    def _styled(self, hits: Hits, rays: Floats, rng: Random) -> Pixels:
        scenario = self._scenario
        sight = Sight(
            self._scene, hits, rays, 1 / self._lens.fx, lambda: self._openness(self._sparse(hits, rays))
        )
        radiance = RENDERERS[scenario.style](sight, rng if scenario.restyle else scenario.random("style"))
        return self._film.develop(radiance.astype(np.float32).reshape(*self._shape, 3), rng)

    def _restyled(self, rng: Random) -> Camera:
        camera, light = copy.copy(self), pick(rng, _RESTYLED_LIGHTS)
        beyond_mouth = self._scene.lamps[:, 0] > 0  # a ramp can be a black hole, or burn out in daylight
        gains = np.exp(rng.normal(beyond_mouth * rng.normal(0.2, 1), rng.uniform(0, 0.8)))
        palette, even = coated(draw_palette(rng), rng), rng.random() < _EVEN_SHARE
        if rng.random() < (0.25 if even else 0.08):
            palette = unpainted(palette, rng)
        lighting = Lighting.draw(rng, light == "dark")
        if even and rng.random() < 0.5:  # the lamps are off
            palette, gains = replace(palette, lamp=palette.ceiling), 0 * gains
        camera._scene = self._scene.repainted(palette, gains)
        camera._lighting, camera._film = lighting.evened(rng) if even else lighting, Film.draw(rng, light)
        camera._daylight = self._daylight and Daylight.draw(rng)
        return camera

    def _picture(self, hits: Hits, rays: Floats, plan_from_vehicle: Pose, rng: Random) -> Pixels:
        lamps = self._nearest_lamps(plan_from_vehicle)
        sparse = self._sparse(hits, rays)
        overhead = self._light(hits, rays, lamps) + self._outdoor_light(sparse)
        overhead = overhead * self._openness(sparse) + self._column(GLOW, hits)
        beams = self._headlights(hits, plan_from_vehicle)
        light = np.column_stack([overhead + tint * beams for tint in self._lighting.headlight_tint])
        if self._scenario.restyle and rng.random() < _PAPERED_SHARE:
            light *= hung(self._scene, hits, self._pixel_rad, COMMON, rng.uniform(0.05, 0.45), rng)[:, None]
        radiance = self._with_sky(reflectance(self._scene, hits, self._pixel_rad) * light, hits, rays)
        radiance = radiance.reshape(*self._shape, 3)
        radiance += self._reflections(sparse, lamps) * self._column(GLOSS, hits).reshape(*self._shape, 1)
        return self._film.develop(radiance, rng)

    def _outdoor_light(self, sparse: _Sparse) -> Floats | float:
        if not self._daylight:
            return 0.0
        light = self._daylight.falling_on(self._scene, sparse.hits.points_m, sparse.normals)
        light[sparse.hits.faces < 0] = self._daylight.strength
        return self._enlarged(blurred(light.reshape(sparse.shape), 0.6)).ravel()

    def _with_sky(self, radiance: Floats, hits: Hits, rays: Floats) -> Floats:
        if self._daylight:
            missed = np.flatnonzero(hits.faces < 0)
            radiance[missed] = self._daylight.sky(rays[missed])
        return radiance

    def _cast(self, scene: Scene, plan_from_vehicle: Pose) -> tuple[Hits, Floats]:
        plan_from_camera = plan_from_vehicle @ self._mount
        rays = self._rays @ plan_from_camera.rotation.T.astype(np.float32)
        return scene.look(plan_from_camera.translation.astype(np.float32), rays, self._body), rays

    def _ramp_pixels(self, hits: Hits) -> Bools:
        return self._masked[hits.faces].reshape(self._shape)

    def _nearest_lamps(self, plan_from_vehicle: Pose) -> Floats:
        lamps = self._scene.lamps
        ahead_m, scale = (10, (1, 1, 6)) if self._scenario.is_visit else (18, 1)  # other storeys count as far
        distances_m = np.linalg.norm(
            (lamps[:, :3] - plan_from_vehicle.apply((ahead_m, 0, 2))) * scale, axis=1
        )
        return np.ascontiguousarray(lamps[np.argsort(distances_m)[:_LAMPS]].T)

    def _light(self, hits: Hits, rays: Floats, lamps: Floats) -> Floats:
        look = self._lighting
        normals = self._scene.normals
        ambient = (look.ambient * (1 + np.abs(normals) @ np.array(look.slant, np.float32))).take(hits.faces)
        if look.fading_per_m:
            ambient *= np.exp(-look.fading_per_m * hits.ranges_m)
        return ambient + illuminate(
            hits.points_m, rays, hits.faces, normals, lamps, look.uplight, look.bounce
        )

    def _headlights(self, hits: Hits, plan_from_vehicle: Pose) -> Floats | float:
        """Two dipped beams, with a sharp upper edge."""
        if not self._lighting.headlights:
            return 0.0
        origin_m = plan_from_vehicle.apply((3.4, 0, 0.65)).astype(np.float32)
        axes = plan_from_vehicle.rotation.T.astype(np.float32)
        x, y, z = axes @ hits.points_m.T - (axes @ origin_m)[:, None]
        x = np.maximum(x, np.float32(0.1))
        dipped = np.clip(0.3 - 40 * z / x, 0.02, 1) / (1 + (5 * z / x) ** 4)
        spread = 1 / (1 + (3.5 * (np.abs(y) - 0.6) / x) ** 2)
        upright = (1 - 0.75 * np.abs(self._scene.normals[:, 2]))[hits.faces]
        return self._lighting.headlights * dipped * spread * upright / (x * x + 12)

    def _openness(self, sparse: _Sparse) -> Floats:
        """Less light gets under cars and into corners: a ray off the surface there does not fly far."""
        few, _, normals, shape = sparse
        slant = np.random.default_rng(0).standard_normal(normals.shape, np.float32)
        away = normals + 0.8 * slant / np.linalg.norm(slant, axis=1, keepdims=True)
        away /= np.linalg.norm(away, axis=1, keepdims=True)
        flown = self._scene.cast(few.points_m + 0.01 * normals, away)
        openness = np.where(flown.faces < 0, np.float32(1), np.minimum(0.1 + flown.ranges_m, 1))
        return self._enlarged(blurred(openness.reshape(shape), 1.3)).ravel()

    def _column(self, column: int, hits: Hits) -> Floats:
        return self._scene.materials[self._scene.material_of, column].take(hits.faces)

    def _sparse(self, hits: Hits, rays: Floats) -> _Sparse:
        middle = _SPARSE_STEP // 2
        grid = np.arange(len(rays)).reshape(self._shape)[middle::_SPARSE_STEP, middle::_SPARSE_STEP]
        chosen = grid.ravel()
        few, rays = Hits(hits.faces[chosen], hits.ranges_m[chosen], hits.points_m[chosen]), rays[chosen]
        normals = self._scene.normals[few.faces]
        return _Sparse(
            few, rays, normals * -np.sign(np.einsum("ni,ni->n", normals, rays))[:, None], grid.shape
        )

    def _reflections(self, sparse: _Sparse, lamps: Floats) -> Floats:
        few, rays, normals, shape = sparse
        facing = -np.einsum("ni,ni->n", normals, rays)
        glossy = np.flatnonzero(self._column(GLOSS, few))
        mirrored = (rays + 2 * facing[:, None] * normals)[glossy]
        seen = self._scene.cast((few.points_m + 0.01 * normals)[glossy], mirrored)
        fresnel = 0.05 + 0.7 * (1 - facing[glossy]) ** 5
        image = np.zeros((len(rays), 3), np.float32)
        light = self._light(seen, mirrored, lamps) + self._column(GLOW, seen)
        image[glossy] = (
            self._with_sky(reflectance(self._scene, seen) * light[:, None], seen, mirrored) * fresnel[:, None]
        )
        smear = self._lighting.roughness * shape[0]
        smeared = cv2.GaussianBlur(image.reshape(*shape, 3), (0, 0), 0.5 + smear / 4, sigmaY=smear)
        return self._enlarged(smeared)

    def _enlarged(self, image: np.ndarray) -> Floats:
        return np.asarray(cv2.resize(image, self._shape[::-1]), np.float32)

    def _depth_m(self, hits: Hits, rng: Random) -> Floats:
        depth_m = (hits.ranges_m * self._rays[:, 0]).reshape(self._shape)
        patches = self._enlarged(rng.standard_normal((24, 40), np.float32))
        known = (depth_m > _DEPTH_RANGE_M[0]) & (depth_m < _DEPTH_RANGE_M[1])
        return np.where(known, depth_m + _DEPTH_NOISE_PER_M * depth_m**2 * patches, np.float32(np.nan))
