"""The files of `rampsight run`, written as the recording plays."""

import json
from contextlib import ExitStack
from typing import Any, TextIO

import cv2

from ..core import Image, Scan
from ..core.arrays import Floats, Pixels
from ..core.height_grid import GRID_VERSION
from ..core.io.results import ResultFolder
from ..core.ramp_map import MAP_VERSION, RampMap
from ..core.rig import RIG_VERSION
from ..datasets import Recording
from ..datasets.recordings.folder import PARTS
from ..datasets.recordings.rigs import RIG_FILE
from ..perception import Pipeline
from ..reports.page import PAGE_VERSION, REPORT, Page
from .steps import Step
from .terrain_files import ELEVATION, PROFILE, ProfileWriter, SnapshotWriter

FRAMES, RAMPS, GRADE, MASKS, MANIFEST = "frames.jsonl", "ramps.json", "grade.csv", "masks", "run.json"
MCAP, LAYOUT, MCAP_VERSION = "results.mcap", "foxglove-layout.json", 1
SPARE_RIG_FILE = "rig-used.yaml"
VERSIONS = {FRAMES: 1, RAMPS: MAP_VERSION, GRADE: 1, MASKS: 1, RIG_FILE: RIG_VERSION, REPORT: PAGE_VERSION}
VERSIONS |= {PROFILE: 1, ELEVATION: GRID_VERSION, MCAP: MCAP_VERSION}


class ResultWriter:
    """It claims its files at once, so that a clash does not waste a long run."""

    def __init__(
        self,
        folder: ResultFolder,
        pipeline: Pipeline,
        *,
        with_masks: bool,
        with_profile: bool,
        with_report: bool,
        elevation: str | None,
        mcap_of: Recording | None = None,
    ) -> None:
        self._folder, self._pipeline, self._with_masks = folder, pipeline, with_masks
        self._streams = ExitStack()
        self._paths = {name: folder.draft(name) for name in (FRAMES, GRADE, RAMPS)}
        self._paths[RIG_FILE] = folder.draft(_name_for_rig(folder))
        if with_report:
            self._paths[REPORT] = folder.draft(REPORT)
        if with_profile:
            self._paths[PROFILE] = folder.draft(PROFILE)
        self._mcap = None
        if mcap_of:
            from .mcap_file import McapWriter, foxglove_layout  # late: few runs need the ROS messages

            folder.draft(LAYOUT).write_text(foxglove_layout(mcap_of), encoding="utf-8")
            stream = self._streams.enter_context(folder.draft(MCAP).open("wb"))
            self._mcap = McapWriter(stream, mcap_of, pipeline)
        self._profile = ProfileWriter(self._open(PROFILE), pipeline) if with_profile else None
        self._snapshots = SnapshotWriter(folder, pipeline, elevation) if elevation else None
        self._frames, self._grade = self._open(FRAMES), self._open(GRADE)
        self._grade.write("time_s,pitch_deg,grade_deg\n")

    def add(self, step: Step) -> None:
        if self._mcap:
            self._mcap.add(step)
        if step.estimate:
            line = {**step.estimate.to_json(), "version": VERSIONS[FRAMES]}
            self._frames.write(json.dumps(line, allow_nan=False) + "\n")
            for writer in (self._profile, self._snapshots):
                if writer and isinstance(step.measurement, Scan):
                    writer.add(step.estimate)
        if self._with_masks and step.segmentation and isinstance(step.measurement, Image):
            self._write_mask(step.measurement, step.measurement.as_recorded(step.segmentation.mask))

    def add_tilts(self, tilts: Floats) -> None:
        rows = "%r,%.4f,%.4f\n" * len(tilts) % tuple(tilts.ravel().tolist())
        self._grade.write(rows.replace("nan", ""))

    def add_report(self, report: Page) -> None:
        report.save(self._paths[REPORT])

    def commit(self, ramps: RampMap, description: dict[str, Any]) -> None:
        if self._mcap:
            self._mcap.finish()
        self.close()
        if self._snapshots:
            self._snapshots.flush()
        self._paths[RIG_FILE].write_text(self._pipeline.rig.to_yaml(), encoding="utf-8")
        self._paths[RAMPS].write_text(json.dumps(ramps.to_json(), indent=2) + "\n", encoding="utf-8")
        self._folder.commit({**description, "formats": VERSIONS})

    def close(self) -> None:
        self._streams.close()

    def _open(self, name: str) -> TextIO:
        return self._streams.enter_context(self._paths[name].open("w", encoding="utf-8", newline=""))

    def _write_mask(self, image: Image, mask: Pixels) -> None:
        stem = image.name or f"{image.time_s:.6f}"
        self._folder.draft(f"{MASKS}/{stem}.png").write_bytes(cv2.imencode(".png", mask)[1].tobytes())


def _name_for_rig(folder: ResultFolder) -> str:
    """In a recording's folder a rig.yaml is an input, and would steer every later run."""
    is_recording = any((folder.path / part).exists() for part in (*PARTS, "metadata.yaml"))
    return RIG_FILE if folder.is_free(RIG_FILE) and not is_recording else SPARE_RIG_FILE
