"""The rigs that override what a recording says about itself."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...core import Intrinsics, Pose, Rig
from ...core.rig import CameraMount
from .lenses import is_lens_file

RIG_FILE = "rig.yaml"
URDF_SUFFIXES = (".urdf", ".xacro", ".xml")

# Lets a rig that gives only some intrinsics be read before the recording has supplied the others.
_ANY_LENS = Rig(camera=CameraMount(intrinsics=Intrinsics(width=1, height=1, fx=1, fy=1, cx=0, cy=0)))


@dataclass(frozen=True)
class RigOverrides:
    """Each layer replaces the keys of those before it."""

    layers: tuple[Path | Rig, ...] = ()
    lens_file: Path | None = None  # a camera's calibration, given in place of a rig
    urdf: Path | None = None  # likewise

    @classmethod
    def of(cls, recording: Path | None, rig: str | Path | Rig | None) -> "RigOverrides":
        """The recording's own rig file, if it has one, and then the user's."""
        own = [recording / RIG_FILE] if recording and (recording / RIG_FILE).is_file() else []
        if isinstance(rig, str | Path) and Path(rig).suffix.lower() in URDF_SUFFIXES:
            return cls(tuple(own), urdf=Path(rig))
        if isinstance(rig, str | Path) and is_lens_file(Path(rig)):
            return cls(tuple(own), Path(rig))
        given = [] if rig is None else [rig.as_mounted() if isinstance(rig, Rig) else Path(rig)]
        return cls((*own, *given))

    def over(self, rig: Rig) -> Rig:
        for layer in self.layers:
            rig = rig.updated(layer.given()) if isinstance(layer, Rig) else Rig.load(layer, over=rig)
        return rig

    def preview(self) -> Rig:
        """Topics, mounts and dimensions, for opening the recording. Its intrinsics mean nothing."""
        return self.over(_ANY_LENS)


def mount_keys(vehicle_from_sensor: Pose) -> dict[str, Any]:
    """A sensor's keys in a rig."""
    given = {"xyz_m": vehicle_from_sensor.xyz_m, "rpy_deg": vehicle_from_sensor.rpy_deg}
    return {
        key: [round(value, 6) + 0.0 for value in values] for key, values in given.items()
    }  # −0.0 + 0.0 = 0.0
