"""A recording, pushed through a pipeline one measurement at a time."""

from collections.abc import Generator
from dataclasses import dataclass

from ..core import Estimate, Image, ImuSample, Measurement
from ..core.progress import progress
from ..datasets import Recording
from ..perception import Motion, Pipeline, Segmentation


@dataclass(frozen=True, slots=True)
class Step:
    """One measurement, and what is new because of it."""

    measurement: Measurement
    estimate: Estimate | None
    motion: Motion | None  # after an IMU sample that could be used
    segmentation: Segmentation | None  # after an image that was segmented


def replay(recording: Recording, pipeline: Pipeline) -> Generator[Step, None, None]:
    """Stream the steps, with a progress bar. Nothing is kept."""
    with progress(recording.name, recording.duration_s or None) as done:
        for measurement in recording:
            motion, segmentation = pipeline.motion, pipeline.segmentation
            estimate = pipeline.push(measurement)
            has_moved = isinstance(measurement, ImuSample) and pipeline.motion is not motion
            has_looked = isinstance(measurement, Image) and pipeline.segmentation is not segmentation
            yield Step(
                measurement,
                estimate,
                pipeline.motion if has_moved else None,
                pipeline.segmentation if has_looked else None,
            )
            done(measurement.time_s - recording.start_s)
