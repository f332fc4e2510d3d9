"""Solve for the least order that keeps unmet demand within its room in every coming period."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from certinv_gym.core.model.ops import Num, Ops
from certinv_gym.core.model.tolerances import SUM_TOLERANCE, TIE_TOLERANCE

_MANY_PERIODS = 200  # beyond this, halving is quicker than going from bend to bend
_HALVINGS = 30


class Exposure(NamedTuple):
    """One coming period, in which ``clip(lack - order, 0, most_unmet)`` goes unmet."""

    lack: Num  # of supply, without today's order
    most_unmet: Num
    room: Num  # the most that may go unmet up to and including this period


def least_within(ops: Ops, exposures: Sequence[Exposure], order: Num) -> Num:
    """The least order, from ``order``, that keeps unmet demand within its room in every period.

    Unmet demand is piecewise linear in the order. Each pass goes as far as some period needs, but
    no further than the next bend.
    """
    if len(exposures) > _MANY_PERIODS:
        order = _just_short(ops, exposures, order)
    while True:
        further = _advance(ops, exposures, order)
        if not ops.any(further > order):
            return order
        order = further


def _advance(ops: Ops, exposures: Sequence[Exposure], order: Num) -> Num:
    """One pass. It returns ``order`` itself where that is enough."""
    unmet = ops.zero
    slope = ops.zero  # the number of periods so far in which a larger order lowers unmet demand
    bend: Num = math.inf  # the next order at which the slope changes
    further = order
    for lack, most_unmet, room in exposures:
        unmet = unmet + ops.clip(lack - order, 0.0, most_unmet)
        helps_from = lack - most_unmet
        slope = slope + ops.as_float((helps_from <= order) & (order < lack))
        helps_until = ops.where(lack > order, lack, math.inf)
        bend = ops.minimum(bend, ops.where(helps_from > order, helps_from, helps_until))
        excess = unmet - ops.positive(room)
        too_much = excess > TIE_TOLERANCE * (unmet + order)
        if ops.any(too_much):
            enough = ops.where(slope > 0, order + excess / ops.maximum(slope, 1.0), math.inf)
            further = ops.where(too_much, ops.maximum(further, ops.minimum(enough, bend)), further)
    return further


def _just_short(ops: Ops, exposures: Sequence[Exposure], order: Num) -> Num:
    """An order, from ``order``, that is at most the least one and so near that few bends remain."""
    lack, most_unmet, room = (
        np.array([value + ops.zero for value in column]) for column in zip(*exposures, strict=True)
    )
    low = np.asarray(order + ops.zero)
    high = np.maximum(lack.max(axis=0), low)
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        unmet = np.clip(lack - middle, 0.0, most_unmet).cumsum(axis=0)
        is_short = np.any(unmet - np.maximum(room, 0.0) > SUM_TOLERANCE * (unmet + middle), axis=0)
        low = np.where(is_short, middle, low)
        high = np.where(is_short, high, middle)
    return ops.from_array(low)
