"""Helpers that several test modules use."""

import csv
from html.parser import HTMLParser
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import certinv_gym  # noqa: F401

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"
PRESETS = ["Periodic", "Epidemic", "Feedback", "Elec2", "FixedCost", "LostSales", "Restaurant"]


def seeded(examples):
    return settings(
        max_examples=examples,
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def shared_file(name):
    if not (SHARED / name).is_file():
        pytest.skip(f"../shared/{name} is absent")
    return SHARED / name


def preset_id(name):
    if name == "Elec2":
        shared_file("data/elec2.csv")
    return f"CertInv/{name}-v0"


def reference(name):
    with (ROOT / "tests" / "data" / name).open() as file:
        return list(csv.DictReader(line for line in file if not line.startswith("#")))


def make(demand=(3, 9, 4, 0, 7), max_demand=10, **settings):
    return gym.make("CertInv/Inventory-v0", demand=demand, max_demand=max_demand, **settings)


def play(env, policy, seed=0):
    """Run an episode; return the reset info and the step infos.

    A policy is an agent, a function of the observation, a list of orders, or one order.
    """
    observation, first = env.reset(seed=seed)
    if hasattr(policy, "predict"):
        policy.reset(first)
    infos, ended = [], False
    while not ended:
        if hasattr(policy, "predict"):
            action = policy.predict(observation)[0]
        elif callable(policy):
            action = policy(observation)
        else:
            action = policy[len(infos)] if isinstance(policy, list) else policy
        observation, _, terminated, truncated, info = env.step(action)
        infos.append(info)
        ended = np.any(terminated | truncated)
    return first, infos


def column(infos, key):
    return np.array([info[key] for info in infos])


@st.composite
def systems(draw):
    """The keywords of any supported system, at any scale."""
    scale = draw(st.sampled_from([1e-4, 0.07, 1.0, 1.0, 3.0, 1e3, 2.0**24, 1e9]))
    max_demand = scale * draw(st.sampled_from([1.0, 0.7, 7.0, 10.0, 49.999]))
    backorders = draw(st.booleans())
    lead_time = draw(st.sampled_from([0, 0, 1, 2, 5]))
    event = draw(st.sampled_from(["critical", "unmet"]))
    critical = draw(st.sampled_from([0, 0, 0.3, 2])) * max_demand * (event == "critical")
    rules = {
        "max_demand": max_demand,
        "lead_time": lead_time,
        "backorders": backorders,
        "event": event,
        "critical_level": critical,
        "lot_size": draw(st.sampled_from([None, None, 1.0, 7.0, 0.1 * scale, 3 * scale])),
        "initial_stock": max_demand * draw(st.sampled_from([0, 0.4, 9, -0.6 * backorders])),
        "fixed_cost": draw(st.sampled_from([0, 0, 5 * scale])),
        "shortage_cost": draw(st.sampled_from([0, 4])),
        "unit_cost": draw(st.sampled_from([0, 1.5])),
        "holding_on": draw(st.sampled_from(["closing", "opening"])),
    }
    if draw(st.booleans()):
        shares = draw(st.lists(st.floats(0, 3), min_size=lead_time, max_size=lead_time))
        rules["initial_pipeline"] = [share * max_demand for share in shares]
    if not backorders and draw(st.booleans()):
        rules["shelf_life"] = draw(st.integers(1, 5))
        rules["issue"] = draw(st.sampled_from(["fifo", "lifo"]))
        rules["waste_cost"] = 3
    if draw(st.booleans()):
        rules["max_order"] = max_demand * draw(st.sampled_from([1, 1.01, 1.3, 4]))
    return rules


class Adversary:
    """Demand that sees the stock and the delivery, and causes an event whenever it can."""

    def __init__(self, rules, style):
        self.top, self.style = rules["max_demand"], style
        self.critical, self.unmet = rules["critical_level"], rules["event"] == "unmet"

    def sample(self, rng, period, stock, delivery):
        chance = rng.random()
        enough = stock + delivery - self.critical
        enough = np.nextafter(enough, np.inf) if self.unmet else enough
        if self.style == "maximum":
            return self.top
        if self.style == "just enough":
            return max(enough, 0.0) if enough <= self.top else self.top * (chance < 0.5)
        if self.style == "bursts":
            return self.top * (chance < 0.4)
        return self.top * chance


adversaries = st.sampled_from(["maximum", "just enough", "bursts", "uniform"])
agent_styles = st.sampled_from(["never", "random", "rare", "float32", "wild"])


def hostile_agent(style, top, seed):
    rng = np.random.default_rng(seed)
    return {
        "never": lambda _: [0.0],
        "random": lambda _: [rng.uniform(0, 1.2 * top)],
        "rare": lambda _: [3 * top * (rng.random() < 0.2)],
        "float32": lambda seen: np.array([top - seen[0]], np.float32),  # a hair off the safe order
        "wild": lambda _: [rng.choice([-1e30, 1e30, 0, top, 1e-30])],
    }[style]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(Path(path).read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text.append(data)

    def assert_self_contained(self, pictures):
        assert not {"script", "link", "b", "iframe"} & {tag for tag, _ in self.tags}
        sources = [x.get("src") or x["href"] for _, x in self.tags if {"src", "href"} & set(x)]
        assert [source[:22] for source in sources] == ["data:image/png;base64,"] * pictures


def rows_of(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))
