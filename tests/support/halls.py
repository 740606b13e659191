"""A car park of boxes that is as repetitive as real ones: wide twin floors on a grid of pillars and beams.

The simulator's decks are narrow, and each has its own pipes, so any view of them is unique.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product
from types import SimpleNamespace

import numpy as np

from rampsight.core import Pose, Rig
from rampsight.core.beams import BEAM_TABLES_DEG
from rampsight.core.site_map import Floors, SiteMap
from rampsight.datasets.simulation.materials import STEEL
from rampsight.datasets.simulation.mesh import Mesh
from rampsight.mapping.structure import gather

RIG = Rig().updated({"lidar": {"xyz_m": (1.2, 0, 1.88)}})
STOREY_M, CEILING_M, BAY_M, AISLES_M = 2.8, 2.5, 7.5, (8.0, 24.0)


@dataclass(frozen=True)
class Hall:
    """Level 0 has a gate, and the level `roof` is open. Each `day` has other parked cars."""

    bays: int = 8
    width_m: float = 32.0
    roof: int = 3
    grid_m: float = 0.0  # of the pillars and beams, from where they usually stand
    has_core: bool = True  # a ramp's walls
    day: int = 0
    lidar: str = "vlp32c"
    rig: Rig = RIG

    @cached_property
    def _scene(self):
        mesh, length_m, width_m = Mesh(), self.bays * BAY_M, self.width_m

        def box(x_m, y_m, z_m):
            mesh.boxes(np.mean([x_m, y_m, z_m], axis=1), np.ptp([x_m, y_m, z_m], axis=1), STEEL)

        box((-30, 0), (0, width_m), (-0.3, 0))  # the street
        box((-31, -30), (0, width_m), (0, 9))
        for level in range(self.roof + 1):
            floor_m, rng = level * STOREY_M, np.random.default_rng([self.day, level, self.bays])
            up_m = floor_m + np.array([0, 1.1 if level == self.roof else CEILING_M])
            box((0, length_m), (0, width_m), (floor_m + CEILING_M - STOREY_M, floor_m))
            box((0, length_m), (-0.2, 0), up_m)
            box((0, length_m), (width_m, width_m + 0.2), up_m)
            box((length_m, length_m + 0.2), (0, width_m), up_m)
            box((-0.2, 0), (0, 5), up_m)
            box((-0.2, 0), (5 if level else 11, width_m), up_m)
            if self.has_core:
                box((2 * BAY_M, 4 * BAY_M), (11.5, 15.5), up_m)
            for x_m in self.grid_m + BAY_M * np.arange(1, self.bays * (level < self.roof)):
                box((x_m - 0.2, x_m + 0.2), (0, width_m), (up_m[1] - 0.35, up_m[1]))
                for y_m in (4.5, 11.5, 20.5, 27.5):
                    box((x_m - 0.2, x_m + 0.2), (y_m - 0.25, y_m + 0.25), up_m)
            for x_m, y_m in product(np.arange(BAY_M + 1.3, length_m - BAY_M, 2.5), (2.6, 13.5, 18.5, 29.4)):
                x_m, y_m = rng.normal((x_m, y_m), 0.08)
                if rng.random() < 0.6 and not (2 * BAY_M < x_m < 4 * BAY_M and 11 < y_m < 16):
                    top_m = floor_m + rng.uniform(1.4, 1.8)
                    box((x_m - 0.9, x_m + 0.9), (y_m - 2.2, y_m + 2.2), (floor_m + 0.2, top_m))
        return mesh.scene()

    def scan(self, pose, columns=900):
        """In the vehicle frame."""
        rng, mount = np.random.default_rng(round(1e3 * sum(pose.xyz_m))), self.rig.lidar.vehicle_from_sensor
        turns_deg = (np.arange(columns) + rng.random()) * 360 / columns
        turn, tilt = map(np.ravel, np.radians(np.meshgrid(turns_deg, BEAM_TABLES_DEG[self.lidar])))
        rays = np.column_stack([np.cos(tilt) * np.cos(turn), np.cos(tilt) * np.sin(turn), np.sin(tilt)])
        hits = self._scene.cast((pose @ mount).translation, rays @ (pose @ mount).rotation.T)
        ranges_m = hits.ranges_m + rng.normal(0, 0.02, len(rays))
        return mount.apply((rays * ranges_m[:, None])[hits.faces >= 0])

    def mapped(self, poses):
        """As `map` would, had it found these poses."""
        scans, levels = list(map(self.scan, poses)), {round(each.xyz_m[2] / STOREY_M) for each in poses}
        mount, floors = self.rig.lidar.vehicle_from_sensor, Floors({n: n * STOREY_M for n in sorted(levels)})
        journey = SimpleNamespace(keyframes=scans, points=lambda scan: scan, vehicle_from_lidar=mount)
        return SiteMap(floors, gather(journey, dict(enumerate(poses)), floors, lambda _: None))


def along(level, start_m, end_m, aisle=0, step_m=1.6):
    """Poses down an aisle. The body rocks a little, which spreads the rings."""
    way, z_m = np.sign(end_m - start_m), level * STOREY_M
    return [
        Pose.from_xyz_rpy((x_m, AISLES_M[aisle], z_m), (0.3 * np.cos(x_m), 0.4 * np.sin(x_m), 90 - 90 * way))
        for x_m in np.arange(start_m, end_m, way * step_m)
    ]
