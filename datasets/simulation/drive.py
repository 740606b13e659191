"""One simulated drive. Nothing is built until it is asked for, and nothing depends on the order of asking."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...core import Image, InputError, Measurement, Pose, Rig, Scan
from ...core.arrays import Bools, Floats, Ints
from ...core.measurements import SENSORS, Sensor
from ...core.settings import parse_settings
from ..bonnet import write_bonnet
from ..recordings.writing import draft_bag, draft_folder, recording_folder
from ..truth import Truth, is_surveyed, write_mask, write_returns
from .camera import Camera
from .delivery import Link, as_they_arrive, draw_links
from .errors import draw_errors
from .garage import build_garage
from .inertial import imu_samples, wheel_samples
from .layout import Layout, draw_layout
from .lidar import Lidar
from .mesh import FIRST_RAMP, Scene
from .motion import Motion, drive_route
from .rigs import RigChoice, as_given, choose_rig
from .scenario import Scenario
from .survey import survey_drive
from .vibration import ridden
from .visits.traffic import Mover, timed
from .visits.visit import Visit

_HEADROOM_M = 2.05  # or, for a taller car, this much over its highest sensor:
_OVER_SENSOR_M = 0.15
_BY_THE_EDGE_M = 0.3
_RETURNS_S = 0.45  # the truth keeps the returns on each ramp about twice a second


def simulate(seed: int = 0, kind: str = "up", *, rig: RigChoice = "paper", **options: Any) -> SimulatedDrive:
    """A garage and a drive through it. The options are the fields of `Scenario`."""
    scenario = parse_settings(Scenario, {"seed": seed, "kind": kind, **options}, "simulate").with_one_kind()
    return SimulatedDrive(scenario, choose_rig(rig, scenario))


class SimulatedDrive:
    def __init__(self, scenario: Scenario, rig: Rig) -> None:
        self.scenario, self.rig = scenario, rig
        self.errors = draw_errors(scenario, rig)
        self._lidar = Lidar(scenario, rig.lidar.vehicle_from_sensor)
        self._last_mask: tuple[float, Bools] | None = None  # saves casting a picture's rays twice
        self._last_faces: tuple[float, Ints] | None = None  # and a sweep's

    def __reduce__(self) -> tuple[type[SimulatedDrive], tuple[Scenario, Rig]]:
        return SimulatedDrive, (self.scenario, self.rig)  # a worker builds its own scene

    @property
    def kind(self) -> str:
        return self.scenario.kind

    @property
    def duration_s(self) -> float:
        return float(self._motion.times_s[-1])

    @cached_property
    def given_rig(self) -> Rig:
        """What perception is told, and what a recording holds. `rig` is the true one."""
        return as_given(self.rig, self.scenario)

    @cached_property
    def links(self) -> dict[Sensor, Link]:
        """Each sensor's latency, gaps and stalls."""
        return draw_links(self.scenario, self.duration_s, self.errors.imu_clock_s)

    @cached_property
    def truth(self) -> Truth:
        return survey_drive(
            self._layout, self.kind, self._motion, self.rig.vehicle, self._mask, self.returns_on_ramps
        )

    def scan(self, time_s: float) -> Scan:
        """The sweep that ends at this time."""
        scan, faces = self._lidar.scan(self._scene_at(time_s), self._motion, time_s)
        self._last_faces = (time_s, faces)
        return scan

    def image(self, time_s: float) -> Image:
        """The picture with this stamp. It is exposed the rig's `time_offset_s` later."""
        rgb, depth_m, mask = self._camera.shoot(*self._exposure(time_s), time_s)
        self._last_mask = (time_s, mask)
        return Image(time_s, rgb, depth_m)

    def measurements(self, sensors: Collection[Sensor] = SENSORS) -> Iterator[Measurement]:
        """In the order of their arrival, which is that of time unless the drive is unkind."""
        order: tuple[Sensor, ...] = ("wheels", "imu", "camera", "lidar")
        return as_they_arrive([self._stream(sensor) for sensor in order if sensor in sensors], self.links)

    def stamps_s(self, rate_hz: float) -> list[float]:
        """From the end of the first whole sweep."""
        return np.arange(0.1, self.duration_s, 1 / rate_hz).round(3).tolist()

    def time_at(self, distance_m: float) -> float:
        """When the front bumper first comes this near the first ramp's entry, or a decoy's mouth."""
        ramps, motion = self.truth.ramps, self._motion
        entry_m = self._layout.world_from_plan.inverse().apply(ramps[0].entry_m) if ramps else np.zeros(3)
        if ramps and not self.scenario.is_visit:  # on the surface, which a transition lifts off the floor
            entry_m = (lane := self._layout.ramps[0]).points(lane.profile.span_m[0])
        gaps_m = np.linalg.norm(motion.xyz_m + self.rig.vehicle.front_m * motion.road_ahead - entry_m, axis=1)
        return float(motion.times_s[np.argmax(gaps_m <= max(distance_m, gaps_m.min()))])

    def returns_on_ramps(self, time_s: float) -> list[int]:
        """How many of a sweep's firings land on each ramp of the truth: whether the LiDAR could see it."""
        if self._last_faces and self._last_faces[0] == time_s:
            faces = self._last_faces[1]
        else:
            faces = self._lidar.cast(self._scene_at(time_s), self._motion, time_s)[0].faces
        counts = np.bincount(self._scene.roles[faces].clip(0), minlength=FIRST_RAMP + len(self._layout.ramps))
        return counts[FIRST_RAMP:].tolist()

    def surface_below(self, points_m: Floats, time_s: float) -> Floats:
        """The first surface under each point (N, 3), both in the vehicle frame; NaN where there is none."""
        plan_from_vehicle = self._motion.pose_at(time_s)
        hits = self._scene.cast(plan_from_vehicle.apply(points_m), -plan_from_vehicle.rotation[:, 2])
        return np.where(hits.faces[:, None] >= 0, plan_from_vehicle.inverse().apply(hits.points_m), np.nan)

    def headroom_m(self, index: int) -> float:
        """The least free height over this ramp of the truth, away from its edges; infinite under the sky."""
        lane = self._layout.ramps[index]
        across_m = np.linspace(-1, 1, 150) * (lane.width_m / 2 - _BY_THE_EDGE_M)
        road_m = lane.points(np.arange(*lane.profile.span_m, 0.04)[:, None], across_m).reshape(-1, 3)
        hits = self._scene.cast(road_m + np.array([0, 0, _HEADROOM_M / 2]), np.array([0.0, 0.0, 1.0]))
        return float((hits.points_m - road_m)[hits.faces >= 0, 2].min(initial=np.inf))

    def write(
        self,
        path: str | Path,
        format: Literal["bag", "folder"] = "bag",
        sensors: Collection[Sensor] = SENSORS,
        on_progress: Callable[[float], None] | None = None,
        inputs: Collection[Path] = (),
    ) -> None:
        """Write the recording, and the truth into its `truth` folder. `on_progress` gets the share done.

        `inputs` are files that the drive was made from, which must not be replaced.
        """
        folder = Path(path)
        returns: dict[float, list[int]] = {}

        def recorded(truth_folder: Path) -> Iterator[Measurement]:
            for measurement in self.measurements(sensors):
                if (
                    isinstance(measurement, Scan)
                    and measurement.time_s > max(returns, default=-1) + _RETURNS_S
                ):
                    returns[measurement.time_s] = self.returns_on_ramps(measurement.time_s)
                if isinstance(measurement, Image):
                    write_mask(truth_folder, measurement.time_s, self._mask(measurement.time_s))
                if on_progress:
                    on_progress(measurement.time_s / self.duration_s)
                yield measurement

        with recording_folder(folder, inputs) as results:
            if is_surveyed(folder / "truth"):
                remedy = "Choose another place with --out."
                raise InputError(folder, "holds a truth that was not simulated", remedy)
            self.truth.save(truth := results.drafts / "truth")
            {"bag": draft_bag, "folder": draft_folder}[format](results, self.given_rig, recorded(truth))
            if "camera" in sensors and self._camera.bonnet is not None:
                write_bonnet(results.drafts, self._camera.bonnet)
            write_returns(truth, returns)
            if self.given_rig != self.rig:
                self.rig.save(truth / "rig.yaml")
            results.commit()

    def _stream(self, sensor: Sensor) -> Iterator[Measurement]:
        scenario, motion = self.scenario, self._motion
        link, rng = self.links[sensor], scenario.random(f"lost/{sensor}")
        if sensor in ("lidar", "camera"):
            shoot, rate_hz = (
                (self.scan, scenario.lidar_hz) if sensor == "lidar" else (self.image, scenario.camera_hz)
            )
            stamps_s = self.stamps_s(rate_hz)
            return map(shoot, compress(stamps_s, link.delivers(np.array(stamps_s), rng)))
        if sensor == "imu":
            samples = imu_samples(scenario, motion, self._layout.world_from_plan, self.rig, self.errors)
        else:
            samples = wheel_samples(scenario, motion, self.rig, self.errors)
        return compress(samples, link.delivers(np.array([each.time_s for each in samples]), rng))

    @cached_property
    def _layout(self) -> Layout | Visit:
        top_m = max(mount.vehicle_from_sensor.xyz_m[2] for mount in (self.rig.lidar, self.rig.camera))
        headroom_m = max(_HEADROOM_M, top_m + _OVER_SENSOR_M)
        if self.scenario.is_visit:
            return Visit.draw(self.scenario, self.rig.vehicle, headroom_m)
        return draw_layout(self.scenario, self.rig.vehicle.front_m, headroom_m)

    @cached_property
    def _scene(self) -> Scene:
        if isinstance(self._layout, Visit):
            return self._layout.build(self.rig)
        return build_garage(self._layout, self.scenario.random("garage"))

    @cached_property
    def _motion(self) -> Motion:
        squat, harshness = self.errors.squat_deg_per_mps2, self.errors.harshness
        if isinstance(self._layout, Visit):
            motion = self._layout.drive(self._scene, squat)
        else:
            motion = drive_route(self.scenario, self._layout, self._scene, self.rig.vehicle, squat)
        return motion if harshness is None else ridden(motion, harshness, self.scenario.random("ride"))

    @cached_property
    def _movers(self) -> list[Mover]:
        rng, movers = (
            self.scenario.random("timing"),
            self._layout.movers if isinstance(self._layout, Visit) else [],
        )
        return [timed(mover, self._motion, rng) for mover in movers]

    @cached_property
    def _camera(self) -> Camera:
        camera = self.rig.camera
        assert camera.intrinsics is not None  # choose_rig gives every rig a lens
        ramps = [
            FIRST_RAMP + index for index, lane in enumerate(self._layout.ramps) if not lane.is_sloped_floor
        ]
        masked = np.isin(self._scene.roles, ramps)
        return Camera(self.scenario, camera.intrinsics, camera.vehicle_from_sensor, self._scene, masked)

    def _scene_at(self, time_s: float) -> Scene:
        return self._scene.at([mover.pose_at(time_s) for mover in self._movers], self._motion.pose_at(time_s))

    def _exposure(self, time_s: float) -> tuple[Scene, Pose]:
        """The scene and `plan_from_vehicle` when the picture with this stamp is taken."""
        exposed_s = time_s + self.rig.camera.time_offset_s
        return self._scene_at(exposed_s), self._motion.pose_at(exposed_s)

    def _mask(self, time_s: float) -> Bools:
        if self._last_mask and self._last_mask[0] == time_s:
            return self._last_mask[1]
        return self._camera.mask(*self._exposure(time_s))
