"""Simulated drives on disk, in a form that loads many times faster than rays are cast. No camera is kept."""

import json
from collections.abc import Collection, Iterator
from dataclasses import asdict, astuple
from pathlib import Path

import numpy as np

from rampsight.core import ImuSample, Measurement, Rig, Scan, WheelSample
from rampsight.core.measurements import SENSORS
from rampsight.datasets.simulation.delivery import Link
from rampsight.datasets.simulation.drive import SimulatedDrive
from rampsight.datasets.simulation.errors import SensorErrors
from rampsight.datasets.simulation.scenario import Scenario
from rampsight.datasets.truth import Truth

_STEPS = np.float32(
    [0.004, 0.004, 0.004, 1, 1e-5]
)  # of x, y, z (as a Velodyne's), intensity and time, in int16


def store(drive: SimulatedDrive, folder: Path) -> None:
    folder.mkdir(parents=True)
    order, rows = [], {"lidar": [], "imu": [], "wheels": []}
    with (folder / "points.bin").open("wb") as file:
        for each in drive.measurements(rows.keys()):
            order.append(SENSORS.index(each.sensor))
            if isinstance(each, Scan):
                points = np.column_stack([each.points, each.intensity, each.offsets_s])
                np.rint(points / _STEPS).astype(np.int16).tofile(file)
                rows["lidar"].append((each.time_s, len(points)))
            elif isinstance(each, ImuSample):
                rows["imu"].append((each.time_s, *each.accel_mps2, *each.gyro_rps))
            else:
                rows["wheels"].append([value for value in astuple(each) if value is not None])
    np.savez(folder / "samples.npz", order=order, **rows)
    drive.truth.save(folder / "truth")
    drive.rig.save(folder / "truth" / "rig.yaml")
    drive.given_rig.save(folder / "rig.yaml")
    facts = {
        "scenario": drive.scenario.model_dump(exclude_defaults=True),
        "errors": asdict(drive.errors),
        "links": {sensor: asdict(link) for sensor, link in drive.links.items()},
    }
    (folder / "drive.json").write_text(json.dumps(facts, indent=1), encoding="utf-8")


class StoredDrive:
    """It has the names of a `SimulatedDrive`."""

    def __init__(self, folder: str | Path) -> None:
        self.folder = folder = Path(folder)
        facts = json.loads((folder / "drive.json").read_text(encoding="utf-8"))
        self.scenario, self.errors = Scenario(**facts["scenario"]), SensorErrors(**facts["errors"])
        self.links = {sensor: Link(**link) for sensor, link in facts["links"].items()}
        self.rig, self.given_rig = Rig.load(folder / "truth" / "rig.yaml"), Rig.load(folder / "rig.yaml")
        self.truth = Truth.load(folder)
        self.kind, self.duration_s = self.scenario.kind, float(self.truth.trajectory.times_s[-1])

    def measurements(self, sensors: Collection[str] = SENSORS) -> Iterator[Measurement]:
        with np.load(self.folder / "samples.npz") as samples:
            order, scans, imu, wheels = (
                samples[name].tolist() for name in ("order", "lidar", "imu", "wheels")
            )
        streams = {
            "lidar": self._scans(scans),
            "imu": (ImuSample(row[0], tuple(row[1:4]), tuple(row[4:])) for row in imu),
            "wheels": (WheelSample(*row) for row in wheels),
        }
        return (next(streams[SENSORS[index]]) for index in order if SENSORS[index] in sensors)

    def _scans(self, rows: list[list[float]]) -> Iterator[Scan]:
        with (self.folder / "points.bin").open("rb") as file:
            for time_s, count in rows:
                points = np.fromfile(file, np.int16, 5 * int(count)).reshape(-1, 5) * _STEPS
                yield Scan(time_s, points[:, :3].copy(), points[:, 3].copy(), points[:, 4].copy())


def stored_in(paths: Collection[Path]) -> list[Path]:
    """The drives among these folders, and within them."""
    return [each.parent for path in paths for each in sorted(path.rglob("drive.json"))]
