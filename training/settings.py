"""What a training run is asked to do."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from ..core.settings import Settings
from ..models.card import SHIPPED_MODEL
from ..models.imagenet import weights_file

DEFAULT_STEPS = 4000  # where no budget is given
SHIPPED = Path("shipped")  # stands for the package's model, wherever the package lies
IMAGENET = Path("imagenet")  # or `imagenet:NAME`, for other weights on Hugging Face
LIKE_SHIPPED = ("geometric", "fast")  # the default network, and its part that gives the mask
LEARNING_RATE, FINE_TUNING_RATE = 2e-3, 3e-4  # a few drives must not undo what the model knew


class TrainingSettings(Settings):
    architecture: str | None = None  # "geometric", unless `start_from` has another
    size: tuple[int, int] | None = None  # width and height; by default the architecture's or `start_from`'s
    start_from: Path | None = (
        None  # `shipped`, `imagenet`, a folder of such weights, a run or an exported model
    )
    seed: NonNegativeInt = 0
    batch: PositiveInt = 8  # for each process
    learning_rate: PositiveFloat | None = None
    reach: Annotated[float, Field(gt=0, le=1)] | None = None  # of the way to the trained weights
    steps: PositiveInt | None = None
    minutes: PositiveFloat | None = None  # with `steps`, whichever ends first
    checks: PositiveInt = 10  # validations, spread evenly over the run
    patience: PositiveInt = 4  # stop after this many checks without a better IoU
    device: str = "auto"
    workers: NonNegativeInt | None = None  # that augment; by default none on a CPU and four for a GPU
    class_name: tuple[str, ...] | None = None  # the ramps' classes, where a set calls them something else

    @property
    def rate(self) -> float:
        return self.learning_rate or (FINE_TUNING_RATE if self.first_weights else LEARNING_RATE)

    @property
    def first_weights(self) -> Path | None:
        """The ramp model that is fine-tuned; None where only an encoder is taken over."""
        if self.start_from == IMAGENET or self.encoder:
            return None
        return SHIPPED_MODEL if self.start_from == SHIPPED else self.start_from

    @property
    def encoder(self) -> str | Path | None:
        """The name or the folder of ImageNet weights, if they are not the architecture's own."""
        if self.start_from is None:
            return None
        prefix, _, name = self.start_from.as_posix().partition(":")
        if prefix == IMAGENET.name and name:
            return Path(name) if Path(name).is_dir() else name
        return self.start_from if weights_file(self.start_from) else None

    def with_start(self, resumed: str | None) -> "TrainingSettings":
        """Fills in a missing `start_from`. `resumed` is that of the run being resumed, if there is one."""
        usual = SHIPPED if self.architecture in (None, *LIKE_SHIPPED) else IMAGENET
        start = Path(resumed) if resumed in (SHIPPED.name, IMAGENET.name) else usual
        return self.model_copy(update={"start_from": self.start_from or start})

    def share_done(self, step: int, elapsed_s: float) -> float:
        steps = self.steps or (None if self.minutes else DEFAULT_STEPS)
        return min(
            1.0, max(step / steps if steps else 0, elapsed_s / 60 / self.minutes if self.minutes else 0)
        )

    def fixed(self) -> dict[str, Any]:
        """What a resumed run must share with its first part. The budget and the machine may change."""
        return self.model_dump(
            mode="json", include={"start_from", "seed", "batch", "learning_rate", "reach", "class_name"}
        )
