"""A fixed number of items out of a stream of any length."""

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
