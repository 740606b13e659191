# pyright: reportMissingImports=false
"""The node's life: check the settings, warm up, run until told to stop."""

import gc
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

import cv2
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Bool, Int32

from ...core import Image, InputError, Measurement
from ...core.errors import command
from ...core.measurements import Sensor
from ...core.site_map import SiteMap
from ...datasets import read_prior
from ...datasets.recordings.pictures import upright
from ...datasets.recordings.rigs import RigOverrides
from ...datasets.recordings.zed import ZED_SENSORS, load_sdk
from ...perception import Segmenter
from ..engine import Engine, Read
from ..levels import Levels
from ..live_rig import LiveRig
from ..options import Options
from ..state_file import default_state_file, one_node
from ..warm_up import warm_up
from ..zed_feed import ZedFeed
from .inputs import Inputs
from .outputs import Outputs
from .parameters import with_parameters
from .planner import Planner
from .reporting import Reporter

_POLL_S, _ALERT_S = 0.004, 0.0007  # the longest that a message waits to be taken; and a scan that is due
_CHORES_S = 0.03  # none is begun so shortly before a scan
_YIELD_S = 0.05
_DISCOVER_S = 0.25


def serve(
    options: Options, ros_args: Sequence[str], is_running: threading.Event, stop: threading.Event
) -> None:
    """`is_running` is set once there is something to close, and from then on `stop` is heeded."""
    with _ros_node(ros_args) as node, ExitStack() as running:
        options, log = with_parameters(options, node), node.get_logger()
        overrides = RigOverrides.of(None, options.rig)
        live_rig = LiveRig(overrides)
        if options.zed:
            load_sdk()
            if overrides.urdf or overrides.lens_file:
                inspect = command("rampsight", "inspect", options.rig or "")
                remedy = f"Give the rig that `{inspect}` prints, without its intrinsics."
                raise InputError("--zed", "takes a rig.yaml, and no other tool's file", remedy)
        segmenter = Segmenter(options.model, options.provider) if "camera" in options.use else None
        state_file = options.state_file or default_state_file(node.get_fully_qualified_name())
        running.enter_context(one_node(state_file))
        prior = read_prior(options.prior) if options.prior else None
        levels = Levels(state_file, options.level, has_map=isinstance(prior, SiteMap))
        log.info(f"Warming up on level {levels.now.level}, which is saved in {state_file}")
        if levels.problem:
            log.warning(f"The state file {levels.problem}.")
        cv2.setNumThreads(0)  # the engine's two threads are all that the node should take
        warm_up(live_rig.given, options.use)
        gc.freeze()  # or a full collection would walk the compiler's objects in the middle of a scan

        is_running.set()
        outputs = Outputs(node)
        is_simulated = node.get_parameter("use_sim_time").value
        clock = (lambda: node.get_clock().now().nanoseconds / 1e9) if is_simulated else time.monotonic
        engine = running.enter_context(
            Engine(live_rig.rig(), options.use, segmenter, levels, outputs, clock, prior)
        )
        zed = ZedFeed(options.use, partial(_submit_upright, engine)) if options.zed else None
        if zed:
            live_rig.base = zed.zed.rig(overrides)
            engine.rig = live_rig.rig()
            running.enter_context(zed)
        through_ros: list[Sensor] = [each for each in options.use if not (zed and each in ZED_SENSORS)]
        inputs = Inputs(node, through_ros, live_rig, engine, ros_args)
        node.create_subscription(Int32, "~/set_level", lambda message: engine.set_level(message.data), 10)
        node.create_subscription(Bool, "~/gate", lambda message: engine.pass_gate(message.data), 10)
        planner = Planner(node, engine)
        facts = {"provider": segmenter.provider, "model": segmenter.path} if segmenter else {}
        reporter = Reporter(node, options.use, (engine, inputs, outputs, levels, live_rig, zed), facts)
        outputs.publish_levels(levels.now)
        inputs.discover()
        outputs.frame = options.frame or live_rig.vehicle_frame
        log.info(f"Ready. The network runs on {segmenter.provider}." if segmenter else "Ready.")

        discovered_s = -math.inf
        while not stop.is_set():
            inputs.poll()
            engine.is_free.wait(_YIELD_S)  # other work would hold Python's lock against the scan
            since_s, due_s = time.monotonic() - discovered_s, inputs.scan_due_s
            if due_s > _CHORES_S or since_s > 2 * _DISCOVER_S:
                if since_s > _DISCOVER_S:
                    inputs.discover()
                    planner.tend(outputs.frame)
                    engine.shows_masks = outputs.are_masks_heard
                    outputs.frame, discovered_s = options.frame or live_rig.vehicle_frame, time.monotonic()
                reporter.tend()
            time.sleep(_POLL_S if due_s > 2 * _POLL_S else _ALERT_S)
        log.info(f"Stopping on level {levels.now.level}.")


def _submit_upright(engine: Engine, sensor: Sensor, read: Read) -> None:
    def turned() -> Measurement:
        return upright(image, engine.rig.camera) if isinstance(image := read(), Image) else image

    engine.submit(sensor, turned)


@contextmanager
def _ros_node(ros_args: Sequence[str]) -> Iterator[Node]:
    """With an executor in a thread of its own, for the parameters' services and `/clock`."""
    try:
        rclpy.init(args=["rampsight", *ros_args], signal_handler_options=SignalHandlerOptions.NO)
        node = Node("rampsight")
    except Exception as error:  # rclpy's errors share no other base
        cause = " ".join(str(error).split())
        raise InputError("ROS 2", f"did not start ({cause})", "Check what follows --ros-args.") from error
    executor, is_over = SingleThreadedExecutor(), threading.Event()
    executor.add_node(node)

    def spin() -> None:
        while not is_over.is_set():
            executor.spin_once(timeout_sec=_DISCOVER_S)

    thread = threading.Thread(target=spin, name="rampsight-executor")
    thread.start()
    try:
        yield node
    finally:
        is_over.set()
        thread.join()
        executor.shutdown()
        node.destroy_node()
        rclpy.shutdown()
