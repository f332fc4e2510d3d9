"""Small inventory games, unit by unit and in exact fractions. Nothing here is from the product."""

import itertools
from fractions import Fraction
from functools import cache
from typing import NamedTuple

MAX_DEMAND = 2


class Node(NamedTuple):
    shelf: tuple  # the age of each unit; all 0 where nothing expires
    owed: int
    open: tuple  # what is still to come of the latest orders, oldest first
    past: tuple  # the latest demands, as far as a bound on totals reaches


class Game:
    """The adversary picks demand, and splits each order over the periods that it may come in."""

    def __init__(self, rules):
        self.rules, self.delay = rules, rules.get("max_delay", 0)
        self.totals, self.cycle = rules.get("max_total_demand", {}), rules.get("review_period", 1)
        self.first = rules["lead_time"] + self.delay
        self.start = Node((0,) * rules["initial_stock"], 0, (0,) * self.first, ())
        self.moves = cache(self.moves)

    def orders(self, period):
        sizes = range(max(self.rules.get("min_order", 1), 1), self.rules["max_order"] + 1)
        return [0] if period % self.cycle else [0, *sizes]

    def moves(self, node, order):
        """Every (next node, demand, unmet, event) that can follow."""
        rules, (due, *queue) = self.rules, (*node.open, order)
        result = set()
        for parts in itertools.product(*(range(x + 1) for x in queue[: self.delay])):
            left = tuple(x - y for x, y in itertools.zip_longest(queue, parts, fillvalue=0))
            for demand in range(MAX_DEMAND + 1):
                past = (*node.past, demand)
                if any(sum(past[-n:]) > total for n, total in self.totals.items()):
                    continue
                shelf = [0] * (due + sum(parts)) + list(node.shelf)
                served = min(node.owed + demand, len(shelf))
                owed = node.owed + demand - served
                shelf = (
                    shelf[served:] if rules.get("issue") == "lifo" else shelf[: len(shelf) - served]
                )
                event = owed > 0 if rules["event"] == "unmet" else len(shelf) == 0
                if "shelf_life" in rules:
                    shelf = [age + 1 for age in shelf if age + 1 < rules["shelf_life"]]
                past = past[max(len(past) + 1 - max(self.totals, default=1), 0) :]
                after = Node(tuple(shelf), owed * rules.get("backorders", False), left, past)
                result.add((after, demand, min(owed, demand), event))
        return tuple(result)


# A promise turns its tally into the next one, or into None if it is broken.
class Share(NamedTuple):
    budget: int
    start = 0

    def after(self, tally, counted, demand, unmet, event):
        return tally + event if tally + event <= self.budget else None


class Window(NamedTuple):
    budget: int
    length: int
    start = ()

    def after(self, tally, counted, demand, unmet, event):
        window = (*tally, event)[-self.length :]
        return window[1 - self.length :] if sum(window) <= self.budget else None


class Fill(NamedTuple):
    rate: Fraction
    least: int = 0
    start = (0, 0)

    def after(self, tally, counted, demand, unmet, event):
        asked, lost = tally[0] + demand * counted, tally[1] + unmet * counted
        allowed = (self.rate.denominator - self.rate.numerator) * max(asked, self.least)
        return (asked, lost) if lost * self.rate.denominator <= allowed else None
