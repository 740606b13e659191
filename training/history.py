"""How far a run has come."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from ..datasets.labelled.scores import MaskScores
from .mining import MEMORY_STEPS

FEW_FRAMES = 50  # with fewer empty frames than this, a rate of false ramps is mostly chance


@dataclass(frozen=True)
class Check:
    """One validation."""

    step: int
    elapsed_s: float
    scores: MaskScores

    @property
    def merit(self) -> float:
        """IoU alone is ruled by a few near ramps, and hardly feels a small false one."""
        scores = self.scores
        return scores.iou + scores.frame_iou - scores.false_ramps / max(scores.empty_frames, FEW_FRAMES)


@dataclass
class History:
    losses: list[float] = field(default_factory=list)  # one for each step
    checks: list[Check] = field(default_factory=list)
    elapsed_s: float = 0.0
    before: MaskScores | None = None  # of the model that is being fine-tuned
    fooled: list[list[int]] = field(
        default_factory=list
    )  # a recent step, and a negative that got a mask in it

    def record(self, loss: float, fooled_by: list[int]) -> None:
        """Add a step."""
        recent = [each for each in self.fooled if each[0] > self.step - MEMORY_STEPS]
        self.fooled = recent + [[self.step, frame] for frame in fooled_by]
        self.losses.append(loss)

    @property
    def step(self) -> int:
        return len(self.losses)

    @property
    def best(self) -> Check:
        return max(self.checks, key=lambda check: check.merit)

    @property
    def checks_since_best(self) -> int:
        return sum(check.step > self.best.step for check in self.checks)

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> History:
        checks = [Check(**{**each, "scores": MaskScores(**each["scores"])}) for each in content["checks"]]
        before = content.get("before") and MaskScores(**content["before"])
        return cls(content["losses"], checks, content["elapsed_s"], before, content.get("fooled", []))
