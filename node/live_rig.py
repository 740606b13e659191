"""The rig, as the live topics make it known piece by piece, under the keys of the user's file."""

from typing import Any

from ..core import InputError, Intrinsics, Rig
from ..core.measurements import Sensor
from ..datasets.recordings.entries import Notes
from ..datasets.recordings.rigs import RigOverrides
from ..datasets.recordings.ros.frames import FrameTree, find_mounts


class LiveRig:
    def __init__(self, overrides: RigOverrides) -> None:
        self.given = overrides.preview()
        self._overrides = overrides
        self._tree = FrameTree()
        self._frames: dict[Sensor, str] = {}
        self._lens: Intrinsics | None = None
        self.base = Rig()  # what a ZED says of itself
        self.notes = Notes()
        self.has_news = True

    def add_transforms(self, message: Any) -> None:
        self._tree.add(message)
        self.has_news = True

    def set_frame(self, sensor: Sensor, frame: str) -> None:
        if sensor != "wheels" and self._frames.get(sensor) != frame:
            self._frames[sensor], self.has_news = frame, True

    def set_lens(self, lens: Intrinsics | None) -> None:
        if lens != self._lens:
            self._lens, self.has_news = lens, True

    @property
    def vehicle_frame(self) -> str:
        """The one that the mounts are measured from."""
        is_joined = (
            self._tree.between("base_footprint", frame) is not None for frame in self._frames.values()
        )
        return "base_footprint" if any(is_joined) else "base_link"

    def rig(self) -> Rig:
        self.notes, self.has_news = Notes(), False
        keys = find_mounts(self._tree, self._frames, self.given, self.notes)
        if self._lens:
            keys.setdefault("camera", {})["intrinsics"] = self._lens.model_dump()
        try:
            return self._overrides.over(self.base.updated(keys))
        except InputError as error:  # the file gives part of a lens, and the rest has not come yet
            self.notes.add(str(error))
            camera = self.given.camera.model_copy(update={"intrinsics": None})
            return self.given.model_copy(update={"camera": camera})
