"""The main job: a recording in, a folder of results out."""

import logging
from collections.abc import Collection
from contextlib import ExitStack, closing
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from .. import __version__
from ..core import Image, InputError, Scan, Whereabouts
from ..core.height_grid import GRID_FORMATS
from ..core.io.files import AnyPath, as_path
from ..core.io.results import result_folder
from ..core.measurements import SENSORS, sensors_named
from ..core.ramp import rounded
from ..core.ramp_map import RampMap
from ..datasets import Recording, open_recording, read_prior
from ..perception import Pipeline, Segmenter
from ..reports.drive.log import DriveLog, Ground
from .compiling import compile_ahead
from .results import MANIFEST, MCAP, REPORT, ResultWriter
from .settling import settle_rig
from .steps import Step, replay

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Run:
    """What a finished run found."""

    recording: Recording
    ramps: RampMap
    log: DriveLog
    out: Path
    has_masks: bool
    has_elevation: bool
    mcap: Path | None = None
    report: Path | None = None

    def to_json(self) -> dict[str, Any]:
        camera = {"images_with_ramp": self.log.images_with_ramp, "largest_share": self.log.largest_share}
        return {
            **self.ramps.to_json(),
            "level": self.log.level,
            "camera": rounded(camera) if "camera" in self.recording.sensors else None,
            "faults": [
                rounded(asdict(each) | {"first_s": self.log.start_s + each.first_s})
                for each in self.log.faults.totals
            ],
            "unused": [sensor for sensor in SENSORS if not self.log.counts[sensor]],
            "learnt": rounded(self.log.learnt),
            "measurements": dict(self.log.counts),
            "notes": list(self.recording.notes),
            "out": str(self.out),
            "report": self.report and str(self.report),
            "mcap": self.mcap and str(self.mcap),
        }


def run(
    path: AnyPath,
    *,
    rig: AnyPath | None = None,
    model: AnyPath | None = None,
    use: str | Collection[str] = SENSORS,
    masks: bool = False,
    report: bool = True,
    look_ahead: bool = True,
    out: AnyPath | None = None,
    grade_method: str = "kalman",
    prior: AnyPath | None = None,
    elevation: str | None = None,
    mcap: bool = False,
    level: int | None = None,
) -> Run:
    """`rampsight run`: find the ramps in a recording, and write them with a report.

    It first looks ahead for wrong units, axes and signs. Without `look_ahead` it knows what the car knew.
    `out` is `out/<the recording's name>` unless given. If the run fails, that folder stays as it was.
    `level` is the one that the drive begins on: by default 0, or with a map as `prior`, not known.
    """
    recording = open_recording(Path(path), as_path(rig), sensors_named(use), look_ahead=look_ahead)
    out = Path(out or Path("out", recording.name))
    if elevation not in (None, *GRID_FORMATS):
        raise InputError(
            "--elevation", f"`{elevation}` is not a format", f"Give {' or '.join(GRID_FORMATS)}."
        )
    compile_ahead(recording.sensors)
    if look_ahead:
        settle_rig(recording)
    has_camera, has_lidar = "camera" in recording.sensors, "lidar" in recording.sensors
    if elevation and not has_lidar:
        _log.warning("No LiDAR is in use, so --elevation does nothing.")
    if not has_camera and (masks or model):
        _log.warning("No camera is in use, so --masks and --model do nothing.")
    segmenter = Segmenter(as_path(model)) if has_camera else None
    is_lone_image = recording.sensors == {"camera"} and not recording.duration_s
    has_masks = has_camera and (masks or is_lone_image)
    log = DriveLog(recording.rig, recording.start_s, is_for_report=report)
    settings = _settings(recording, segmenter, grade_method) | ({"prior": str(prior)} if prior else {})
    settings |= {"level": str(level)} if level is not None else {}
    settings |= {} if look_ahead else {"look_ahead": "no"}
    has_profile = has_lidar and "wheels" in recording.sensors
    outputs = {"with_masks": has_masks, "with_profile": has_profile, "with_report": report}
    with ExitStack() as stack:
        folder = stack.enter_context(result_folder(out, "run", inputs=[path, rig, model], manifest=MANIFEST))
        pipeline = Pipeline(
            recording.rig,
            sensors=recording.sensors,
            segmenter=segmenter,
            grade_method=grade_method,
            prior=read_prior(prior) if prior else None,  # under the lock, as it may lie in `out`
            start=None if level is None else Whereabouts(level),
        )
        results = ResultWriter(
            folder, pipeline, **outputs, elevation=elevation, mcap_of=recording if mcap else None
        )
        stack.callback(results.close)
        pipeline.follow_tilts(lambda tilts: (results.add_tilts(tilts), log.add_tilts(tilts)))
        steps = stack.enter_context(closing(replay(recording, pipeline, every_picture=has_masks)))
        for step in steps:
            results.add(step)
            _note(log, step, pipeline)
        ramps, log.learnt = pipeline.ramp_map(), pipeline.learnt
        if not any("camera" in each.ramp.sources for each in ramps.ramps):
            log.camera_doubt = pipeline.camera_doubt
        if log.ground is None:
            _note_ground(log, pipeline)
        if report:
            from ..reports.drive.report import drive_page  # late: only a report needs what draws it

            results.add_report(
                drive_page(recording.name, log, ramps, pipeline.rig, recording.notes, settings)
            )
        results.commit(ramps, {**settings, "notes": list(recording.notes)})
    paths = out / MCAP if mcap else None, out / REPORT if report else None
    return Run(recording, ramps, log, out, has_masks, has_lidar and bool(elevation), *paths)


def _note(log: DriveLog, step: Step, pipeline: Pipeline) -> None:
    is_scan = isinstance(step.measurement, Scan)
    log.add_measurement(step.measurement, pipeline.vehicle_from_lidar if is_scan else None)
    if step.segmentation and isinstance(step.measurement, Image):
        log.add_mask(step.measurement, step.segmentation.mask)
    if step.estimate:
        log.add_estimate(step.estimate)
        if log.close_ups and log.showcase is step.estimate:
            _note_ground(log, pipeline)


def _note_ground(log: DriveLog, pipeline: Pipeline) -> None:
    """A map is worth showing once it holds more than a scan does, and that takes dead reckoning."""
    if log.counts["wheels"] and log.showcase and (profiles := pipeline.wheel_profiles()):
        log.ground = Ground(pipeline.elevation.grid(), profiles, log.showcase)


def _settings(recording: Recording, segmenter: Segmenter | None, grade_method: str) -> dict[str, str]:
    """With the rig, all that it takes to repeat the run."""
    settings = {
        "release": __version__,
        "input": str(recording.path),
        "use": ",".join(sorted(recording.sensors)),
    }
    if "imu" in recording.sensors:
        settings["grade_method"] = grade_method
    if segmenter:
        settings |= {"model": str(segmenter.path), "provider": segmenter.provider}
    return settings
