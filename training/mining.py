"""Hard negatives: frames without a ramp in which the network lately saw one are drawn again."""

from collections.abc import Sequence

LAG_STEPS = 64  # more than any workers fetch ahead, so that a batch does not depend on their timing
MEMORY_STEPS = 1500  # a frame that has not fooled the network for so long is an ordinary one again
FOOLED_PX = 30  # of false mask: about what counts as a false ramp in a whole frame


def hard_frames(fooled: Sequence[Sequence[int]], step: int) -> tuple[int, ...]:
    """The frames to favour at this step, from pairs of a step and a frame that fooled the network in it."""
    return tuple(sorted({frame for at, frame in fooled if step - MEMORY_STEPS < at <= step - LAG_STEPS}))
