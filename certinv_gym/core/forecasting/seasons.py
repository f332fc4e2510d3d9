"""Seasonal patterns, learnt online."""

from collections import deque
from collections.abc import Sequence
from itertools import cycle, islice

from certinv_gym.core.forecasting.pacing import MEMORY, TINY
from certinv_gym.core.model.ops import Num, Ops

_CYCLES = 10  # an offset is the mean of about this many cycles
_LEVEL_REACH = 4  # and the level, of one cycle and this many periods


class Seasons:
    """Additive seasonal patterns, each used as far as it has proved itself."""

    def __init__(self, ops: Ops, lengths: Sequence[int]) -> None:
        self._patterns = [_Pattern(ops, length) for length in sorted(lengths)]

    def mean_offset(self, start: int, count: int) -> Num:
        """The mean seasonal part of ``count`` values, from ``start`` periods after the next."""
        total: Num = 0.0
        for pattern in self._patterns:
            offsets = islice(cycle(pattern.offsets), start, start + count)
            total = total + pattern.share * sum(offsets)
        return total / count

    def remove(self, value: Num) -> Num:
        """Learn the next value, and return it without its seasonal part."""
        for pattern in self._patterns:
            value = pattern.remove(value)
        return value


class _Pattern:
    """One offset for each period of a cycle. ``share`` is the least-squares weight of them all."""

    def __init__(self, ops: Ops, length: int) -> None:
        self._ops = ops
        self._length = length
        self.offsets: deque[Num] = deque([ops.zero] * length)  # the next period's comes first
        self.share = ops.zero
        self._count = 0
        self._level = ops.zero
        self._fit = self._size = ops.zero  # faded sums of offset times swing, and of offset squared

    def remove(self, value: Num) -> Num:
        offset = self.offsets.popleft()
        adjusted = value - self.share * offset
        if self._count:
            swing = value - self._level
            kept = 1 - 1 / (MEMORY + self._length)
            self._fit = kept * self._fit + offset * swing
            self._size = kept * self._size + offset * offset
            self.share = self._ops.clip(self._fit / (self._size + TINY), 0.0, 1.0)
            cycles = min(self._count // self._length + 2, _CYCLES)
            offset = offset + (swing - offset) / cycles
        self.offsets.append(offset)
        self._count += 1
        periods = min(self._count, self._length + _LEVEL_REACH)
        self._level = self._level + (adjusted - self._level) / periods
        return adjusted
