"""For scripts that `loopback.run_with_ros` runs: plays a bag's messages at a node, and keeps its answers."""

import importlib
import json
import struct
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager
from typing import NamedTuple

import rclpy
from rclpy.qos import QoSProfile
from rosbags.rosbag2 import Reader

PATIENCE_S = 600  # a cold start compiles for minutes on a loaded machine

_STAMP = struct.Struct("<iI")  # after the four bytes that open a CDR message


class Record(NamedTuple):
    time_s: float
    topic: str
    kind: str
    data: bytes

    def stamped(self, time_s):
        stamp = _STAMP.pack(*divmod(round(time_s * 1e9), 10**9))
        return self._replace(time_s=time_s, data=self.data[:4] + stamp + self.data[4 + _STAMP.size :])


def read_bag(path):
    """Without /tf_static: these wheels have no tf2_msgs."""
    with Reader(path) as reader:
        records = [Record(ns / 1e9, on.topic, on.msgtype, bytes(data)) for on, ns, data in reader.messages()]
    return [each for each in records if each.topic != "/tf_static"]


def message_type(kind):
    package, _, name = kind.split("/")
    return getattr(importlib.import_module(f"{package}.msg"), name)


class Stage:
    def __init__(self):
        rclpy.init()
        self.node = rclpy.create_node("stage")
        self._executor = rclpy.get_global_executor()
        self._executor.add_node(self.node)
        self.publishers, self.heard, self.process = {}, defaultdict(list), None

    def offer(self, topic, kind, **qos):
        self.publishers[topic] = self.node.create_publisher(
            message_type(kind), topic, QoSProfile(depth=100, **qos)
        )

    def listen(self, topic, kind, read=lambda message: message.data, **qos):
        keep = self.heard[topic].append
        profile = QoSProfile(depth=100, **qos)
        self.node.create_subscription(message_type(kind), topic, lambda each: keep(read(each)), profile)

    def listen_to_ramps(self):
        self.listen("/rampsight/ramps", "std_msgs/msg/String", lambda each: json.loads(each.data))
        self.listen("/diagnostics", "diagnostic_msgs/msg/DiagnosticArray", _statuses)

    def play(self, record):
        self.publishers[record.topic].publish(record.data)

    def spin(self, timeout_s):
        self._executor.spin_once(timeout_sec=timeout_s)

    def wait(self, what, condition, nudge=lambda: None):
        """`nudge` is repeated until then."""
        deadline_s, nudged_s = time.monotonic() + PATIENCE_S, 0.0
        while not condition():
            if time.monotonic() > deadline_s or self.process.poll() is not None:
                raise TimeoutError(
                    f"Waited in vain for {what}. The diagnostics: {self.heard['/diagnostics'][-1:]}"
                )
            if time.monotonic() > nudged_s + 0.2:
                nudge()
                nudged_s = time.monotonic()
            self.spin(0.05)

    def status(self, name):
        return self.heard["/diagnostics"][-1].get(name, {}) if self.heard["/diagnostics"] else {}

    @contextmanager
    def running_node(self, *arguments):
        command = [sys.executable, "-m", "rampsight.cli", "node", *arguments]
        with subprocess.Popen(command, stdout=sys.stderr) as self.process:
            try:
                yield
            finally:
                self.process.kill()

    def stop_node(self, number):
        self.process.send_signal(number)
        return self.process.wait(PATIENCE_S)


def _statuses(message):
    return {
        each.hardware_id: {
            "level": each.level[0],
            "message": each.message,
            **{v.key: v.value for v in each.values},
        }
        for each in message.status
    }
