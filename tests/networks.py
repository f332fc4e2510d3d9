"""A supply network in exact fractions, link by link. Nothing here is from the product."""

import math
from fractions import Fraction

import numpy as np


def exact(number):
    """The decimal that was meant, where a float is within a rounding of a short one."""
    short = Fraction(f"{number:.6f}")
    return short if abs(float(short) - number) <= 4e-16 * abs(number) else Fraction(number)


def share_out(requests, available, lot):
    """In proportion; with lots, the largest remainders get those that are left."""
    if sum(requests) <= available:
        return list(requests)
    if lot is None:
        return [request * available / sum(requests) for request in requests]
    lots = math.floor(available / lot)
    shares = [request * lots / sum(requests) for request in requests]
    given = [math.floor(share) for share in shares]
    by_remainder = sorted(range(len(shares)), key=lambda i: given[i] - shares[i])
    for index in by_remainder[: lots - sum(given)]:
        given[index] += 1
    return [count * lot for count in given]


def first_books(rules):
    """The stock of each node, and what is on each link, the next delivery first."""
    stocks = tuple(exact(node.get("initial_stock", 0)) for node in rules["nodes"].values())
    return stocks, tuple((0,) * link.get("lead_time", 0) for link in rules["links"])


def move_goods(rules, books, orders):
    """Arrivals, then orders. The nodes must be listed from the top down.

    Returns the stocks before demand, the roads afterwards, and the orders as they were filled.
    """
    links = rules["links"]
    lot = rules.get("lot_size") and Fraction(str(rules["lot_size"]))
    stocks = dict(zip(rules["nodes"], books[0], strict=True))
    sent = list(orders)
    for name in rules["nodes"]:
        for index, link in enumerate(links):
            if link["target"] == name:
                stocks[name] += (*books[1][index], sent[index])[0]
        outgoing = [index for index, link in enumerate(links) if link.get("source") == name]
        shares = share_out([Fraction(orders[i]) for i in outgoing], max(stocks[name], 0), lot)
        for index, share in zip(outgoing, shares, strict=True):
            sent[index] = share
            stocks[name] -= share
    roads = tuple((*road, order)[1:] for road, order in zip(books[1], sent, strict=True))
    return tuple(stocks.values()), roads, tuple(sent)


def serve(rules, node, stock, demand):
    """The closing stock, the unmet demand, and whether the period is an event."""
    level = stock - demand
    if rules.get("event") == "unmet":
        event = level < 0
    else:
        event = level <= exact(node.get("critical_level", 0))
    closing = level if rules.get("backorders") else max(level, 0)
    return closing, min(max(-level, 0), demand), event


def random_network(rng, periods):
    """Up to three levels, with second suppliers, totals and caps that are often tight."""
    lot = [None, 1, 1, 1, 0.1, 2][rng.integers(6)]
    event = str(rng.choice(["unmet", "critical"]))
    nodes = {f"depot_{i}": {"initial_stock": int(rng.integers(40))} for i in range(rng.integers(4))}
    depots = list(nodes)
    for store in range(rng.integers(1, 5)):
        top = float(rng.choice([2, 3, 5] if lot in (1, 2) else [0.3, 0.7, 2.5, 3]))
        node = {"max_demand": top, "initial_stock": int(rng.integers(12)), "shortage_cost": 4}
        if event == "critical" and rng.random() < 0.3:
            node["critical_level"] = 1
        if rng.random() < 0.3:
            node["max_total_demand"] = {3: round(2 * top, 1)}
        shares = rng.choice([1, 1, 1, 0, 0.5, rng.random()], periods)
        node["demand"] = np.round(top * shares, 0 if lot == 1 and rng.random() < 0.7 else 2)
        for period in range(periods) if "max_total_demand" in node else ():
            room = round(2 * top - node["demand"][max(period - 2, 0) : period].sum(), 2)
            node["demand"][period] = min(node["demand"][period], room)
        nodes[f"store_{store}"] = node
    links = []
    for index, name in enumerate(nodes):
        sources = [None, *depots[:index], *depots[:index]]
        for _ in range(1 + (rng.random() < 0.3)):
            link = {"target": name, "lead_time": int(rng.integers(3)), "unit_cost": len(links) % 3}
            if source := sources[rng.integers(len(sources))]:
                link["source"] = source
            if rng.random() < 0.3:
                link["max_order"] = int(rng.integers(3, 12))
            links.append(link)
    backorders = bool(rng.integers(2))
    return {
        "nodes": nodes,
        "links": links,
        "lot_size": lot,
        "event": event,
        "backorders": backorders,
    }
