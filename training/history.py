"""How far a run has come."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field
from typing import Any

from ..datasets.labelled.scores import MaskScores
from .entry_scores import EntryScores
from .mining import MEMORY_STEPS

FEW_FRAMES = 50  # with fewer empty frames than this, a rate of false ramps is mostly chance
FEW_ENTRIES = 50  # likewise
WORSE = (
    "The result is worse than the model that it started from. Keep that one, or look at the labels and train "
    "again with more drives or a lower --learning-rate."
)


@dataclass(frozen=True)
class Check:
    """One validation."""

    step: int
    elapsed_s: float
    scores: MaskScores
    entries: EntryScores | None = None

    @property
    def merit(self) -> float:
        """IoU alone is ruled by a few near ramps, and hardly feels a small false one."""
        scores = self.scores
        false_share = scores.false_ramps / max(scores.empty_frames, FEW_FRAMES)
        entries = self.entries or EntryScores(0, 0, 0)
        weight = min((entries.found + entries.missed) / FEW_ENTRIES, 1)
        return scores.iou + scores.frame_iou - false_share + weight * entries.f1

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Check:
        entries = content.get("entries") and EntryScores(**content["entries"])
        return cls(content["step"], content["elapsed_s"], MaskScores(**content["scores"]), entries)


@dataclass
class History:
    losses: list[float] = field(default_factory=list)  # one for each step
    checks: list[Check] = field(default_factory=list)
    elapsed_s: float = 0.0
    before: Check | None = None  # of the model that is being fine-tuned
    fooled: list[list[int]] = field(
        default_factory=list
    )  # a recent step, and a negative that got a mask in it
    keeps_last: bool = False  # the latest check counts as the best, whatever its merit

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
        return self.checks[-1] if self.keeps_last else max(self.checks, key=lambda check: check.merit)

    @property
    def checks_since_best(self) -> int:
        return sum(check.step > self.best.step for check in self.checks)

    @property
    def is_worse(self) -> bool:
        """Whether the best step falls short of the model that was fine-tuned."""
        return self.before is not None and self.best.merit < self.before.merit

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> History:
        checks, before = [Check.from_json(each) for each in content["checks"]], content.get("before")
        if before:  # runs of 0.2.0 hold the mask's scores alone
            before = Check.from_json(
                before if "scores" in before else {"step": 0, "elapsed_s": 0.0, "scores": before}
            )
        fooled, keeps_last = content.get("fooled", []), content.get("keeps_last", False)
        return cls(content["losses"], checks, content["elapsed_s"], before, fooled, keeps_last)
