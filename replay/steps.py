"""A recording, pushed through a pipeline one measurement at a time."""

from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from ..core import Estimate, Image, Measurement
from ..core.jobs.progress import progress
from ..datasets import Recording
from ..perception import Pipeline, Segmentation
from ..perception.scales import PICTURE_EVERY_S

_PICTURES_AHEAD = 3  # more than lie between two scans
_AHEAD_S = 0.15  # the network is told a horizon that is no older
_MEASUREMENTS_AHEAD = 100  # bounds the queue while the camera is silent


class Step(NamedTuple):
    """One measurement, and what is new because of it."""

    measurement: Measurement
    estimate: Estimate | None
    segmentation: Segmentation | None  # after an image that was segmented


def replay(
    recording: Recording, pipeline: Pipeline, *, every_picture: bool = True
) -> Generator[Step, None, None]:
    """Stream the steps, with a progress bar. Nothing is kept."""
    measurements = recording.measurements(pictures_beside_scans_s=0.0 if every_picture else PICTURE_EVERY_S)
    jumps = recording.clock_jumps
    with progress(recording.name, recording.duration_s or None) as done:
        for measurement, mask in _segmenting_ahead(measurements, pipeline):
            if jumps and (measurement.time_s, measurement.sensor) in jumps[-_MEASUREMENTS_AHEAD:]:
                pipeline.flag(measurement.sensor, "clock_jump")
            segmentation = pipeline.segmentation
            estimate = pipeline.push(measurement, segmentation=mask.result() if mask else None)
            yield Step(
                measurement,
                estimate,
                None if pipeline.segmentation is segmentation else pipeline.segmentation,
            )
            if estimate:
                done(measurement.time_s - recording.start_s)
    pipeline.flush()


def _segmenting_ahead(
    measurements: Iterable[Measurement], pipeline: Pipeline
) -> Iterator[tuple[Measurement, Future[Segmentation] | None]]:
    """The network is half of a replay's work and releases the GIL, so it runs on a second core."""
    ahead: deque[tuple[Measurement, Future[Segmentation] | None]] = deque()
    segmenter, pictures = pipeline.segmenter, 0
    with ThreadPoolExecutor(1, thread_name_prefix="rampsight-network") as network:
        for each in measurements:
            mask = None
            if segmenter and isinstance(each, Image):
                while ahead and abs(each.time_s - ahead[0][0].time_s) > _AHEAD_S:
                    pictures -= ahead[0][1] is not None
                    yield ahead.popleft()
                mask = network.submit(segmenter.segment, each.rgb, pipeline.horizon)
            ahead.append((each, mask))
            pictures += mask is not None
            while pictures > _PICTURES_AHEAD or len(ahead) > (_MEASUREMENTS_AHEAD if pictures else 0):
                pictures -= ahead[0][1] is not None
                yield ahead.popleft()
        yield from ahead
