"""All that is kept of one drive. A rerun reads it back in place of replaying the drive."""

from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path

from pydantic import TypeAdapter

from ...core.io.files import replacing
from ...core.measurements import Sensor
from .ground_truth import Source
from .masks import Instances
from .measures import Key, Sum, Sums
from .pitch import PitchTrace
from .worst_frames import Disagreement, Shot

SCORECARD_VERSION = 1


@dataclass(frozen=True)
class Scorecard:
    truth: Source  # of the ramps
    pitch_truth: Source = "none"
    kind: str | None = None
    frames: int = 0
    sensors: dict[str, list[Sensor]] = field(default_factory=dict)  # of each method that has a pipeline
    rows: list[tuple[Key, Sum]] = field(default_factory=list)
    instances: Instances = field(default_factory=Instances)
    latencies_ms: dict[str, list[float]] = field(default_factory=dict)
    ramps_found: dict[str, int] = field(default_factory=dict)
    pitch: PitchTrace | None = None
    shots: list[Shot] = field(default_factory=list)
    disagreements: list[Disagreement] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    fingerprint: str = ""  # of all that went into it
    version: int = SCORECARD_VERSION

    @cached_property
    def sums(self) -> Sums:
        return dict(self.rows)

    def save(self, path: Path) -> None:
        with replacing(path) as draft:
            draft.write_bytes(_adapter().dump_json(self))

    @classmethod
    def finished(cls, path: Path, fingerprint: str) -> "Scorecard | None":
        """None if the file is missing, damaged or of other inputs."""
        try:
            card = _adapter().validate_json(path.read_bytes())
        except (OSError, ValueError):
            return None
        return card if (card.version, card.fingerprint) == (SCORECARD_VERSION, fingerprint) else None


@cache
def _adapter() -> TypeAdapter[Scorecard]:
    return TypeAdapter(Scorecard)
