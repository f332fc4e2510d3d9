"""What has become of a guarantee's premises in one episode."""

import copy
import warnings
from collections.abc import Sequence

import numpy as np

from certinv_gym.core.model.ops import Arrays, Flag, Num, Ops


class PremiseWarning(UserWarning):
    """A premise of a guarantee failed, so the guarantee no longer applies to this episode.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("error", PremiseWarning)  # stop instead of going on
    """


class PremiseStatus:
    """Counts breaches of a bound, and holds a warning back until the books are in order.

    Attributes:
        violations: How often demand has passed a bound, or an order its deadline.
        withdrawn: Why the guarantee is void for the rest of the episode, if it is.
        lost_track: Whether the state is unknown, so that nothing can be said of the future.
        trusted: The number of deliveries that were taken on trust.
        warning: The one that ``warn`` will issue.
    """

    def __init__(self, ops: Ops) -> None:
        self._ops = ops
        self._told_of_trust = False  # once is enough for all episodes
        self.reset()

    def reset(self) -> None:
        self.violations: Num = self._ops.zero
        self._causes: dict[str, Num] = {}
        self.withdrawn: str | None = None
        self.lost_track = False
        self.trusted = 0
        self.description_on_trust = False  # if the environment tells of no shortage itself
        self.unmet_on_trust = False  # if it gives no figure for them, which a fill rate counts
        self.stockout_of_unknown_size: str | None = None  # it voids only a fill rate
        self.warning: Warning | None = None

    def repeated(self, times: int) -> "PremiseStatus":
        """A copy for a batch that has all these environments several times in a row."""

        def tiled(values: Num) -> np.ndarray:
            return np.tile(np.atleast_1d(values), times)

        result = copy.copy(self)
        vars(result).update(
            _ops=Arrays(times * self._ops.size),
            violations=tiled(self.violations),
            _causes={cause: tiled(counts) for cause, counts in self._causes.items()},
        )
        return result

    def have_failed(self) -> bool:
        """Whether they have, in any environment."""
        return bool(self.withdrawn or self._ops.any(self.violations))

    def violate(self, where: Flag, cause: str, message: str) -> None:
        """Count a period that passed its bound. The first of an episode is warned of."""
        if not self._ops.any(self.violations):
            self.warning = PremiseWarning(message)
        count = self._ops.as_float(where)
        self.violations = self.violations + count
        self._causes[cause] = self._causes.get(cause, self._ops.zero) + count

    def reasons(self, periods: int, own: str | None = None) -> list[str | None]:
        """For each environment, why the guarantee does not apply; None where it does.

        ``own`` is a reason that concerns one promise, and no other that is stacked with it.
        """
        if self.withdrawn or own or not self._causes:
            return [self.withdrawn or own] * self._ops.size
        rows = zip(*map(np.atleast_1d, self._causes.values()), strict=True)
        return [self._reason(counts, periods) for counts in rows]

    def _reason(self, counts: Sequence[float], periods: int) -> str | None:
        """One environment's breaches in words, given its count for each cause."""
        breaches = [
            f"{cause} in {count:.0f} of {periods} periods"
            for cause, count in zip(self._causes, counts, strict=True)
            if count
        ]
        return ", and ".join(breaches) or None

    def withdraw(self, reason: str, *, warn: bool = True) -> None:
        """Void the guarantee for the rest of the episode. The first reason stands."""
        if warn:
            self.announce(reason)
        self.withdrawn = self.withdrawn or reason

    def announce(self, reason: str) -> None:
        """Warn of a withdrawal, unless there has been one before."""
        if self.withdrawn is None:
            self.warning = PremiseWarning(f"The certificate is withdrawn: {reason}.")

    def late(self, where: Flag, period: int) -> None:
        """Count an order that has missed its deadline."""
        self.violate(
            where,
            "an order was later than max_delay",
            f"An order had not arrived in full by its deadline in period {period}, so the "
            "guarantee does not apply to this episode. Orders are still guarded. Raise max_delay "
            "to a true bound.",
        )

    def hear_signals(self, *, has_unmet: bool, has_event: bool) -> None:
        """Note what somebody else's environment says of its own shortages in a period."""
        if not has_unmet:
            self.unmet_on_trust = True
            if not has_event:
                self.description_on_trust = True

    def unexplained_stockout(self, period: int) -> None:
        """The environment has flagged a stockout although the books have stock left."""
        if self.unmet_on_trust and self.stockout_of_unknown_size is None:
            self.stockout_of_unknown_size = (
                f"in period {period}, the environment has a stockout that the description does not "
                "explain, and gives no 'unmet' to count"
            )

    def trust(self, period: int) -> None:
        """Count a delivery that could have been short without the reports showing it."""
        self.trusted += 1
        if not (self._told_of_trust or self.warning or self.withdrawn):
            self._told_of_trust = True
            self.warning = UserWarning(
                f"The reports of period {period} would not show a short delivery, so the "
                "certificate takes deliveries on trust. Report 'delivered' to have them checked."
            )

    def warn(self) -> None:
        """Issue the pending warning. It comes last in a step, as a filter may raise it."""
        warning = self.warning
        self.warning = None
        if warning:
            warnings.warn(warning, stacklevel=3)
