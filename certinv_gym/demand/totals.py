"""Derive ``max_total_demand`` from a demand process or from a history."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from certinv_gym.core import checks
from certinv_gym.core.model.ops import Arrays
from certinv_gym.demand.base import Episode
from certinv_gym.demand.plain import as_process

_BLOCKS = (1, 7)  # the lengths of the pieces from which a history is put together anew
_MOST_PERIODS = 100_000_000  # of all trials together, which are held in memory
_BAD_LUCK = 0.01  # the chance that the trials miss so much of the tail that the risk is not kept


def total_bounds(
    demand: object,
    periods: int,
    lengths: Sequence[int] = (7, 30),
    *,
    risk: float = 0.01,
    max_demand: float = checks.LARGEST,
    seed: int = 0,
) -> dict[int, float]:
    """Bounds on total demand that an episode passes with a probability of at most ``risk``.

    Each is the largest total in many trial episodes. They are so many that the risk holds for at
    least 99 of 100 seeds, whatever the distribution is. The trials of a history are drawn from it
    with replacement, by single periods and by weeks. There the risk is only an estimate, as a
    history shows no peak above its own. It is too low for a short history of erratic demand.

    Args:
        demand: A demand process, its plain form, or a history as a sequence of numbers. Demand
            that depends on the stock is drawn as for an empty shelf, so give a history of it.
        periods: The length of an episode.
        lengths: The numbers of periods in a row whose totals are wanted.
        risk: The chance that an episode passes any of the bounds, which voids its certificate.
        max_demand: The bound on one period, to which a process is cut.
        seed: Of the trial episodes.

    Returns:
        A value for ``max_total_demand``.

    Raises:
        ValueError: If an argument is out of range, or the trials would take too much memory.

    Examples:
        >>> totals = total_bounds({"kind": "poisson", "mean": 5}, periods=365, lengths=[30])
        >>> 30 * 5 < totals[30] < 30 * 8
        True
    """
    periods = checks.whole("periods", periods, 1, checks.MOST)
    lengths = [checks.whole("Each of lengths", n, 1, checks.LONGEST) for n in lengths]
    if not lengths:
        raise ValueError("lengths is empty. Pass the numbers of periods to bound, such as [7, 30].")
    risk = checks.share("risk", checks.number("risk", risk, strict=True))
    max_demand = checks.number("max_demand", max_demand, strict=True)
    # All n trials stay below the top share p of a total with a chance of at most exp(-n * p).
    risk_of_each = risk / len(lengths)
    trials = math.ceil(math.log(len(lengths) / _BAD_LUCK) / risk_of_each)
    if trials * periods > _MOST_PERIODS:
        raise ValueError(
            f"risk={risk:g} needs {trials:,} trial episodes of {periods} periods, which is too "
            "much. Raise risk, or ask for fewer lengths."
        )

    rng = np.random.default_rng(checks.whole("seed", seed))
    if isinstance(demand, Mapping) or np.ndim(np.asarray(demand, dtype=object)) == 0:
        tables = [_drawn(demand, periods, max_demand, rng.spawn(trials))]
    else:
        history = np.minimum(checks.quantities("demand", demand), max_demand)
        if len(history) < 2 * max(lengths):
            raise ValueError(
                f"A history of {len(history)} periods says too little of totals over "
                f"{max(lengths)}. Give at least twice as many periods, or shorter lengths."
            )
        tables = [history[None], *(_resampled(history, periods, trials, n, rng) for n in _BLOCKS)]
    return {n: max(_largest_total(table, n) for table in tables) for n in lengths}


def _drawn(
    demand: object, periods: int, max_demand: float, rngs: Sequence[np.random.Generator]
) -> np.ndarray:
    """A row of demand for each generator."""
    process = as_process(demand)
    ops = Arrays(len(rngs))
    process.plan(0, periods, ops.size)
    feed = process.open(Episode(rngs, ops, max_demand, 0, periods))
    return np.array([ops.zero + feed.draw(t, ops.zero, ops.zero) for t in range(periods)]).T


def _resampled(
    history: np.ndarray, periods: int, trials: int, block: int, rng: np.random.Generator
) -> np.ndarray:
    """Each trial draws from its own sample of the history, which is only a sample itself."""
    starts = np.empty((trials, math.ceil(periods / block)), int)
    for trial in starts:
        sample = rng.integers(len(history), size=math.ceil(len(history) / block))
        trial[:] = rng.choice(sample, len(trial))
    places = (starts[:, :, None] + np.arange(block)).reshape(trials, -1)[:, :periods]
    return history[places % len(history)]


def _largest_total(table: np.ndarray, length: int) -> float:
    length = min(length, table.shape[1])
    windows = np.lib.stride_tricks.sliding_window_view(table, length, axis=1)
    return float(windows.sum(axis=2).max())
