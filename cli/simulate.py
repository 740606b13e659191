"""`rampsight simulate`."""

import re
from pathlib import Path
from typing import Annotated, Literal

import typer

from .options import OutFolder

_Rate = Annotated[float, typer.Option(metavar="HZ", help="The sensor's rate.")]


def simulate(
    out: OutFolder = Path("out/simulated"),
    seed: Annotated[int, typer.Option(help="The same seed and options give the same drive.")] = 0,
    count: Annotated[
        int, typer.Option(min=1, help="So many garages, with the seeds that follow, in DIR/<seed>.")
    ] = 1,
    kind: Annotated[
        str,
        typer.Option(
            help="Ramps: up, down, angled, offset, pair, steep, gentle, helix, helix-down, hidden, double. "
            "No ramp: level, corridor, bumps, stairs, wheelchair, sloped-ceiling, drainage, dock, stairwell, "
            "braking. Whole visits: split-level, stacked, spiral, sloped-floors, underground. "
            "Drawn from the seed: ramp, decoy, any, visit. Several, split by commas, take turns."
        ),
    ] = "up",
    manoeuvre: Annotated[
        str, typer.Option(help="through, approach, turn, slalom, stop, back-out or slope-start.")
    ] = "through",
    format: Annotated[Literal["bag", "folder"], typer.Option(help="A ROS 2 bag or a folder.")] = "bag",
    rig: Annotated[str, typer.Option(help="paper, random, any-mount, or a rig.yaml.")] = "paper",
    use: Annotated[str, typer.Option(help="The sensors to record.")] = "lidar,camera,imu,wheels",
    lidar: Annotated[
        str,
        typer.Option(
            help="vlp16, vlp32c, bpearl, hdl64, os1-64, os1-128, mid360, avia, or a file of elevations."
        ),
    ] = "vlp32c",
    lidar_hz: _Rate = 10,
    camera_hz: _Rate = 10,
    imu_hz: _Rate = 100,
    wheels_hz: _Rate = 50,
    image_size: Annotated[str | None, typer.Option(metavar="WxH", help="In place of the rig's.")] = None,
    light: Annotated[str, typer.Option(help="normal, dark or glare.")] = "normal",
    depth: Annotated[bool, typer.Option("--depth", help="Record stereo depth too.")] = False,
    unkind: Annotated[
        bool, typer.Option("--unkind", help="Vibration, clock offsets, gaps, missing mounts, odd car parks.")
    ] = False,
    more: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Any other option of docs/simulator.md: angle_deg=9."
        ),
    ] = None,
) -> None:
    """Simulate drives through garages, with their exact truth."""
    from ..core import Rig
    from ..core.jobs.progress import progress
    from ..datasets import simulate as simulate_drive
    from .options import parse_sensors

    options = {
        "manoeuvre": manoeuvre,
        "lidar": lidar,
        "lidar_hz": lidar_hz,
        "camera_hz": camera_hz,
        "imu_hz": imu_hz,
        "wheels_hz": wheels_hz,
        "image_size": image_size and _size(image_size),
        "light": light,
        "depth": depth,
        "unkind": unkind,
        **dict(map(_key_and_value, more or [])),
    }
    mounts = rig if rig in ("paper", "random", "any-mount") else Rig.load(rig)
    inputs = [Path(each) for each in (rig, lidar) if Path(each).is_file()]
    kinds, sensors = [each.strip() for each in kind.split(",")], parse_sensors(use)
    for each in kinds:  # a misspelt one stops the run before it has written anything
        simulate_drive(seed, each, rig=mounts, **options)
    with progress("Simulating", count) as report:
        for index in range(count):
            drive = simulate_drive(seed + index, kinds[(seed + index) % len(kinds)], rig=mounts, **options)
            folder = out if count == 1 else out / f"{seed + index:05d}"
            drive.write(folder, format, sensors, lambda share, done=index: report(done + share), inputs)
            ramps = [f"{ramp.angle_deg:+.1f}° over {ramp.length_m:.1f} m" for ramp in drive.truth.ramps]
            found = f"{len(ramps)} ramps" if len(ramps) > 2 else " and ".join(ramps) or "no ramp"
            typer.echo(f"{folder}: {drive.kind}, {drive.duration_s:.1f} s, {found}")


def _size(text: str) -> tuple[int, int]:
    if not (match := re.fullmatch(r"(\d+)[x×](\d+)", text)):
        raise typer.BadParameter("give a width and a height, as in 640x360", param_hint="--image-size")
    return int(match[1]), int(match[2])


def _key_and_value(text: str) -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not equals or key in ("seed", "kind", "rig"):
        raise typer.BadParameter(
            "give a key that has no option of its own, as in angle_deg=9", param_hint="--set"
        )
    return key, value
