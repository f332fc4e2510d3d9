"""A small online forecaster, shared by the paced gain and the paced intervals.

Time and memory per step depend on the span and the seasons, never on the length of the run. No
constant has a unit, so it does not matter what is being counted.
"""

from collections import deque
from collections.abc import Sequence

from certinv_gym.core.ops import Num, Ops
from certinv_gym.core.pacing import MEMORY, TINY, exponential_tail
from certinv_gym.core.seasons import Seasons

_SHRINKAGE = 3.0  # a candidate must move by this many squared errors to get half its share


class Forecast:
    """Forecasts the mean of the next ``span`` values. Call ``predict`` before each ``observe``.

    It starts from the long-run mean and moves part of the way to each of three candidates: a recent
    mean, the latest value, and the caller's hint less its bias. Each share is the least-squares
    one, kept within [0, 1], so a useless candidate is ignored and the forecast cannot run away.
    """

    def __init__(self, ops: Ops, span: int, zero: Num, seasons: Sequence[int]) -> None:
        self._ops, self._span = ops, span
        self._memory = MEMORY + 20 * (span - 1)  # errors of overlapping spans tell less
        self.seasons = Seasons(ops, seasons, zero) if seasons else None
        self.count = self.refits = self._next_refit = self._last_refit = 0
        self.mean = self._recent = self._latest = self._bias = zero
        self._shares = zero, zero, zero
        self._values: deque[Num] = deque(maxlen=span - 1)
        self._per_period = 1 / span
        self._open: deque[tuple[Num, ...]] = deque(maxlen=span)
        self._scored = 0.0
        # Discounted sums, named in observe. Each is its own array, as they grow in place.
        self._sums = tuple(zero + 0.0 for _ in range(11))

    def predict(self, hint: Num = 0.0, hinted: Num = 0.0) -> Num:
        """The forecast. ``hint`` counts where ``hinted`` is 1."""
        seasons = self.seasons
        if seasons:
            self.offset = offset = seasons.mean_offset(0, self._span)
            hint = hint - offset
        share1, share2, share3 = self._shares
        mean = self.mean
        move1 = self._recent - mean
        first = mean + share1 * move1
        move2 = self._latest - first
        second = first + share2 * move2
        move3 = (hint - self._bias - second) * hinted
        final = second + share3 * move3
        self._row = mean, move1, first, move2, second, move3, final, hint, hinted
        return final + offset if seasons else final

    def observe(self, value: Num) -> None:
        """Learn the next value, and score the forecast whose span it completes."""
        if self.seasons:
            value = self.seasons.remove(value)
        self.count = count = self.count + 1
        values, span = self._values, self._span
        self._open.append(self._row)
        if count > span:  # the very first forecast had nothing to go on
            mean, move1, first, move2, second, move3, final, hint, hinted = self._open[0]
            actual = sum(values, value) * self._per_period
            error = actual - final
            over = self._ops.positive(error)
            fit1, size1, fit2, size2, fit3, size3, excess, hints, squares, overs, over2 = self._sums
            fit1 += move1 * (actual - mean)
            size1 += move1 * move1
            fit2 += move2 * (actual - first)
            size2 += move2 * move2
            fit3 += move3 * (actual - second)
            size3 += move3 * move3
            excess += (hint - actual) * hinted
            hints += hinted
            squares += error * error
            overs += over
            over2 += over * over
            self._sums = fit1, size1, fit2, size2, fit3, size3, excess, hints, squares, overs, over2
            self._scored += 1.0

        values.append(value)
        memory, reach = self._memory, span + 4
        self.mean = self.mean + (value - self.mean) * (1 / (count if count < memory else memory))
        self._recent = self._recent + (value - self._recent) * (
            1 / (count if count < reach else reach)
        )
        self._latest = value
        if count >= self._next_refit:
            self._refit()

    def tail(self, prior: Num, aim: float) -> tuple[Num, Num]:
        """The scale and rate of the upper tail of the errors."""
        weight = self._span / max(self.count / self._span, 1.0)
        return exponential_tail(
            self._ops, self._sums[-2], self._sums[-1], self._scored, prior, weight, aim
        )

    def keep_errors(self, most: float) -> None:
        """Weigh the errors so far as if there had been at most ``most`` of them."""
        kept = most / max(self._scored, most)
        self._scored *= kept
        self._sums = (*self._sums[:-3], *(total * kept for total in self._sums[-3:]))

    def _refit(self) -> None:
        """Renew the shares: in every period at first, later in every fourth, which is faster."""
        ops, count = self._ops, self.count
        fit1, size1, fit2, size2, fit3, size3, excess, hints, squares, _, _ = self._sums
        doubt = squares * (_SHRINKAGE * self._span / (self._scored or 1.0)) + TINY
        self._shares = (
            ops.clip(fit1 / (size1 + doubt), 0.0, 1.0),
            ops.clip(fit2 / (size2 + doubt), 0.0, 1.0),
            ops.clip(fit3 / (size3 + doubt), 0.0, 1.0),
        )
        self._bias = excess / (hints + TINY)
        self._next_refit = count + (4 if count >= 24 else 1 + count // 8)
        self.refits += 1
        if count - self._last_refit >= 16:
            kept, self._last_refit = (1 - 1 / self._memory) ** (count - self._last_refit), count
            self._scored *= kept
            self._sums = tuple([total * kept for total in self._sums])
