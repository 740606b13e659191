import queue
import subprocess
import sys
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from rolling import level, roll

from rampsight.core import Image, Rig, Scan
from rampsight.node.engine import Engine
from rampsight.node.levels import Levels
from rampsight.perception import Segmentation

PATIENCE_S = 300


class Ears:
    def __init__(self):
        self.reports, self.masks = queue.Queue(), queue.Queue()
        self.on_report = self.reports.put

    def on_mask(self, image, segmentation):
        self.masks.put(image.time_s)

    def until(self, condition):
        while not condition(report := self.reports.get(timeout=PATIENCE_S)):
            pass
        return report


def submit(engine, *measurements):
    for each in measurements:
        engine.submit(each.sensor, lambda each=each: each)


def picture(time_s):
    return Image(time_s, np.random.default_rng(int(time_s)).integers(256, size=(9, 16, 3), dtype=np.uint8))


def test_a_busy_network_holds_nothing_up_and_then_takes_the_newest_frame():
    def segment(rgb, horizon):
        is_busy.set()
        assert may_finish.wait(PATIENCE_S)
        return Segmentation(np.zeros((9, 16), np.float32), (16, 9))

    ears, is_busy, may_finish = Ears(), threading.Event(), threading.Event()
    with Engine(Rig(), ("lidar", "camera"), SimpleNamespace(segment=segment), Levels(), ears) as engine:
        submit(engine, picture(0))
        assert is_busy.wait(PATIENCE_S)
        submit(engine, *map(picture, (1, 2, 3)), Scan(3.0, np.empty((0, 3))))
        assert ears.until(bool).estimate.time_s == 3
        may_finish.set()
        assert [ears.masks.get(timeout=PATIENCE_S) for _ in range(2)] == [0, 3]
    assert engine.skipped["camera"] == 2


def test_a_backlog_loses_its_oldest_scans():
    ears = Ears()
    engine = Engine(Rig(), ("lidar",), None, Levels(), ears)
    submit(engine, *(Scan(step / 10, np.empty((0, 3))) for step in range(10)))
    with engine:
        assert [ears.until(bool).estimate.time_s for _ in range(2)] == [0.8, 0.9]
    assert engine.skipped["lidar"] == 8


def test_when_every_sensor_stops_the_estimate_is_withdrawn_until_they_are_back():
    ears, clock, samples = Ears(), SimpleNamespace(now_s=0.0), roll(level, {0: 2, 3: 2})
    with Engine(Rig(), ("imu", "wheels"), None, Levels(level=2), ears, lambda: clock.now_s) as engine:
        submit(engine, *samples[:102])
        assert ears.until(lambda report: report.estimate.time_s >= 1).estimate.grade_deg is not None
        clock.now_s = 0.4
        blind = ears.until(lambda report: report.is_blind).estimate
        assert (blind.time_s, blind.grade_deg, blind.level, blind.health["imu"]) == (1.4, None, 2, "silent")
        submit(engine, *samples[150:])
        back = ears.until(lambda report: report.estimate.time_s > 2.8)
        assert (back.is_blind, back.estimate.health["imu"], back.estimate.health["wheels"]) == (
            False,
            "ok",
            "ok",
        )


def test_a_measurement_that_raises_is_counted_and_the_rest_go_on():
    ears = Ears()
    with Engine(Rig(), ("imu", "wheels"), None, Levels(), ears) as engine:
        engine.submit("imu", lambda: 1 / 0)
        submit(engine, *roll(level, {0: 2, 1: 2}))
        ears.until(lambda report: report.estimate.time_s > 0.8)
    assert (engine.failures, engine.failure) == (1, "ZeroDivisionError('division by zero')")


@pytest.mark.parametrize(("sensor", "travel_m"), [("camera", 3.8), ("imu", 1.8)])
def test_only_a_camera_can_be_placed_without_starting_afresh(sensor, travel_m):
    ears, samples = Ears(), roll(level, {0: 2, 2: 2})
    with Engine(Rig(), ("imu", "wheels"), None, Levels(level=1), ears, lambda: 0.0) as engine:
        submit(engine, *samples[:102])
        ears.until(lambda report: report.estimate.time_s >= 1)
        engine.rig = Rig().updated({sensor: {"xyz_m": (1, 0, 1)}})
        submit(engine, *samples[102:])
        last = ears.until(lambda report: report.estimate.time_s > 1.85).estimate
    assert (last.level, last.odom_from_vehicle.xyz_m[0]) == (1, pytest.approx(travel_m, abs=0.1))


NEWLY_COMPILED = """
import gc, sys
from rampsight.core import Rig
from rampsight.datasets import open_recording
from rampsight.node.warm_up import warm_up
from rampsight.perception import Pipeline
from rampsight.replay.compiling import kernel_named, listing, type_of

def compiled():
    return {f"{each.__name__}{kinds}" for each in gc.get_objects() if type(each).__name__ == "CPUDispatcher"
            for kinds in each.signatures}

warm_up(Rig())
before = compiled()
listed = {name: kinds for each in listing().values() for name, kinds in each.items()}
for name, kinds in listed.items():
    used = getattr(kernel_named(name), "signatures", ())
    if not all(tuple(map(type_of, each)) in used for each in kinds):
        print(name, "has changed, so run `make kernels`.")
for path in sys.argv[1:]:
    recording = open_recording(path, use=("lidar", "imu", "wheels"))
    pipeline = Pipeline(recording.rig)
    for index, each in enumerate(recording):
        if each.sensor != "lidar" or index % 4 == 0:
            pipeline.push(each)
print(len(before) > 0, sorted(compiled() - before))
"""


def test_nothing_is_left_to_compile_after_the_warm_up(data):
    paths = [data / "simulated/drive", data / "garage/ramp-a-10m", *data.glob("simulated/*.pcd")]
    printed = subprocess.run(
        [sys.executable, "-c", NEWLY_COMPILED, *paths], stdout=subprocess.PIPE, text=True
    )
    assert printed.stdout.strip() == "True []"


def test_unless_masks_are_shown_the_network_runs_only_after_a_scan():
    ears, clock = Ears(), SimpleNamespace(now_s=0.0)
    network = SimpleNamespace(segment=lambda *_: Segmentation(np.zeros((9, 16), np.float32), (16, 9)))
    with Engine(Rig(), ("lidar", "camera"), network, Levels(), ears, lambda: clock.now_s) as engine:
        engine.shows_masks = False
        submit(engine, Scan(0.0, np.empty((0, 3))))
        assert ears.until(bool) and engine.is_free.wait(PATIENCE_S)
        submit(engine, *map(picture, (1, 2, 3)), Scan(3.0, np.empty((0, 3))))
        assert ears.masks.get(timeout=PATIENCE_S) == 3
    assert engine.skipped["camera"] == 0
