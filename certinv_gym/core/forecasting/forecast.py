"""A small online forecaster, shared by the paced gain and the paced intervals.

Time and memory per step depend on the span and the seasons, never on the length of the run. No
constant has a unit, so it does not matter what is being counted.
"""

from collections import deque
from collections.abc import Sequence
from typing import TypeAlias

from certinv_gym.core.forecasting.pacing import MEMORY, TINY, exponential_tail, fading_mean
from certinv_gym.core.forecasting.seasons import Seasons
from certinv_gym.core.forecasting.spread import Spread
from certinv_gym.core.model.ops import Flag, Num, Ops, magnitude

_SHRINKAGE = 3.0  # a candidate must move by this many squared errors to get half its share
_MEMORY_PER_PERIOD = 20  # added for each period of a span, as overlapping errors tell less
_RECENT = 4  # the recent mean reaches this many periods beyond the span
REFIT_EVERY = 4
_REFITS_SLOW_EVERY = 8  # the first refits come in every period, and then ever further apart
_FADE_EVERY = 16  # periods; fading the sums in every one would be slower and no better
_MOVING = 0.8  # a series moves in waves if the recent mean has more than this share
_LOWEST = 0.1  # of the long-run mean: below it, errors no longer shrink with the level
_SETTLED = 40  # the periods before which that share is mostly chance
_IMPLY_EVERY = 6  # refits
_TOLERATED = 1.5  # standard errors of the variance ratio, at which implied errors count half
_NORMAL_SCALE = 0.7  # standard deviations: the exponential tail that just covers a normal one


Working: TypeAlias = tuple[Num, ...]
"""How a forecast came about, which ``observe`` needs to score it. Only ``_Sums`` looks inside.

It is a plain tuple, as one is made in every step.
"""


class _Sums:
    """Faded sums over the scored forecasts.

    For each candidate, ``fit`` sums its move times the error before that move, and ``size`` sums
    the squared move. Their ratio is the least-squares share.
    """

    ERRORS = ("squares", "overs", "over_squares")
    FITS = ("fit_recent", "size_recent", "fit_latest", "size_latest", "fit_hint", "size_hint")
    ALL = (*FITS, "excess", "hints", "dropped", *ERRORS)

    def __init__(self, zero: Num) -> None:
        self.count = 0.0
        self.dropped = 0.0  # errors that have left ``count``, but are still in the fits
        self.fit_recent = self.size_recent = zero
        self.fit_latest = self.size_latest = zero
        self.fit_hint = self.size_hint = zero
        self.excess = zero  # of the hints over the values that came
        self.hints = zero  # their number
        self.squares = zero  # of the errors
        self.overs = self.over_squares = zero  # of the errors' positive parts
        self.fade(1.0, self.ALL)  # gives each sum an array of its own, as they grow in place

    def fade(self, kept: float, names: Sequence[str]) -> None:
        """Multiply the count and the named sums by ``kept``."""
        self.count *= kept
        for name in names:
            setattr(self, name, getattr(self, name) * kept)

    def score(self, ops: Ops, working: Working, actual: Num) -> Num:
        """Add one forecast to the sums, and return its error."""
        mean, to_recent, with_recent, to_latest, with_latest, to_hint, final, hint, hinted = working
        error = actual - final
        over = ops.positive(error)
        self.count += 1.0
        self.fit_recent += to_recent * (actual - mean)
        self.size_recent += to_recent * to_recent
        self.fit_latest += to_latest * (actual - with_recent)
        self.size_latest += to_latest * to_latest
        self.fit_hint += to_hint * (actual - with_latest)
        self.size_hint += to_hint * to_hint
        self.excess += (hint - actual) * hinted
        self.hints += hinted
        self.squares += error * error
        self.overs += over
        self.over_squares += over * over
        return error


class Forecast:
    """Forecasts the mean of the next ``span`` values.

    It starts from the long-run mean and moves part of the way to each of three candidates: a recent
    mean, the latest value, and the caller's hint less its bias. Each share is the least-squares
    one, kept within [0, 1], so a useless candidate is ignored and the forecast cannot run away.
    """

    def __init__(self, ops: Ops, span: int, seasons: Sequence[int]) -> None:
        self._ops = ops
        self._span = span
        self._per_period = 1 / span
        self._reach = span + _RECENT  # the memory of the recent mean
        self._memory = MEMORY + _MEMORY_PER_PERIOD * (span - 1)
        self.seasons = Seasons(ops, seasons) if seasons else None

        self.count = 0  # of the values seen
        self.refits = 0
        self._next_refit = 0
        self._last_fade = 0

        self.mean = self._recent = self._latest = ops.zero
        self._bias = ops.zero  # of the hints
        self.error = ops.zero  # of the forecast that was scored last
        self._shares = ops.zero, ops.zero, ops.zero
        self._values: deque[Num] = deque(maxlen=span - 1)
        self._open: deque[Working] = deque(maxlen=span)
        self._sums = _Sums(ops.zero)

    def predict(self, hint: Num = 0.0, hinted: Num = 0.0) -> tuple[Num, Num, Working]:
        """The forecast, its seasonal part and its working. It changes nothing.

        ``hinted`` is the weight of ``hint``: 1 where there is one, and 0 elsewhere.
        """
        offset: Num = 0.0
        if self.seasons:
            offset = self.seasons.mean_offset(0, self._span)
            hint = hint - offset
        of_recent, of_latest, of_hint = self._shares
        mean = self.mean
        to_recent = self._recent - mean
        with_recent = mean + of_recent * to_recent
        to_latest = self._latest - with_recent
        with_latest = with_recent + of_latest * to_latest
        to_hint = (hint - self._bias - with_latest) * hinted
        final = with_latest + of_hint * to_hint
        working = mean, to_recent, with_recent, to_latest, with_latest, to_hint, final, hint, hinted
        if self.seasons:
            final = final + offset
        return final, offset, working

    def observe(self, value: Num, working: Working) -> None:
        """Learn the value that followed a prediction, and score the one whose span it completes."""
        if self.seasons:
            value = self.seasons.remove(value)
        self.count += 1
        self._open.append(working)
        if self.count > self._span:  # the very first forecast had nothing to go on
            actual = sum(self._values, value) * self._per_period
            self.error = self._sums.score(self._ops, self._open[0], actual)

        self._values.append(value)
        self.mean = fading_mean(self.mean, value, self.count, self._memory)
        self._recent = fading_mean(self._recent, value, self.count, self._reach)
        self._latest = value
        if self.count >= self._next_refit:
            self._refit()

    def _refit(self) -> None:
        """Fit the shares by ridge regression, and the bias of the hints."""
        ops = self._ops
        sums = self._sums
        ridge = sums.squares * (_SHRINKAGE * self._span / (sums.count or 1.0)) + TINY
        self._shares = (
            ops.clip(sums.fit_recent / (sums.size_recent + ridge), 0.0, 1.0),
            ops.clip(sums.fit_latest / (sums.size_latest + ridge), 0.0, 1.0),
            ops.clip(sums.fit_hint / (sums.size_hint + ridge), 0.0, 1.0),
        )
        self._bias = sums.excess / (sums.hints + TINY)

        self.refits += 1
        self._next_refit = self.count + min(1 + self.count // _REFITS_SLOW_EVERY, REFIT_EVERY)
        since_fade = self.count - self._last_fade
        if since_fade >= _FADE_EVERY:
            sums.fade((1 - 1 / self._memory) ** since_fade, _Sums.ALL)
            self._last_fade = self.count


class DemandForecast(Forecast):
    """A forecast that also knows how large its next error may be."""

    def __init__(self, ops: Ops, span: int, seasons: Sequence[int]) -> None:
        super().__init__(ops, span, seasons)
        self._spread = Spread(ops)
        self._level: Num | None = None  # while the series moves in waves
        self.calmness: Num = 1.0  # the usual size of the errors over today's
        self._implied: tuple[Num, Num, Num] | None = None

    def tail(self, prior: float, aim: Num) -> tuple[Num, Num]:
        """The scale and rate of the upper tail of the errors.

        ``prior`` is a guess at the scale, as a share of the level.
        """
        spans_seen = self.count / self._span if self.count > self._span else 1.0
        prior_weight = self._span / spans_seen
        level = magnitude(self.mean) if self._level is None else self._level
        overs = self._sums.overs
        squares = self._sums.over_squares
        count: Num = self._sums.count
        if self._implied:
            implied_overs, implied_squares, implied_count = self._implied
            overs = overs + implied_overs
            squares = squares + implied_squares
            count = count + implied_count
        return exponential_tail(self._ops, overs, squares, count, level * prior, prior_weight, aim)

    def keep_errors(self, most: float) -> None:
        """Weigh the errors so far as if there had been at most ``most`` of them."""
        sums = self._sums
        count_before = sums.count
        sums.fade(most / max(count_before, most), _Sums.ERRORS)
        sums.dropped += count_before - sums.count

    def _refit(self) -> None:
        super()._refit()
        if self.count >= _SETTLED:
            moving = self._shares[0] > _MOVING
            if self._ops.any(moving):
                self._follow_the_level(moving)
            else:
                self._level = None
                self.calmness = 1.0
        if self.refits % _IMPLY_EVERY == 0 and self._span > 1 and self._sums.count:
            self._imply_errors()

    def _follow_the_level(self, moving: Flag) -> None:
        """Restate past errors at today's level, so that a wave is forgotten as it passes."""
        ops = self._ops
        sums = self._sums
        of_recent, of_latest, _ = self._shares
        mean = magnitude(self.mean)
        level = self.mean + of_recent * (self._recent - self.mean)
        level = magnitude(level + of_latest * (self._latest - level)) + _LOWEST * mean + TINY
        growth = self._spread.growth(level, self.error, moving)
        sums.overs = sums.overs * growth
        sums.over_squares = sums.over_squares * growth * growth
        self._level = ops.where(moving, level, mean)
        self.calmness = ops.where(moving, self._spread.usual, 1.0)

    def _imply_errors(self) -> None:
        """Errors over a long span are few, so add those that independent periods would give.

        They lose their weight as the variance ratio test (Lo and MacKinlay 1988) rejects them.
        """
        ops = self._ops
        sums = self._sums
        span = self._span
        seen = sums.count + sums.dropped
        variance = sums.size_latest / (seen * span) + TINY
        log_ratio = ops.log((sums.squares / sums.count + TINY) / variance)
        surprise = log_ratio * log_ratio * (0.75 * sums.count / (span * _TOLERATED**2))
        count = min(_MEMORY_PER_PERIOD * (span - 1), 2 * seen) / (1.0 + surprise * surprise)
        scale = _NORMAL_SCALE * ops.sqrt(variance)
        self._implied = count * scale / 2, count * scale * scale, count
