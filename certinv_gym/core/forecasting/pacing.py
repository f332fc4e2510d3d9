"""Formulas for spending a budget of errors: how likely one may be, and what that costs."""

import math

from certinv_gym.core.model.ops import Num, Ops

MEMORY = 150
"""The periods after which an observation has about a third of its weight."""
TINY = 1e-100
"""Keeps 0 / 0 and log(0) out when a series is constant."""
_LEAST_RATE = 1.5  # times the usual error probability


def fading_mean(mean: Num, value: Num, count: int, memory: int) -> Num:
    """The mean once ``value``, the ``count``-th, is in it.

    It is a plain mean of the first ``memory`` values, and from then on older ones fade.
    """
    weight = 1 / (count if count < memory else memory)
    return mean + (value - mean) * weight


def paced_rate(ops: Ops, errors_left: Num, periods: Num, last_share: Num) -> Num:
    """The error probability to aim at, with ``errors_left`` (1 or more) for ``periods`` periods.

    One standard deviation of the count is held back. ``last_share`` is the share of the final error
    that is worth risking, which depends on how expensive it is to run out.
    """
    return (errors_left - ops.sqrt(errors_left) + last_share) / periods


def exponential_tail(
    ops: Ops, total: Num, squares: Num, count: Num, prior: Num, weight: float, aim: Num
) -> tuple[Num, Num]:
    """Fit P(error > x) = rate * exp(-x / scale) by moments, and return scale and rate.

    ``total`` and ``squares`` sum the positive parts of ``count`` errors. The margin that is passed
    with probability p is then scale * log(rate / p). While errors are few, ``weight`` made-up ones
    of about the size ``prior`` stand in. One outlier among small errors would give a rate so low
    that the margin turns negative, so the rate is kept above ``aim``, the usual p.
    """
    total = total + (weight / 2) * prior + TINY
    squares = squares + weight * prior * prior + TINY**2
    mean = total / (count + weight)
    rate = ops.maximum(2 * mean * total / squares, _LEAST_RATE * aim)
    return mean / rate, rate


def tangent(ops: Ops, errors: Num, error_bound: float, *, two_sided: bool = False) -> Num:
    """Eq. (14), tan(pi/2 (E + 1) / b), or if ``two_sided`` eq. (20), which starts below zero.

    It is infinite from E + 1 = b by an explicit branch, because tan(pi / 2) is finite in floats.
    """
    used = (errors + 1) / max(error_bound, 1.0)
    angle = 2 * used - 1 if two_sided else used
    return ops.where(used < 1, ops.tan(math.pi / 2 * angle), math.inf)
