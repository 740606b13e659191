"""What a training run is asked to do."""

from pathlib import Path
from typing import Any

from pydantic import NonNegativeInt, PositiveFloat, PositiveInt

from ..core.settings import Settings
from ..models.card import SHIPPED_MODEL

DEFAULT_STEPS = 4000  # where no budget is given
SHIPPED = Path("shipped")  # stands for the package's model, wherever the package lies
LEARNING_RATE, FINE_TUNING_RATE = 2e-3, 1e-3


class TrainingSettings(Settings):
    architecture: str | None = None  # "fast", unless `start_from` has another
    size: tuple[int, int] | None = None  # width and height; by default the architecture's or `start_from`'s
    start_from: Path | None = None  # `shipped`, a run or an exported model, in place of ImageNet
    seed: NonNegativeInt = 0
    batch: PositiveInt = 8  # for each process
    learning_rate: PositiveFloat | None = None
    steps: PositiveInt | None = None
    minutes: PositiveFloat | None = None  # with `steps`, whichever ends first
    checks: PositiveInt = 10  # validations, spread evenly over the run
    patience: PositiveInt = 4  # stop after this many checks without a better IoU
    device: str = "auto"
    workers: NonNegativeInt | None = None  # that augment; by default none on a CPU and four for a GPU
    class_name: tuple[str, ...] | None = None  # the ramps' classes, where a set calls them something else

    @property
    def rate(self) -> float:
        return self.learning_rate or (FINE_TUNING_RATE if self.start_from else LEARNING_RATE)

    @property
    def first_weights(self) -> Path | None:
        return SHIPPED_MODEL if self.start_from == SHIPPED else self.start_from

    def share_done(self, step: int, elapsed_s: float) -> float:
        steps = self.steps or (None if self.minutes else DEFAULT_STEPS)
        return min(
            1.0, max(step / steps if steps else 0, elapsed_s / 60 / self.minutes if self.minutes else 0)
        )

    def fixed(self) -> dict[str, Any]:
        """What a resumed run must share with its first part. The budget and the machine may change."""
        return self.model_dump(
            mode="json", include={"start_from", "seed", "batch", "learning_rate", "class_name"}
        )
