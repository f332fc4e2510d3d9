"""The record of the coverage promise."""

from dataclasses import dataclass

from certinv_gym.core import records


@dataclass(frozen=True, slots=True)
class CoverageRecord:
    """The state of the coverage promise in one episode.

    Attributes:
        misses: Finished windows whose cost lay outside their interval.
        budget: The misses that the promise allows in ``planned_windows``.
        windows: Windows finished so far.
        planned_windows: The windows that fit in the episode, T - H + 1.
        promised_coverage: The coverage that was asked for.
        whole_range: Finished windows whose interval was all that they could have cost.
        mean_width: The mean width of the finished windows' intervals.
        bound_violations: Finished windows that passed ``[0, max_cost]`` or their whole range.
        reason: Why the promise does not hold; None while it does.

    Examples:
        >>> import gymnasium as gym
        >>> from certinv_gym.wrappers import CostInterval
        >>> record = CostInterval(gym.make("CertInv/Periodic-v0"), horizon=10).coverage_record
        >>> record.planned_windows, record.budget
        (291, 14)
    """

    misses: int
    budget: int
    windows: int
    planned_windows: int
    promised_coverage: float
    whole_range: int
    mean_width: float
    bound_violations: int
    reason: str | None

    @property
    def coverage(self) -> float:
        """The share of finished windows whose cost lay inside their interval."""
        return (self.windows - self.misses) / self.windows if self.windows else 1.0

    @property
    def holds(self) -> bool:
        """Whether costs kept their bound and the misses are within the budget."""
        return self.reason is None

    @property
    def complete(self) -> bool:
        """Whether all planned windows have finished."""
        return self.windows == self.planned_windows

    def __repr__(self) -> str:
        return records.shown(self, "coverage", "holds", "complete")
