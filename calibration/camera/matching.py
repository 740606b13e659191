"""How well a camera's mount and clock lay the LiDAR's edges on those of the pictures.

A placement is x, y, z (m), roll, pitch and yaw (°) in the vehicle frame, and the clock's offset (s).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial.transform import Rotation

from ...core import Intrinsics, Pose
from ...core.arrays import Floats, Ints
from ...core.camera import OPTICAL_FROM_BODY
from ...core.compiled import kernel
from .contrast import LAYERS, Contrast
from .edges import CUES, PAINT, Edges
from .views import View

XYZ, RPY, CLOCK = slice(0, 3), slice(3, 6), 6

_NEAREST_M = 1.0
_FAINTEST = 0.002  # contrast; in a blank picture, rounding errors must not pass for a match
_TILES = 8  # across a picture; the errors of edges in one tile go together
_CHANCE_DRAWS, _CHANCE_DEG = 120, 5.0


@dataclass(frozen=True, eq=False)
class Probes:
    """Edges, each with the map that it is looked up in."""

    points: Floats  # (N, 3) in the vehicle frame, were the clock's offset zero
    rates_mps: Floats  # (N, 3)
    layer: Ints
    weight: Floats  # negative where the picture should darken along the layer's axis
    cue: Ints
    tile: Ints

    @classmethod
    def of(
        cls, views: Sequence[View], vehicle_from_lidar: Pose, placement: Floats, lens: Intrinsics
    ) -> Probes:
        """Those in sight at this placement, for whose clock offset the views were made."""
        edges = Edges.joined([view.edges for view in views])
        picture = np.repeat(np.arange(len(views)), [len(view.edges) for view in views])
        rates_mps = np.concatenate([view.rates_mps for view in views]) @ vehicle_from_lidar.rotation.T
        camera_from_lidar = Pose.from_xyz_rpy(placement[XYZ], placement[RPY]).inverse() @ vehicle_from_lidar
        pixels, seen = lens.project(camera_from_lidar.apply(edges.points))
        step = lens.project(camera_from_lidar.apply(edges.points + 0.01 * edges.across))[0] - pixels
        axis = np.abs(step).argmax(axis=1)
        is_paint = edges.cue == PAINT
        sign = np.where(is_paint, np.sign(step[np.arange(len(step)), axis]), 1)
        column, row = (pixels.clip(0, lens.width) * _TILES / lens.width).astype(int).T
        every = cls(
            vehicle_from_lidar.apply(edges.points) - placement[CLOCK] * rates_mps,
            rates_mps,
            picture * LAYERS + 2 * is_paint + axis,
            sign * edges.weight,
            edges.cue,
            (picture * _TILES + row) * _TILES + column,
        )
        return every[np.flatnonzero(seen)]

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, chosen: Ints) -> Probes:
        return Probes(*(getattr(self, each.name)[chosen] for each in fields(self)))

    def sample(self, most: int) -> Probes:
        """At most so many of each cue."""
        rng = np.random.default_rng(0)
        drawn = [rng.permutation(np.flatnonzero(self.cue == cue))[:most] for cue in CUES]
        return self[np.sort(np.concatenate(drawn))]


class Matcher:
    """Scores placements on one level of contrast, in standard deviations of what chance scores."""

    def __init__(self, probes: Probes, contrast: Contrast, near: Floats) -> None:
        self.probes, self.contrast = probes, contrast
        astray = np.tile(near, (_CHANCE_DRAWS, 1))
        astray[:, RPY] += np.random.default_rng(0).uniform(-_CHANCE_DEG, _CHANCE_DEG, (_CHANCE_DRAWS, 3))
        sums = np.abs(self._sums(astray, probes.cue, len(CUES)))
        spread = np.quantile(sums, 0.8, axis=0) / 1.28  # the few draws near the truth must not count
        least = _FAINTEST * np.sqrt(np.bincount(probes.cue, probes.weight**2, len(CUES)))
        self._chance = np.maximum(spread, least + 1e-9)

    def cue_scores(self, placements: Floats) -> Floats:
        """(K, cues) for placements (K, 7)."""
        return self._sums(placements, self.probes.cue, len(CUES)) / self._chance

    def scores(self, placements: Floats) -> Floats:
        """The cues together. One that the scene or the sensor does not offer drops out by itself."""
        return np.linalg.norm(np.maximum(self.cue_scores(placements), 0), axis=1)

    def tile_sums(self, placements: Floats, cue_weights: Floats) -> Floats:
        """(K, tiles): each tile's share of the weighted sum of the cues' scores."""
        tiles, tile = np.unique(self.probes.tile, return_inverse=True)
        sums = self._sums(placements, tile * len(CUES) + self.probes.cue, len(tiles) * len(CUES))
        return sums.reshape(len(placements), -1, len(CUES)) @ (cue_weights / self._chance)

    def pixel_metric(self, placement: Floats) -> Floats:
        """(7, 7): a small change d of the placement moves the edges by √(dᵀ·M·d) pixels, as an RMS."""
        few, nudge = self.probes.sample(300), 1e-3
        placements = placement + nudge * np.eye(8, 7, -1)
        points = few.points + placements[:, CLOCK, None, None] * few.rates_mps
        projections = self._projections(placements)
        seen = points @ projections[..., :3].transpose(0, 2, 1) + projections[:, None, :, 3]
        pixels = (seen[..., :2] / np.maximum(seen[..., 2:], _NEAREST_M)).reshape(8, -1)
        moves = (pixels[1:] - pixels[0]) / nudge
        return moves @ moves.T / len(few)

    def _projections(self, placements: Floats) -> Floats:
        vehicle_from_camera = Rotation.from_euler("xyz", placements[:, RPY], degrees=True).as_matrix()
        turn = self.contrast.lens.matrix @ OPTICAL_FROM_BODY.rotation @ vehicle_from_camera.transpose(0, 2, 1)
        return np.concatenate([turn, -turn @ placements[:, XYZ, None]], axis=2)

    def _sums(self, placements: Floats, group: Ints, groups: int) -> Floats:
        probes, sums = self.probes, np.zeros((len(placements), groups))
        cameras = np.column_stack([self._projections(placements).reshape(-1, 12), placements[:, CLOCK]])
        add_lookups(
            sums,
            cameras,
            probes.points,
            probes.rates_mps,
            probes.layer,
            probes.weight,
            group,
            self.contrast.maps,
        )
        return sums


@kernel(fastmath=True)
def add_lookups(
    sums: Floats,
    cameras: Floats,
    points: Floats,
    rates: Floats,
    layer: Ints,
    weight: Floats,
    group: Ints,
    maps: Floats,
) -> None:
    """For each camera (a 3×4 projection, then a clock offset), sum the maps under each group's points."""
    for i in range(len(points)):
        values = maps[layer[i]]
        for k in range(len(cameras)):
            m = cameras[k]
            x, y = points[i, 0] + m[12] * rates[i, 0], points[i, 1] + m[12] * rates[i, 1]
            z = points[i, 2] + m[12] * rates[i, 2]
            depth = m[8] * x + m[9] * y + m[10] * z + m[11]
            if depth < _NEAREST_M:
                continue
            u = (m[0] * x + m[1] * y + m[2] * z + m[3]) / depth
            v = (m[4] * x + m[5] * y + m[6] * z + m[7]) / depth
            if 0 <= u < values.shape[1] - 1 and 0 <= v < values.shape[0] - 1:
                column, row = int(u), int(v)
                a, b = u - column, v - row
                upper = (1 - a) * values[row, column] + a * values[row, column + 1]
                lower = (1 - a) * values[row + 1, column] + a * values[row + 1, column + 1]
                sums[k, group[i]] += weight[i] * ((1 - b) * upper + b * lower)
