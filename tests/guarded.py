"""The product's guards as players in a ``Game``. Each node is one environment of a batch."""

from types import SimpleNamespace

import numpy as np

from certinv_gym.core.assembly import control_for
from certinv_gym.core.kinds import kind_with_keywords
from certinv_gym.core.model.chain import ChainState
from certinv_gym.core.model.ops import Arrays
from certinv_gym.core.model.period import Outcome, State
from certinv_gym.core.parts import PromiseTerms

from game import Chain, Fill, Game, Share


def terms_of(promise, first_delivery):
    """A promise of the game, as the product takes it."""
    if isinstance(promise, Fill):
        terms = {"fill_rate": float(promise.rate), "min_total_demand": promise.least}
        return PromiseTerms(gain="none", trim=False, **terms)
    if isinstance(promise, Share):
        is_named = promise.counted_from == "first_delivery"
        counted = promise.periods - (first_delivery if is_named else promise.counted_from)
        level = (counted - promise.budget) / counted
        terms = {"service_level": level, "periods": promise.periods, "bound": promise.bound}
    else:
        level = (promise.length - promise.budget) / promise.length
        terms = {"service_level": level, "window": promise.length}
    return PromiseTerms(gain="none", trim=False, counted_from=promise.counted_from, **terms)


def controls_after(game, pasts, copies=1):
    """A ``Control`` for each promise, with ``copies`` environments that lived through each past."""
    system = kind_with_keywords(game.rules).description(**game.rules)
    ops = Arrays(copies * len(pasts))
    by_period = _batched(pasts, copies).reshape(ops.size, -1, 3).transpose(1, 2, 0)
    controls = []
    for promise in game.promises:
        terms = terms_of(promise, game.world.first_delivery)
        control = control_for(SimpleNamespace(premises=None), system, ops, terms)
        if terms.bound is not None:  # its allowance depends on the start
            control.guard.start(state_of(game, [game.start], ops.size))
        for demand, unmet, event in by_period:
            control.demand_bounds.record(demand)
            control.promise.record(Outcome(0.0, demand=demand, unmet=unmet, event=event > 0))
        controls.append(control)
    return controls


def state_of(game, nodes, copies=1):
    """The product's state, with ``copies`` environments at each node."""

    def stage(stocks, pipelines, ages=()):
        pipeline = tuple(_batched(pipelines, copies).T)
        return State(_batched(stocks, copies), pipeline, tuple(_batched(x, copies) for x in ages))

    books = [node.books for node in nodes]
    if isinstance(game.world, Chain):
        stocks = zip(*(x.stocks for x in books), strict=True)
        roads = zip(*(x.roads for x in books), strict=True)
        return ChainState(tuple(map(stage, stocks, roads)))
    ages = [[x.shelf.count(age) for x in books] for age in range(game.rules.get("shelf_life", 0))]
    return stage([len(x.shelf) - x.owed for x in books], [x.open for x in books], ages)


def _batched(values, copies):
    return np.repeat(np.array(values, float), copies, axis=0)


def is_accepted(game):
    """Whether every guard makes its promise from the game's start."""
    state = state_of(game, [game.start])
    try:
        for control in controls_after(game, [()]):
            control.guard.start(state)
    except ValueError as error:
        if "no order can prevent" not in str(error):
            raise
        return False
    return True


def barely_accepted(rules, promises):
    """The game of one stocking point, with the least stock at the start that the guards accept."""
    for stock in range(10):
        game = Game({**rules, "initial_stock": stock}, promises)
        if is_accepted(game):
            return game
    raise AssertionError(f"No start is accepted: {rules}")


def own_limits(control, state):
    """The least order and the safe order, by the guard that users get."""
    control.guard.learn(state, as_described=False)
    return control.guard.limits(state)


def search_guarded(game, periods, *, exact=False, trim=False, limits=own_limits):
    """Follow every order that the guards of one stocking point accept, as ``Game.search`` does.

    Args:
        exact: Also check that the largest order that they refuse is unsafe.
        trim: The inner promise lowers orders to its safe one.
        limits: Takes the place of ``own_limits``, to try another guard.
    """

    def least_orders(frontier):
        state = state_of(game, frontier)
        least = np.zeros(len(frontier))
        most = np.inf
        for control in controls_after(game, list(frontier.values())):
            if not control.demand_bounds.wait:
                own, safe = limits(control, state)
                least = np.maximum(least, np.minimum(own, most))
                if trim:
                    most = safe
        return least.tolist()

    def accepted(period, frontier):
        for node, least in zip(frontier, least_orders(frontier), strict=True):
            orders = game.orders(period)
            refused = [order for order in orders if order < least]
            if exact and refused and game.is_safe(period, node, refused[-1]):
                raise AssertionError(
                    f"{game.rules}: in period {period} at {node}, the safe order {refused[-1]} is "
                    "refused."
                )
            yield orders[len(refused) :]

    return game.search(accepted, periods)
