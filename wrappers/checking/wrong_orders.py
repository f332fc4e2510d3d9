"""Ways in which an environment of one stocking point places another order than we meant."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from certinv_gym.core.model.system import InventorySystem
from certinv_gym.wrappers.checking.episodes import Episode, pipeline_of, stock_of, tidy
from certinv_gym.wrappers.checking.hypotheses import Change, OrderRule, Request

_LONGEST_MENU = 20
_LEAST_ARRIVAL = 1e-4  # of the largest: anything less is the rounding of the stock


def order_changes(
    system: InventorySystem, episodes: Sequence[Episode], has_read_order: bool
) -> list[Change]:
    """``read_order`` must tell the whole truth, as the agent's own action is passed on."""
    arrivals = [amount for episode in episodes for amount in _deliveries(episode).values()]
    if not arrivals:
        return []
    changes = [*_cuts(arrivals, has_read_order), *_order_days(episodes)]
    changes += _formulas(episodes, has_read_order)
    if not has_read_order:
        changes += _menu(system, episodes)
    return changes


def first_deliveries(episodes: Sequence[Episode]) -> list[tuple[float, float]]:
    """For each episode that has them, its first order and the first goods that came."""
    pairs = []
    for episode in episodes:
        orders = [order for (order,) in episode.orders if order > 0]
        arrived = list(_deliveries(episode).values())
        if orders and arrived:
            pairs.append((orders[0], arrived[0]))
    return pairs


def _deliveries(episode: Episode) -> dict[int, float]:
    """The periods in which goods surely came, with the amount."""
    arrivals = episode.arrivals()
    least = _LEAST_ARRIVAL * max(map(abs, arrivals.values()), default=0.0)
    return {period: amount for period, amount in arrivals.items() if amount > least}


def _cuts(arrivals: Sequence[float], has_read_order: bool) -> Iterator[Change]:
    """Lots, a largest order and a smallest one, as the deliveries show them."""

    def change(keyword: str, deed: str, rule: OrderRule, is_rare: bool = False) -> Change:
        advice = f"pass {keyword}, as the environment {deed}"
        if has_read_order:
            advice = f"correct read_order, as the environment {deed}"
        return Change(advice, order_rule=rule, is_rare=is_rare)

    lot = math.gcd(*map(round, arrivals)) or 1
    lots = "whole units" if lot == 1 else f"lots of {lot}"
    roundings: dict[str, Callable[[float], float]] = {
        "down to": math.floor,
        "to the nearest": round,
        "up to": math.ceil,
    }
    for way, rounding in roundings.items():
        rule = _in_lots(lot, rounding)
        is_rare = rounding is math.ceil
        yield change(f"lot_size={lot}", f"rounds an order {way} {lots}", rule, is_rare)

    cap = tidy(max(arrivals))
    yield change(f"max_order={cap}", f"cuts an order to {cap}", lambda x: min(x.order, cap))

    least = tidy(min(arrivals))
    keyword = f"min_order={least}"

    def dropped(request: Request) -> float:
        return request.order if tidy(request.order) >= least else 0.0

    def raised(request: Request) -> float:
        return max(request.order, least) if request.order > 0 else 0.0

    yield change(keyword, f"drops an order below {least}", dropped, is_rare=True)
    yield change(keyword, f"raises an order to {least}", raised, is_rare=True)


def _in_lots(lot: int, rounding: Callable[[float], float]) -> OrderRule:
    return lambda request: lot * rounding(request.order / lot)


def _order_days(episodes: Sequence[Episode]) -> Iterator[Change]:
    days = [list(_deliveries(episode)) for episode in episodes]
    cycle = math.gcd(*(day - periods[0] for periods in days for day in periods))
    if cycle > 1:
        yield Change(
            f"pass review_period={cycle}, as the environment ignores the orders of other periods",
            order_rule=lambda request: 0.0 if request.period % cycle else request.order,
        )


def _formulas(episodes: Sequence[Episode], has_read_order: bool) -> Iterator[Change]:
    """Actions that are a multiple of the order or a level, or that are cut to the free space."""

    def change(formula: str, rule: OrderRule, observed: str = "") -> Change:
        advice = f"pass read_order=lambda action, observation: {formula}"
        if has_read_order:
            advice = f"have read_order give {formula}, where action is what it gives now"
        if observed:
            advice += f", with the {observed} taken from the observation"
        return Change(advice, order_rule=rule)

    factors = [float(f"{arrived / order:.5g}") for order, arrived in first_deliveries(episodes)]
    factor = statistics.mode(factors or [1.0])
    if factor != 1:
        yield change(f"{factor:g} * action", lambda x: factor * x.order)
    yield change("action - stock", lambda x: x.order - x.stock, "stock")
    yield change("action - position", lambda x: x.order - x.position, "stock plus open orders")
    filled = [
        stock_of(before) + pipeline_of(after)[-1]
        for episode in episodes
        for before, after in episode.steps()
        if any(pipeline_of(after)[-1:])
    ]
    if filled:
        room = tidy(max(filled))
        yield change(
            f"min(action, {room} - stock)", lambda x: min(x.order, room - x.stock), "stock"
        )


def _menu(system: InventorySystem, episodes: Sequence[Episode]) -> Iterator[Change]:
    """What usually came of each action, if they are few."""
    seen: defaultdict[float, list[float]] = defaultdict(list)
    for episode in episodes:
        arrivals = episode.arrivals()
        for period, (action,) in enumerate(episode.orders):
            if pipeline := pipeline_of(episode.readings[period]):
                seen[action].append(tidy(pipeline[-1]))
            elif period + system.lead_time in arrivals:
                seen[action].append(tidy(arrivals[period + system.lead_time]))
    if not 0 < len(seen) <= _LONGEST_MENU or set(seen) != set(range(len(seen))):
        return
    menu = [statistics.mode(seen[action]) for action in range(len(seen))]
    orders = dict(enumerate(menu))
    yield Change(
        f"pass read_order=lambda action, observation: {menu}[action]",
        order_rule=lambda request: orders.get(int(request.order), request.order),
    )
