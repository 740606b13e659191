"""Resolves the car's install as pip would on JetPack 6, from wheels alone. It installs nothing.

JetPack 6's ONNX Runtime is built for NumPy 1, so every dependency must admit that. pip reads the markers of
indirect dependencies for the machine that it runs on; those of our own are read here for the Jetson.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import tomli
from packaging.requirements import Requirement

JETPACK_6 = {
    "platform_machine": "aarch64",
    "platform_release": "5.15.148-tegra",
    "platform_system": "Linux",
    "python_full_version": "3.10.12",
    "python_version": "3.10",
    "sys_platform": "linux",
}
PLATFORMS = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 36))]
EXTRAS = ("video", "velodyne")


def wanted() -> list[str]:
    project = tomli.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    extras = (line for extra in EXTRAS for line in project["optional-dependencies"][extra])
    stated = map(Requirement, [*project["dependencies"], *extras])
    return [
        f"{one.name}{one.specifier}" for one in stated if not one.marker or one.marker.evaluate(JETPACK_6)
    ]


def resolved(requirements: list[str]) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as nowhere:
        pip = [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--dry-run",
            "--quiet",
            "--report=-",
            "--target",
            nowhere,
        ]
        jetson = ["--only-binary=:all:", "--python-version=3.10", *(f"--platform={tag}" for tag in PLATFORMS)]
        report = subprocess.run([*pip, *jetson, *requirements], check=True, stdout=subprocess.PIPE).stdout
    return {
        each["metadata"]["name"].lower(): each["metadata"]["version"]
        for each in json.loads(report)["install"]
    }


if __name__ == "__main__":
    versions = resolved(wanted())
    if not versions["numpy"].startswith("1.") or "onnxruntime" in versions:
        sys.exit(f"This would break JetPack 6's onnxruntime-gpu: {versions}")
    print(f"JetPack 6 gets {len(versions)} wheels, with NumPy {versions['numpy']}.")
