"""Averages a long run's weights with those that it started from (Wortsman et al. 2022).

A long run on simulated pictures learns the simulator's look, and loses real ramps. The average keeps both.

    python -m rampsight.models.blend EARLIER_RUN LATER_RUN OUT
"""

import sys
from pathlib import Path

from .weights import Trained

LATER_SHARE = 0.7


def blend(earlier: Path, later: Path, out: Path) -> None:
    """All three are the folders of runs, as `rampsight export` takes them."""
    before, trained = Trained.load(earlier).network.state_dict(), Trained.load(later)
    for name, weight in trained.network.state_dict().items():
        weight.lerp_(before[name], 1 - LATER_SHARE)
    out.mkdir(parents=True, exist_ok=True)
    trained.save(out)


if __name__ == "__main__":
    blend(*map(Path, sys.argv[1:]))
