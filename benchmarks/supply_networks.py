"""The price of the guarantee in supply networks, and their speed against gym-invmgmt's network."""

import time
from functools import partial

import gym_invmgmt  # noqa: F401 (it registers its environments)
import gymnasium as gym
import numpy as np

from certinv_gym import wrappers
from certinv_gym.wrappers import vector

from common import at_least, at_most, finish, table

EPISODES = 256
PERIODS = 365
SETTLED = 90  # the express cases are scored from this period on

# Backorders or not: the best levels behind the guard, for each store and the depot's echelon.
BEST_LEVELS = {True: (17, 112), False: (16, 108)}
MEAN_LEVELS = (10, 80)
SHOP = {"demand": {"kind": "poisson", "mean": 20}, "max_demand": 49, "initial_stock": 100}
SHOP_RULES = {"event": "unmet", "lot_size": 1, "periods": PERIODS}
# The cost around the best regular level, with the guard alone: promise, lead time, express's.
EXPRESS_COSTS = {
    ("fill rate", 5, 0): 12.5,
    ("fill rate", 5, 1): 16.2,
    ("fill rate", 14, 0): 15.9,
    ("fill rate", 14, 1): 18.6,
    ("window", 5, 0): 21.8,
    ("window", 5, 1): 27.3,
    ("window", 14, 0): 29.0,
    ("window", 14, 1): 36.8,
}


def warehouse(stores, levels, backorders):
    """Each store starts at its level, and the depot with the rest of its own."""
    store_level, depot_level = levels
    store = {
        "demand": {"kind": "poisson", "mean": 5},
        "max_demand": 20,
        "holding_cost": 2,
        "initial_stock": store_level,
    }
    names = [f"store_{number}" for number in range(stores)]
    depot = {"initial_stock": depot_level - stores * store_level}
    links = [{"target": "depot", "lead_time": 2}]
    links += [{"source": "depot", "target": name, "lead_time": 1} for name in names]
    return {
        "nodes": {"depot": depot, **dict.fromkeys(names, store)},
        "links": links,
        "backorders": backorders,
        "event": "unmet",
        "lot_size": 1,
        "periods": PERIODS,
    }


def mean_cost(envs, act, first=0, key="positions"):
    _, info = envs.reset(seed=0)
    costs = []
    for _ in range(PERIODS):
        *_, info = envs.step(act(info[key]))
        costs.append(info["cost"].mean())
    records = info.get("certificate", info.get("fill_rate_certificate"))
    if not all(record.holds for record in records):
        raise RuntimeError("A promise was broken.")
    return float(np.mean(costs[first:]))


def warehouse_cost(levels, backorders, gain):
    envs = gym.make_vec("CertInv/Network-v0", EPISODES, **warehouse(4, levels, backorders))
    targets = np.array([levels[1], *[levels[0]] * 4])
    return mean_cost(vector.CertifyServiceLevel(envs, 0.95, gain), lambda x: targets - x)


def promised(envs, promise, gain):
    if promise == "window":
        return vector.CertifyServiceLevel(envs, 0.9, gain, window=30)
    return vector.CertifyFillRate(envs, 0.98, gain)


def express_cost(case, level, gain):
    promise, lead_time, express_lead_time = case
    links = [
        {"target": "store", "lead_time": lead_time},
        {"target": "store", "lead_time": express_lead_time, "unit_cost": 5},
    ]
    envs = gym.make_vec(
        "CertInv/Network-v0", EPISODES, nodes={"store": SHOP}, links=links, **SHOP_RULES
    )
    return mean_cost(
        promised(envs, promise, gain), lambda x: np.hstack([level - x, 0 * x]), SETTLED
    )


def one_supplier_cost(promise, lead_time, level, gain):
    """The start has peak demand under way, so that no case begins with a shortage."""
    supply = {"lead_time": lead_time, "initial_pipeline": [49] * lead_time}
    envs = gym.make_vec("CertInv/Inventory-v0", EPISODES, **SHOP, **SHOP_RULES, **supply)
    return mean_cost(promised(envs, promise, gain), lambda x: level - x, SETTLED, "position")


def best_regular_level(case):
    mean = 20 * (case[1] + 1)
    return min(range(mean - 16, mean + 33, 4), key=lambda level: express_cost(case, level, "none"))


def step_time(env, act, repeats=5):
    """The least seconds for a step, over several episodes."""
    times = []
    for seed in range(repeats):
        _, info = env.reset(seed=seed)
        spent = 0.0
        for _ in range(PERIODS - 1):
            action = act(info)
            start = time.perf_counter()
            *_, info = env.step(action)
            spent += time.perf_counter() - start
        times.append(spent / (PERIODS - 1))
    return min(times)


def own_step_time(stores, *, certified, batch=None):
    levels = 17, 28 * stores
    rules = warehouse(stores, levels, backorders=True)
    if batch:
        env = vector.CertifyServiceLevel(gym.make_vec("CertInv/Network-v0", batch, **rules))
    else:
        env = gym.make("CertInv/Network-v0", **rules)
        env = wrappers.CertifyServiceLevel(env) if certified else env
    targets = np.array([levels[1], *[levels[0]] * stores])
    return step_time(env, lambda info: np.maximum(targets - info["positions"], 0)) / (batch or 1)


def shown(*costs):
    return [f"{cost:.1f}" for cost in costs]


def warehouse_rows():
    for backorders, levels in BEST_LEVELS.items():
        best = warehouse_cost(levels, backorders, "none")
        unaided = warehouse_cost(MEAN_LEVELS, backorders, "none")
        paced = warehouse_cost(MEAN_LEVELS, backorders, "paced")
        ratio = paced / best
        title = "Backorders" if backorders else "Lost sales"
        yield title, *shown(best, unaided, paced), f"{ratio:.2f}", at_most(ratio, 1.15)


def express_rows():
    for case, reference in EXPRESS_COSTS.items():
        level = best_regular_level(case)
        paced = express_cost(case, level, "paced")
        ratio = paced / reference
        costs = shown(express_cost(case, level, "none"), paced, reference)
        yield *case, level, *costs, f"{ratio:.2f}", at_most(ratio, 1.15)


def one_supplier_rows():
    for promise, lead_time in dict.fromkeys(case[:2] for case in EXPRESS_COSTS):
        cost = partial(one_supplier_cost, promise, lead_time)
        levels = range(0, 50 * (lead_time + 1), lead_time + 1)
        unaided, level = min((cost(level, "none"), level) for level in levels)
        yield promise, lead_time, *shown(unaided, cost(level, "paced"))


def speed_rows():
    other = gym.make("GymInvMgmt/MultiEchelon-v0", num_periods=PERIODS).unwrapped
    order = np.full(other.action_space.shape, 10.0)
    theirs = step_time(other, lambda info: order)
    certified = own_step_time(10, certified=True)
    for title, ours, target in [
        ("Bare", own_step_time(10, certified=False), 2),
        ("Certified", certified, 0.5),
        ("Certified, in a batch of 256", own_step_time(10, certified=True, batch=256), 20),
    ]:
        yield f"{title}: speed over gym-invmgmt's", theirs / ours, at_least(theirs / ours, target)
    growth = own_step_time(100, certified=True) / certified
    yield "Certified: time with 100 stores over that with 10", growth, at_most(growth, 11)


if __name__ == "__main__":
    table(["A step of a depot with 10 stores", "Ratio", "Target"], speed_rows())
    header = ["Best levels, guard", "Mean levels, guard", "Mean levels, gain", "Ratio", "Target"]
    table(["Warehouse", *header], warehouse_rows())
    header = ["Lead time", "The express's", "Level", "Guard alone", "Gain", "Reference"]
    table(["Promise", *header, "Ratio", "Target"], express_rows())
    table(["Without an express", "Lead time", "Guard alone", "Gain"], one_supplier_rows())
    finish()
