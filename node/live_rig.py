"""The rig, as the live topics make it known piece by piece, under the keys of the user's file."""

from typing import Any

from ..core import InputError, Intrinsics, Pose, Rig
from ..core.measurements import Sensor
from ..datasets.recordings.entries import Notes
from ..datasets.recordings.extrinsics import with_extrinsics
from ..datasets.recordings.lenses import Size, is_rectified_name, read_intrinsics
from ..datasets.recordings.rigs import RigOverrides
from ..datasets.recordings.ros.frames import FrameTree, find_mounts
from ..datasets.recordings.urdf import read_urdf, with_urdf


class LiveRig:
    def __init__(self, overrides: RigOverrides) -> None:
        self.given = overrides.preview()
        self._overrides = overrides
        self.tree = read_urdf(overrides.urdf) if overrides.urdf else FrameTree()
        self._frames: dict[Sensor, str] = {}
        self._topics: dict[Sensor, str] = {}
        self._lens: Intrinsics | None = None
        self._rectification: Pose | None = None
        self._size: Size | None = None
        self.base = Rig()  # what a ZED says of itself
        self.notes = Notes()
        self.warnings = Notes()  # unlike the notes, they outlast each new rig, and so are said once
        self.has_news = True

    def add_transforms(self, message: Any, *, is_static: bool = True) -> None:
        """Of a link on /tf only the first value counts."""
        self.has_news |= self.tree.add(message, is_static=is_static)

    def set_frame(self, sensor: Sensor, frame: str, topic: str = "") -> None:
        if sensor != "wheels" and self._frames.get(sensor) != frame:
            self._frames[sensor], self._topics[sensor], self.has_news = frame, topic, True

    def set_lens(self, lens: Intrinsics | None, rectification: Pose | None = None) -> None:
        if lens != self._lens:
            self._lens, self._rectification, self.has_news = lens, rectification, True

    def set_picture_size(self, size: Size) -> None:
        if size != self._size and self._overrides.lens_file:
            self._size, self.has_news = size, True

    def places(self, sensor: Sensor) -> bool:
        """Whether the transforms lead to the frame of its messages."""
        return sensor in self._frames and self.tree.vehicle_from(self._frames[sensor]) is not None

    @property
    def is_placed(self) -> bool:
        """Whether every sensor that was heard has a mount, from the transforms or from the user."""
        return all(self.places(sensor) or getattr(self.given, sensor).rpy_deg for sensor in self._frames)

    @property
    def vehicle_frame(self) -> str:
        """The one that the mounts are measured from."""
        is_joined = (self.tree.between("base_footprint", frame) for frame in self._frames.values())
        return "base_footprint" if any(is_joined) else "base_link"

    def rig(self) -> Rig:
        self.notes, self.has_news = Notes(), False
        imu_topic = self._topics.get("imu", "")
        keys = find_mounts(self.tree, self._frames, self.given, self.notes, imu_topic, self._rectification)
        if self._lens:
            keys.setdefault("camera", {})["intrinsics"] = self._lens.model_dump()
        try:
            return self._with_foreign_file(self._overrides.over(self.base.updated(keys))).upright()
        except InputError as error:  # the file gives part of a lens, and the rest has not come yet
            self.notes.add(str(error))
            camera = self.given.camera.model_copy(update={"intrinsics": None})
            return self.given.model_copy(update={"camera": camera}).upright()

    def _with_foreign_file(self, rig: Rig) -> Rig:
        if self._overrides.urdf and self._frames:
            return with_urdf(rig, self._overrides.urdf, self._frames, self.warnings)
        if (file := self._overrides.lens_file) is None or self._size is None:
            return rig
        topic = self._topics.get("camera", "")
        try:
            lens = read_intrinsics(file, self._size, rectified=is_rectified_name(topic), topic=topic)
            rig = rig.updated({"camera": {"intrinsics": lens.model_dump()}})
            return with_extrinsics(rig, file, topic, self.warnings)
        except InputError as error:
            self.warnings.warn(str(error))
            return rig
