"""Small inventory games, unit by unit and in exact fractions. Nothing here is from the product."""

import gc
import itertools
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

from chains import move

from networks import first_books, move_goods, serve


class Facts(NamedTuple):
    """What the promises and the guards learn of one period. A network has one for each store."""

    demand: int
    unmet: int
    event: bool


class Node(NamedTuple):
    """All of the past that can still matter."""

    books: tuple  # a ShelfBooks, a ChainBooks or a NetworkBooks
    recent: tuple  # the latest demands, as far as a bound on totals reaches
    tallies: tuple  # one for each promise; None once it is broken


class BrokenPromiseError(AssertionError):
    """The search has found accepted orders and a demand that break a promise."""


@contextmanager
def _collector_paused():
    """A search makes millions of small tuples. Scanning them for cycles would double its time."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


class Game:
    """An agent picks the orders, and an adversary picks demand and when late orders come.

    Args:
        rules: The keywords of an ``InventorySystem`` or a ``SerialSystem``, in whole numbers. The
            caps are required. A keyword that the game does not play is refused: to add a rule,
            add it to ``keywords`` and ``outcomes`` of ``StockingPoint`` or ``Chain``.
        promises: Any of ``Share``, ``Window`` and ``Fill``, the innermost first.

    Examples:
        To hold the product's guards of one stocking point to their promises, use guarded.py.
        ``exact`` also checks that they refuse no safe order::

            rules = {"max_demand": 2, "max_order": 3, "lot_size": 1, "lead_time": 1}
            game = barely_accepted(rules, [Window(budget=1, length=3)])
            assert search_guarded(game, periods=5, exact=True) > 5

        To search under any other guard, tell ``search`` which orders it accepts::

            def safe_orders(period, frontier):
                orders = game.orders(period)
                return [[x for x in orders if game.is_safe(period, node, x)] for node in frontier]

            game.search(safe_orders, periods=5)
    """

    def __init__(self, rules, promises=()):
        self.rules = rules
        self.promises = promises
        self.world = _world(rules)
        if unknown := set(rules) - self.world.keywords:
            raise ValueError(f"The game does not play {sorted(unknown)}.")
        self.start = self.start_with(self.world.start)
        self.orders = cache(self.world.orders)
        self._end = min((x.periods for x in promises if isinstance(x, Share)), default=None)
        self._outcomes = cache(self._outcomes)
        self._counter = cache(self._counter)
        self._can_keep = cache(self._can_keep)

    def start_with(self, books):
        """The first node of an episode that starts with these books."""
        return Node(books, (), tuple(promise.start for promise in self.promises))

    @_collector_paused()
    def search(self, accepted, periods, start=None):
        """Follow every accepted order and every move. Return the number of nodes visited.

        Args:
            accepted: Is called once for each period, with its number and its frontier: a dict from
                each node to the facts of one past that leads there. It returns, for each node in
                turn, the orders to follow.

        Raises:
            BrokenPromiseError: If any of them can lead to a broken promise.
        """
        frontier = {start or self.start: ()}
        visited = 0
        for period in range(periods):
            visited += len(frontier)
            reached = {}
            choices = accepted(period, frontier)
            for (node, past), orders in zip(frontier.items(), choices, strict=True):
                tallies_after = self._counter(period, node.tallies)
                for order in orders:
                    for books, recent, facts in self._outcomes(node.books, node.recent, order):
                        tallies = tallies_after(facts)
                        if None in tallies:
                            raise BrokenPromiseError(
                                f"{self.rules}: after {past}, the order {order} at {node} lets "
                                f"{facts} break a promise."
                            )
                        if period + 1 < periods and (books, recent, tallies) not in reached:
                            reached[Node(books, recent, tallies)] = (*past, facts)
            frontier = reached
        return visited

    def is_safe(self, period, node, order):
        """Whether some later orders keep the promises after this one, whatever the adversary does.

        It looks to the end of a ``Share``, and otherwise two order cycles past the first delivery
        that counts.
        """
        return self._keeps(period, *node, order, self._sight(period))

    def can_keep(self, period, node):
        """Whether any order is safe."""
        return self._can_keep(period, *node, self._sight(period))

    def _sight(self, period):
        if self._end is None:
            first_counted = max(map(self._first_counted, self.promises), default=0)
            wait = max(self.world.first_delivery, first_counted - period)
            return wait + 2 * self.world.cycle + 2
        return self._end - period

    def _can_keep(self, period, books, recent, tallies, sight):
        largest_first = reversed(self.orders(period))
        return any(self._keeps(period, books, recent, tallies, x, sight) for x in largest_first)

    def _keeps(self, period, books, recent, tallies, order, sight):
        tallies_after = self._counter(period, tallies)
        for after, latest, facts in self._outcomes(books, recent, order):
            counted = tallies_after(facts)
            if None in counted:
                return False
            if sight > 1 and not self._can_keep(period + 1, after, latest, counted, sight - 1):
                return False
        return True

    def _outcomes(self, books, recent, order):
        """The largest demand comes first, as it is the likeliest to show an order to be unsafe."""
        result = []
        for demand, latest in _possible_demands(self.rules, recent):
            outcomes = self.world.outcomes(books, order, demand)
            result += [(after, latest, facts) for after, facts in outcomes]
        return result

    def _counter(self, period, tallies):
        """A function from the facts of this period to the next tallies."""
        counts = [period >= self._first_counted(promise) for promise in self.promises]

        @cache
        def tallies_after(facts):
            return tuple(
                promise.after(tally, facts) if is_counted else tally
                for promise, tally, is_counted in zip(self.promises, tallies, counts, strict=True)
            )

        return tallies_after

    def _first_counted(self, promise):
        if promise.counted_from == "first_delivery":
            return self.world.first_delivery
        return promise.counted_from


class NetworkGame(Game):
    """The game of a network, where each store has a demand and a tally of its own.

    ``rules`` are the keywords of a ``NetworkSystem``, with the nodes from the top down. There is
    one promise, which is made to each store. ``recent``, ``tallies`` and the facts of a period have
    an entry for each store.
    """

    def __init__(self, rules, promise):
        super().__init__(rules, [promise])
        self._demands = cache(self._demands)

    def start_with(self, books):
        stores = len(self.world.stores)
        return Node(books, ((),) * stores, (self.promises[0].start,) * stores)

    def _outcomes(self, books, recent, order):
        stores = zip(self.world.stores, recent, strict=True)
        moves = itertools.product(*(self._demands(store, own) for store, own in stores))
        result = []
        for move_of_each in moves:
            demands, latest = zip(*move_of_each, strict=True)
            after, facts = self.world.outcome(books, order, demands)
            result.append((after, latest, facts))
        return result

    def _demands(self, store, recent):
        return list(_possible_demands(self.rules["nodes"][store], recent))

    def _counter(self, period, tallies):
        (promise,) = self.promises
        is_named = promise.counted_from == "first_delivery"
        starts = [x if is_named else promise.counted_from for x in self.world.first_deliveries]

        @cache
        def tallies_after(facts):
            return tuple(
                promise.after(tally, own) if period >= start else tally
                for tally, own, start in zip(tallies, facts, starts, strict=True)
            )

        return tallies_after


def _possible_demands(rules, recent):
    """Each demand within the bounds, the largest first, and what to remember after it."""
    totals = rules.get("max_total_demand", {})
    remembered = max(totals, default=1) - 1
    for demand in reversed(range(rules["max_demand"] + 1)):
        demands = (*recent, demand)
        if all(sum(demands[-n:]) <= total for n, total in totals.items()):
            yield demand, demands[-remembered:] if remembered else ()


# The worlds. Each gives its first books, its permitted orders, and all outcomes of one period.

_SHARED_KEYWORDS = frozenset(
    {"max_demand", "max_total_demand", "backorders", "lot_size", "critical_level", "event"}
)


def _world(rules):
    if "links" in rules:
        return Network(rules)
    return Chain(rules) if "lead_times" in rules else StockingPoint(rules)


def _facts(rules, demand, level):
    """``level`` is the stock after demand, or less than 0 by what is missing."""
    counts_unmet = rules.get("event") == "unmet"
    event = level < 0 if counts_unmet else level <= rules.get("critical_level", 0)
    return Facts(demand, min(max(-level, 0), demand), event)


class ShelfBooks(NamedTuple):
    shelf: tuple  # the age of each unit, newest first; all 0 where nothing expires
    owed: int
    open: tuple  # what is still to come of the latest orders, oldest first


class StockingPoint:
    """An order is a number. The adversary splits it over the periods that it may come in."""

    keywords = _SHARED_KEYWORDS | {
        "lead_time",
        "max_delay",
        "review_period",
        "min_order",
        "max_order",
        "max_stock",
        "max_position",
        "shelf_life",
        "issue",
        "initial_stock",
        "initial_pipeline",
    }

    def __init__(self, rules):
        self.rules = rules
        self.delay = rules.get("max_delay", 0)
        self.cycle = rules.get("review_period", 1)
        self.first_delivery = rules.get("lead_time", 0) + self.delay
        stock = rules.get("initial_stock", 0)
        pipeline = tuple(rules.get("initial_pipeline", ()))
        older = (0,) * (self.first_delivery - len(pipeline))
        self.start = ShelfBooks((0,) * max(stock, 0), max(-stock, 0), older + pipeline)

    def orders(self, period):
        """From the smallest up."""
        if period % self.cycle:
            return [0]
        lot = self.rules.get("lot_size", 1)
        sizes = range(lot, self.rules["max_order"] + 1, lot)
        return [0, *(size for size in sizes if size >= self.rules.get("min_order", 0))]

    def outcomes(self, books, order, demand):
        due, *queue = *books.open, self._cut(books, order)
        for early in itertools.product(*(range(x + 1) for x in queue[: self.delay])):
            still_open = tuple(x - y for x, y in itertools.zip_longest(queue, early, fillvalue=0))
            shelf = (0,) * (due + sum(early)) + books.shelf
            if "max_stock" in self.rules:
                turned_away = max(len(shelf) - books.owed - self.rules["max_stock"], 0)
                shelf = shelf[turned_away:]
            asked = books.owed + demand
            level = len(shelf) - asked
            left = shelf[asked:] if self.rules.get("issue") == "lifo" else shelf[: max(level, 0)]
            if life := self.rules.get("shelf_life"):
                left = tuple(age + 1 for age in left if age + 1 < life)
            owed = max(-level, 0) if self.rules.get("backorders") else 0
            yield ShelfBooks(left, owed, still_open), _facts(self.rules, demand, level)

    def _cut(self, books, order):
        """The largest permitted order, up to this one, that keeps within ``max_position``."""
        if "max_position" not in self.rules:
            return order
        position = len(books.shelf) - books.owed + sum(books.open)
        most = min(order, self.rules["max_position"] - position)
        return max((size for size in self.orders(0) if size <= most), default=0)


class ChainBooks(NamedTuple):
    stocks: tuple  # the customer's stage first
    roads: tuple  # for each stage, what is on its way there, oldest first


class Chain:
    """An order is a tuple, with a number for each stage."""

    keywords = _SHARED_KEYWORDS | {"lead_times", "max_orders", "initial_stocks"}
    cycle = 1

    def __init__(self, rules):
        self.rules = rules
        lead_times = rules["lead_times"]
        self.first_delivery = sum(lead_times)
        stocks = tuple(rules.get("initial_stocks", [0] * len(lead_times)))
        self.start = ChainBooks(stocks, tuple((0,) * lead_time for lead_time in lead_times))

    def orders(self, period):
        """From the smallest up."""
        lot = self.rules.get("lot_size", 1)
        sizes = (range(0, cap + 1, lot) for cap in self.rules["max_orders"])
        return list(itertools.product(*sizes))

    def outcomes(self, books, order, demand):
        after, level = _chain_period(books, order, demand, self.rules.get("backorders"))
        yield after, _facts(self.rules, demand, level)


@cache  # for all games, as many differ only in their promises
def _chain_period(books, order, demand, backorders):
    stocks, roads, _, level = move(*books, order, demand, backorders)
    return ChainBooks(stocks, roads), level


class NetworkBooks(NamedTuple):
    stocks: tuple  # of the nodes
    roads: tuple  # for each link, what is on its way, oldest first


class Network:
    """An order is a tuple, with a number for each link.

    A node with several links must mark its reserve, which sets its first delivery.
    """

    keywords = frozenset({"nodes", "links", "backorders", "lot_size", "event"})
    node_keywords = frozenset({"initial_stock", "max_demand", "max_total_demand", "critical_level"})
    link_keywords = frozenset({"source", "target", "lead_time", "max_order", "reserve"})
    cycle = 1

    def __init__(self, rules):
        self.rules = rules
        unknown = set().union(*rules["nodes"].values()) - self.node_keywords
        unknown |= set().union(*rules["links"]) - self.link_keywords
        if unknown:
            raise ValueError(f"The game does not play {sorted(unknown)}.")
        self.stores = [name for name, node in rules["nodes"].items() if "max_demand" in node]
        self.first_deliveries = [self._route(store) for store in self.stores]
        self.first_delivery = max(self.first_deliveries)
        stocks, roads = first_books(rules)
        self.start = NetworkBooks(tuple(map(int, stocks)), roads)
        self.moved = cache(self.moved)
        self._served = cache(self._served)

    def orders(self, period):
        """From the smallest up."""
        lot = self.rules["lot_size"]
        sizes = (range(0, link["max_order"] + 1, lot) for link in self.rules["links"])
        return list(itertools.product(*sizes))

    def moved(self, books, order):
        """The books before demand, and the order as it was filled."""
        stocks, roads, sent = move_goods(self.rules, books, order)
        roads = tuple(tuple(map(int, road)) for road in roads)
        return NetworkBooks(tuple(map(int, stocks)), roads), tuple(map(int, sent))

    def outcome(self, books, order, demands):
        moved, _ = self.moved(books, order)
        stocks, facts = self._served(moved.stocks, demands)
        return NetworkBooks(stocks, moved.roads), facts

    def _served(self, stocks, demands):
        nodes = self.rules["nodes"]
        closing = dict(zip(nodes, stocks, strict=True))
        facts = []
        for store, demand in zip(self.stores, demands, strict=True):
            closing[store], unmet, event = serve(self.rules, nodes[store], closing[store], demand)
            facts.append(Facts(demand, unmet, event))
        return tuple(closing.values()), tuple(facts)

    def _route(self, name):
        if name is None:
            return 0
        incoming = [link for link in self.rules["links"] if link["target"] == name]
        (reserve,) = [link for link in incoming if link.get("reserve") or len(incoming) == 1]
        return self._route(reserve.get("source")) + reserve.get("lead_time", 0)


# The promises. Each turns its tally into the next one, or into None if it is broken.


@dataclass(frozen=True)
class Share:
    """At most ``budget`` events in an episode of ``periods``. ``bound`` is for the guard."""

    budget: int
    periods: int
    counted_from: int | str = 0
    bound: object = None
    start = 0

    def after(self, tally, facts):
        events = tally + 1 if facts.event else tally
        return events if events <= self.budget else None


@dataclass(frozen=True)
class Window:
    """At most ``budget`` events in any ``length`` periods in a row."""

    budget: int
    length: int
    counted_from: int | str = 0
    start = ()

    def after(self, tally, facts):
        window = (*tally, facts.event)[-self.length :]
        return window[1 - self.length :] if sum(window) <= self.budget else None


@dataclass(frozen=True)
class Fill:
    """At all times, at most ``1 - rate`` of the demand so far is unmet, or of ``least`` if more."""

    rate: Fraction
    least: int = 0
    counted_from = "first_delivery"
    start = (0, 0)

    def after(self, tally, facts):
        demand = tally[0] + facts.demand
        unmet = tally[1] + facts.unmet
        return (demand, unmet) if unmet <= (1 - self.rate) * max(demand, self.least) else None
