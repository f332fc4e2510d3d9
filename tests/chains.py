"""A chain in exact arithmetic, written without the library, and a Gymnasium shell over it."""

from fractions import Fraction

import gymnasium as gym
import numpy as np
from hypothesis import strategies as st


def move(stocks, roads, orders, demand, backorders):
    """One period. Returns the stocks, the roads, the shipments, and the stock less demand."""
    stocks, sent = list(stocks), list(orders)
    for stage, road in enumerate(roads):
        stocks[stage] += road[0] if road else 0
    for stage in reversed(range(len(stocks))):
        if stage + 1 < len(stocks):
            sent[stage] = min(sent[stage], stocks[stage + 1])
            stocks[stage + 1] -= sent[stage]
        if not roads[stage]:
            stocks[stage] += sent[stage]
    level = stocks[0] - demand
    stocks[0] = level if backorders else max(level, 0)
    roads = tuple((*road[1:], x) if road else () for road, x in zip(roads, sent, strict=True))
    return tuple(stocks), roads, tuple(sent), level


def recount(rules, infos, number=Fraction):
    """The stock less demand of each period, from the executed orders alone."""
    leads = rules["lead_times"]
    stocks = [number(x) for x in rules.get("initial_stocks") or [0] * len(leads)]
    roads, levels = [(0,) * lead for lead in leads], []
    for info in infos:
        orders, demand = [number(x) for x in info["orders"].tolist()], number(info["demand"])
        stocks, roads, _, level = move(stocks, roads, orders, demand, rules.get("backorders"))
        levels.append(level)
    return levels


class TheirChain(gym.Env):
    """Keeps its books in ``dtype``. ``fault`` may change the stocks after a period."""

    def __init__(self, leads, stocks, demands, high=40.0, dtype=np.float64, fault=None, lost=True):
        self.leads, self.first, self.demands, self.fault = leads, stocks, demands, fault
        self.number, self.lost = dtype, lost
        self.action_space = gym.spaces.Box(0, high, (len(leads),), dtype)
        self.observation_space = gym.spaces.Box(-1e9, 1e9, (len(leads) + sum(leads),), dtype)

    def reset(self, *, seed=None, options=None):
        self.stocks, self.time, self.levels = [self.number(x) for x in self.first], 0, []
        self.roads = [(self.number(0),) * lead for lead in self.leads]
        return self.seen(), {}

    def step(self, action):
        assert self.action_space.contains(action)
        demand = self.number(self.demands[self.time])
        stocks, self.roads, _, level = move(self.stocks, self.roads, action, demand, not self.lost)
        self.stocks = self.fault(self.time, list(stocks)) if self.fault else stocks
        self.time += 1
        self.levels.append(level)
        info = {"demand": demand}
        return self.seen(), -1.0, False, self.time == len(self.demands), info

    def seen(self):
        return np.array([*self.stocks, *(x for road in self.roads for x in road)], self.number)

    def read(self, observation, info):
        stocks, *roads = np.split(observation, np.cumsum([len(self.leads), *self.leads[:-1]]))
        return {"stocks": stocks, "pipelines": roads, "demand": info.get("demand")}


@st.composite
def chains(draw):
    """The keywords of any supported chain, at any scale."""
    scale = draw(st.sampled_from([1e-4, 0.07, 1.0, 1.0, 1.0, 3.0, 1e3, 2.0**24]))
    top = scale * draw(st.sampled_from([1.0, 0.7, 7.0, 10.0, 49.999]))
    leads = draw(st.lists(st.sampled_from([0, 0, 1, 1, 2, 3]), min_size=1, max_size=4))
    event = draw(st.sampled_from(["critical", "unmet"]))

    def each(*shares):
        return [top * draw(st.sampled_from(shares)) for _ in leads]

    rules = {
        "max_demand": top,
        "lead_times": leads,
        "backorders": draw(st.booleans()),
        "event": event,
        "critical_level": draw(st.sampled_from([0, 0, 0.3, 2])) * top * (event == "critical"),
        "lot_size": draw(st.sampled_from([None, None, 1.0, 7.0, 0.1 * scale, 3 * scale])),
        "initial_stocks": each(0, 0.4, 1, 9),
        "holding_costs": each(0, 1, 2),
        "transit_costs": each(0, 0, 3),
        "shortage_cost": draw(st.sampled_from([0, 4])),
    }
    if draw(st.booleans()):
        rules["max_orders"] = each(1, 1.01, 1.3, 4)
    if draw(st.booleans()):
        rules["max_total_demand"] = {3: 2 * top, 5: 2.6 * top}
    return rules
