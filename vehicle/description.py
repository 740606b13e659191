"""What the vehicle files of `predict` and `ride` have in common."""

from pathlib import Path
from typing import Literal, TypeVar

import yaml

from ..core.io.files import write_text
from ..core.io.text import read_yaml
from ..core.settings import Settings, parse_settings

D = TypeVar("D", bound="Description")


class Description(Settings):
    """A vehicle's parameters as YAML. A key that is left out keeps its default."""

    version: Literal[1] = 1

    @classmethod
    def load(cls: type[D], path: str | Path) -> D:
        return parse_settings(cls, read_yaml(Path(path)), path)

    def save(self, path: str | Path) -> None:
        content = self.model_dump(mode="json")
        write_text(Path(path), yaml.safe_dump(content, default_flow_style=None, sort_keys=False, width=110))


def check_inertias(*inertias_kgm2: float, mass_kg: float, reach_m: float) -> None:
    """Refuse a body whose mass would have to lie far outside it, or all in one point."""
    for inertia_kgm2 in inertias_kgm2:
        gyration_m = (inertia_kgm2 / mass_kg) ** 0.5
        if not 0.05 * reach_m <= gyration_m <= reach_m:
            raise ValueError(
                f"an inertia of {inertia_kgm2:g} kg·m² with {mass_kg:g} kg is a radius of gyration of "
                f"{gyration_m:.2f} m, which a vehicle of this size cannot have"
            )
