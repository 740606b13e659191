"""Which of the live clouds are LiDARs', judged from the latest few of each as a bag's reader judges them."""

from collections import deque
from collections.abc import Callable, Collection
from functools import cache, partial
from typing import Any

from ..datasets.recordings.ros.derived import Lidar
from ..datasets.recordings.ros.lidars import Arrangement, Merger, arrange
from ..datasets.recordings.ros.sampling import Heard, heard, sample_of
from ..datasets.recordings.sweeps import BURST_S
from .live_rig import LiveRig

_MOST_KEPT = 500  # clouds of a topic: a turn of single packets, or stamps that stand still


class CloudSurvey:
    """It judges again when a topic or a transform is new, and when a topic has given a whole burst."""

    def __init__(self, live_rig: LiveRig) -> None:
        self._live_rig = live_rig
        self._recent: dict[Lidar, deque[tuple[float, Callable[[], Heard | None]]]] = {}
        self._whole: set[Lidar] = set()
        self._judged: object = None  # what was known then
        self._spare: set[str] = set()  # topics that others make needless
        self.arrangement = Arrangement(None, {})
        self.merger: Merger | None = None

    @property
    def main_topic(self) -> str | None:
        return self.arrangement.main.topic if self.arrangement.main else None

    def worth_hearing(self, topics: list[str]) -> list[str]:
        """An Autoware stack publishes twenty clouds, and hearing one costs as much as using it."""
        if self.main_topic not in topics:
            self._spare.clear()
        return [topic for topic in topics if topic not in self._spare]

    def add(
        self, lidar: Lidar, message: Any, time_s: float, arrived_s: float, topics: Collection[str]
    ) -> None:
        recent = self._recent.setdefault(lidar, deque(maxlen=_MOST_KEPT))
        recent.append((time_s, cache(partial(heard, message, arrived_s))))
        while abs(time_s - recent[0][0]) > BURST_S:
            recent.popleft()
            self._whole.add(lidar)
        known = len(self._live_rig.tree), set(topics), len(self._recent), len(self._whole)
        main = self.arrangement.main
        is_turn = main is None or main == lidar or abs(time_s - self._recent[main][-1][0]) > BURST_S
        if known != self._judged and is_turn:
            self._judged = known
            self._arrange(topics)

    def _arrange(self, topics: Collection[str]) -> None:
        live_rig = self._live_rig
        samples = {
            lidar: sample_of([[cloud for _, read in recent if (cloud := read())]])
            for lidar, recent in self._recent.items()
            if lidar.topic in topics
        }
        found = self.arrangement = arrange(
            samples, topics, live_rig.tree, live_rig.given.lidar, live_rig.warnings
        )
        self.merger, live_rig.has_news = Merger(found, live_rig.warnings), True
        if found.main in self._whole:
            judged = {lidar.topic for lidar in self._whole & samples.keys()}
            self._spare |= judged - set(found.remaining(judged))
