"""A fixed amount out of a stream of any length."""

from typing import Generic, TypeVar

T = TypeVar("T")


class Sample(Generic[T]):
    """Cuts a stream into at most `capacity` equal stretches, and keeps the highest-scoring item of each.

    So the sample covers the whole stream, and a short event outlives the thinning. Ties go to the first.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._best: list[tuple[float, T]] = []
        self._stretch = 1
        self._count = 0

    def add(self, item: T, score: float = 0.0) -> None:
        if self._count == self._capacity * self._stretch:
            pairs = (self._best[n : n + 2] for n in range(0, len(self._best), 2))
            self._best = [max(pair, key=lambda scored: scored[0]) for pair in pairs]
            self._stretch *= 2
        if self._count % self._stretch == 0:
            self._best.append((score, item))
        elif score > self._best[-1][0]:
            self._best[-1] = score, item
        self._count += 1

    @property
    def items(self) -> list[T]:
        return [item for _, item in self._best]


class Reel(Generic[T]):
    """Pictures from all along a stream, in a fixed number of bytes. They thin out as it grows.

    Ask `wants` before making one, so that few are made in vain.
    """

    def __init__(self, budget_bytes: int, spacing_s: float) -> None:
        self._budget_bytes, self._spacing_s = budget_bytes, spacing_s
        self._kept: list[tuple[int, int, T]] = []  # the slot on the clock, the size, and the item
        self._bytes, self._clock_s = 0, spacing_s / 4  # off the slots' edges, where a steady sensor would be
        self._latest_s: float | None = None
        self.is_thinned = False

    def wants(self, time_s: float, weight: float = 1.0) -> bool:
        """A stretch gets pictures in proportion to its weight."""
        if self._latest_s is not None:
            self._clock_s += min(abs(time_s - self._latest_s) * weight, self._spacing_s)
        self._latest_s = time_s
        return not self._kept or self._slot > self._kept[-1][0]

    def add(self, item: T, size_bytes: int) -> None:
        self._kept.append((self._slot, size_bytes, item))
        self._bytes += size_bytes
        while self._bytes > self._budget_bytes and len(self._kept) > 1:
            self._spacing_s, self.is_thinned = 2 * self._spacing_s, True
            firsts = {slot // 2: (slot // 2, size, each) for slot, size, each in reversed(self._kept)}
            self._kept = list(firsts.values())[::-1]
            self._bytes = sum(size for _, size, _ in self._kept)

    @property
    def items(self) -> list[T]:
        return [item for _, _, item in self._kept]

    @property
    def _slot(self) -> int:
        return int(self._clock_s / self._spacing_s)
