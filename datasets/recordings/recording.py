"""A recording: whatever its format, measurements in time order."""

import math
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ...core import Image, ImuSample, InputError, Measurement, RampSightError, Rig, Scan
from ...core.measurements import SENSORS, Sensor
from .entries import Entry, Notes, Origin, Source
from .extrinsics import with_extrinsics
from .floor import FloorWatch
from .imu_units import ImuUnits, infer_units
from .lenses import is_rectified_name, needs_size, read_intrinsics
from .pictures import is_side_by_side, left_eye, note_fit, upright, with_true_size
from .urdf import with_urdf

_TRIES = 10  # a sensor whose first ten measurements are all unreadable is wrong, not merely damaged
_PICTURES_AHEAD = 3  # more than lie between two scans, so decoding goes on while a scan is worked on
_ENTRIES_AHEAD = 100  # 0.2 s of a fast IMU; bounds the queue while the camera is silent


class Recording:
    """Iterate it, as often as you like, for its measurements. Made by `open_recording`."""

    def __init__(
        self,
        path: Path,
        source: Source,
        notes: Notes,
        lens_file: Path | None = None,
        urdf: Path | None = None,
        *,
        look_ahead: bool = True,
    ) -> None:
        self.path, self._is_sorted = path, look_ahead
        self.name = path.resolve().name if path.is_dir() else path.stem
        self.rig: Rig = source.rig
        self.notes = notes
        self.duration_s = source.duration_s
        self._source = source
        firsts = self._firsts()
        self.sensors: frozenset[Sensor] = frozenset(firsts)
        self.start_s = min(first.time_s for first in firsts.values())
        self.origins: dict[Sensor, Origin] = source.origins
        if urdf:
            self.rig = with_urdf(
                self.rig, urdf, {sensor: self.origins[sensor].frame for sensor in firsts}, notes
            )
        if lens_file:
            topic = self.origins["camera"].name if "camera" in firsts else ""
            self.rig = with_extrinsics(self.rig, lens_file, topic, notes)
        self.clock_jumps: list[tuple[float, Sensor]] = []  # those bridged so far in the latest iteration
        self.imu_units = ImuUnits()  # as recorded; the samples are always in SI units
        if "imu" in self.sensors:
            stated = self.origins["imu"].stated_units
            samples = source.entries(["imu"]) if look_ahead else ()
            self.imu_units = infer_units(samples, self.rig.imu, stated, notes)
        if "lidar" in self.sensors and self.rig.lidar.xyz_m is None and self.rig.lidar.rpy_deg is None:
            self._note_unplaced_lidar()
        self._is_stereo = False
        if isinstance(image := firsts.get("camera"), Image):
            self._fit_camera(image, lens_file)

    def __repr__(self) -> str:
        return f"<Recording {self.name}: {', '.join(sorted(self.sensors))}, {self.duration_s:.1f} s>"

    def __iter__(self) -> Iterator[Measurement]:
        return self.measurements()

    def measurements(self, *, pictures_beside_scans_s: float = 0.0) -> Iterator[Measurement]:
        """In order of time. While scans arrive, pictures closer together than this are not even decoded."""
        skipped: Counter[Sensor] = Counter()
        first_errors: dict[Sensor, InputError] = {}
        previous_s, steps_back = -math.inf, 0
        self.clock_jumps.clear()
        floor = FloorWatch(self.origins["lidar"].name if "lidar" in self.sensors else "", self.notes)
        for entry in _decoding_ahead(_thinned(self._source.entries(self.sensors), pictures_beside_scans_s)):
            try:
                measurement = entry.measurement()
            except InputError as error:
                skipped[entry.sensor] += 1
                first_errors.setdefault(entry.sensor, error)
                continue
            if entry.follows_jump:
                self.clock_jumps.append((entry.time_s, entry.sensor))
            steps_back += entry.time_s < previous_s
            previous_s = entry.time_s
            if isinstance(measurement := self._in_our_terms(measurement), Scan):
                floor.add(measurement, self.rig.lidar)
            yield measurement
        floor.finish()
        for sensor, error in first_errors.items():
            self.notes.warn(
                f"Skipped {skipped[sensor]} damaged {sensor} measurement(s). "
                f"The first: {error.source}: {error.cause}."
            )
        if steps_back and self._is_sorted:
            self.notes.warn(f"{self.path}: time steps back {steps_back} time(s). Check the sensors' clocks.")

    def sampled(
        self, is_wanted: Callable[[Sensor, float], bool], sensors: Collection[Sensor]
    ) -> Iterator[Measurement]:
        """Only the sound measurements whose sensor and time are wanted. The others are not decoded.

        A sensor that is taken out of `sensors` meanwhile is no longer even read: scans are most of a bag.
        """
        passed: Counter[Sensor] = Counter()
        while read := self.sensors.intersection(sensors):
            counts: Counter[Sensor] = Counter()
            for entry in self._source.entries(read):
                counts[entry.sensor] += 1
                if counts[entry.sensor] > passed[entry.sensor] and is_wanted(entry.sensor, entry.time_s):
                    with suppress(InputError):
                        yield self._in_our_terms(entry.measurement())
                    if not read.issubset(sensors):
                        break
            else:
                return
            passed |= counts

    def use_lens(self, file: Path) -> None:
        """Replace the rig's intrinsics by those of a camera's calibration file."""
        if "camera" not in self.sensors or not isinstance(image := self._first("camera"), Image):
            raise InputError(
                self.path, f"holds no pictures for the lens in {file}", "Check the camera's topic."
            )
        self._fit_camera(image, file)

    def _in_our_terms(self, measurement: Measurement) -> Measurement:
        if isinstance(measurement, Scan):
            return measurement.scaled(self.rig.lidar.m_per_unit)
        if isinstance(measurement, ImuSample):
            return self.imu_units.convert(measurement)
        if isinstance(measurement, Image):
            return upright(left_eye(measurement) if self._is_stereo else measurement, self.rig.camera)
        return measurement

    def _note_unplaced_lidar(self) -> None:
        if self.origins["lidar"].name.lower().endswith(".pcd.bin"):
            self.notes.warn(
                "The LiDAR has no mount, so its x is taken for forward. nuScenes' own scans have y forward: "
                "give them `lidar: {rpy_deg: [0, 0, -90]}` in the rig."
            )
        else:
            self.notes.add("The LiDAR is taken to be upright, with x forward. If not, give `lidar.rpy_deg`.")

    def _fit_camera(self, image: Image, lens_file: Path | None) -> None:
        self.rig, origin = self.rig.as_mounted(), self.origins["camera"]
        lens = self.rig.camera.intrinsics
        if lens_file:
            lens = None if needs_size(lens_file) else read_intrinsics(lens_file, topic=origin.name)
        self._is_stereo = is_side_by_side(image.rgb, lens)
        if self._is_stereo:
            image = left_eye(image)
            self.notes.add("The pictures hold two eyes side by side, and the left one is read.")
        height, width = image.rgb.shape[:2]
        if lens_file:
            rectified = origin.frame is not None and is_rectified_name(origin.name)
            lens = read_intrinsics(lens_file, (width, height), rectified=rectified, topic=origin.name)
            self.notes.add(
                f"The lens is that of {'rectified' if rectified else 'raw'} pictures in {lens_file}."
            )
        elif lens and self._is_stereo and lens.width * height > 1.5 * width * lens.height:
            lens = lens.model_copy(update={"width": lens.width // 2})  # it gave the size of the pair
        elif lens:
            lens = with_true_size(lens, width, height, self.notes)
        if lens and lens != self.rig.camera.intrinsics:
            self.rig = self.rig.updated({"camera": {"intrinsics": lens.model_dump()}})
        note_fit(image.rgb, lens, self.notes)
        self.rig = self.rig.upright()
        if turn_deg := self.rig.camera.turn_deg:
            self.notes.add(
                f"The camera is rolled, so its pictures are turned upright, by {turn_deg:.0f}° clockwise."
            )

    def _firsts(self) -> dict[Sensor, Measurement]:
        """A sensor that cannot be read does not stop the others."""
        firsts: dict[Sensor, Measurement] = {}
        errors: dict[Sensor, RampSightError] = {}
        for sensor in sorted(self._source.sensors, key=SENSORS.index):
            try:
                firsts[sensor] = self._first(sensor)
            except RampSightError as error:
                errors[sensor] = error
        if not firsts:
            raise next(iter(errors.values()))
        for sensor, error in errors.items():
            self.notes.leave_out(sensor, error)
        return firsts

    def _first(self, sensor: Sensor) -> Measurement:
        """Decoding one measurement finds a wrong input now, and not at the end of a long run."""
        errors: list[InputError] = []
        for entry in islice(self._source.entries([sensor]), _TRIES):
            try:
                return entry.measurement()
            except InputError as error:
                errors.append(error)
        raise errors[0] if errors else InputError(self.path, f"holds no {sensor} data", "Record it again.")


def _thinned(entries: Iterable[Entry], every_s: float) -> Iterator[Entry]:
    pictured_s = scanned_s = -math.inf
    for entry in entries:
        if entry.sensor == "lidar":
            scanned_s = entry.time_s
        elif entry.sensor == "camera":
            is_spare = 0 <= entry.time_s - pictured_s < every_s and entry.time_s - scanned_s < 2 * every_s
            if is_spare and not entry.follows_jump:
                continue
            pictured_s = entry.time_s
        yield entry


def _decoding_ahead(entries: Iterable[Entry]) -> Iterator[Entry]:
    """Pictures are most of the cost of reading, and OpenCV releases the GIL: decode them on a second core."""
    ahead: deque[Entry] = deque()
    pictures = 0
    with ThreadPoolExecutor(1, thread_name_prefix="rampsight-decode") as decoder:
        for entry in entries:
            if entry.sensor == "camera":
                entry = entry._replace(read=decoder.submit(entry.read).result)
                pictures += 1
            ahead.append(entry)
            while ahead and (not 0 < pictures <= _PICTURES_AHEAD or len(ahead) > _ENTRIES_AHEAD):
                pictures -= ahead[0].sensor == "camera"
                yield ahead.popleft()
        yield from ahead
