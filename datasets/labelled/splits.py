"""Which drives of a set to validate on. Frames of one drive look alike, so they stay together."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .frame import LabelledFrame

VALIDATION_SHARE = 0.1


def drives_to_hold_out(frames: Sequence[LabelledFrame], seed: int) -> set[str]:
    """Whole drives, so that both sides have a ramp; none if only one drive has."""
    sizes = Counter(frame.drive for frame in frames)
    with_ramp = {frame.drive for frame in frames if frame.has_ramp}
    if len(with_ramp) < 2:
        return set()
    drives = list(sizes)
    order = [drives[index] for index in np.random.default_rng(seed).permutation(len(drives))]
    order.remove(max((drive for drive in order if drive in with_ramp), key=sizes.__getitem__))
    held = {next(drive for drive in order if drive in with_ramp)}
    for drive in order:
        if sum(sizes[each] for each in held | {drive}) <= VALIDATION_SHARE * len(frames):
            held.add(drive)
    return held
