"""Episodes stay as in release 98fa478, for every preset, rule, gain and wrapper.

Those that use neither of the paced methods, nor a later feature, are also those of release 0.1.0.
After a deliberate change, record the episodes that it changes, by patterns of their names:

    python tests/test_released_episodes.py '*/foreign' 'Periodic/paced*'
"""

import json
import sys
import warnings
from fnmatch import fnmatchcase
from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, wrappers
from certinv_gym.wrappers import vector

from episode_records import checksum, differences, load, save
from support import PRESETS, ROOT, preset_id

DATA = ROOT / "tests/data"
CHECKSUMS = DATA / "episodes.json"
PERIODS = 120
BATCH_SIZE = 3
INFO_KEYS = [
    "order",
    "demand",
    "stock",
    "position",
    "unmet",
    "waste",
    "cost",
    "critical",
    "proposed_order",
    "events",
    "allowance",
    "cost_lower",
    "cost_upper",
    "fill_rate_slack",
    "orders",
    "proposed_orders",
    "stocks",
    "positions",
]

NORMAL = {"demand": {"kind": "normal", "mean": 4, "std": 2}, "warmup": 20}
BASIC_SYSTEMS = {
    **{name: {} for name in PRESETS},
    "Perishable": {**NORMAL, "lead_time": 2, "shelf_life": 3, "lot_size": 2, "waste_cost": 2},
    "Newest first": {**NORMAL, "lead_time": 1, "shelf_life": 4, "issue": "lifo", "season": 7},
    "Backorders": {**NORMAL, "lead_time": 3, "backorders": True, "event": "unmet"},
    "Slow climb": {**NORMAL, "critical_level": 5, "max_order": 17, "fixed_cost": 9},
}
STOCKED = {**NORMAL, "max_demand": 12, "lead_time": 2, "initial_stock": 50, "event": "unmet"}
TOTALS = {"max_total_demand": {3: 24, 7: 44}}
WIDER_SYSTEMS = {
    "Lost sales": STOCKED,
    "Late orders": {**STOCKED, "delay": [0.7, 0.2, 0.1]},
    "Totals": {**STOCKED, **TOTALS, "backorders": True},
    "Review period": {**STOCKED, "review_period": 3, "lot_size": 1},
    "Minimum order": {**STOCKED, "min_order": 7, "lot_size": 1, "shelf_life": 6},
    "All at once": {
        **STOCKED,
        **TOTALS,
        "delay": [0.8, 0.2],
        "review_period": 2,
        "min_order": 5,
        "lot_size": 1,
    },
}
CHAINS = {
    "Serial": {
        **NORMAL,
        **TOTALS,
        "max_demand": 12,
        "lead_times": [1, 0, 2],
        "holding_costs": [3, 2, 1],
        "transit_costs": [2, 1, 0],
        "initial_stocks": [40, 5, 0],
        "shortage_cost": 9,
    },
    "BeerGame": {"initial_stocks": [300, 40, 40, 30]},  # enough for every promise from the start
}
SYSTEMS = BASIC_SYSTEMS | WIDER_SYSTEMS | CHAINS
# The share of the action space that random orders use: so little that the guards have work to do.
REACH = {
    **dict.fromkeys(BASIC_SYSTEMS, 0.6),
    **dict.fromkeys(WIDER_SYSTEMS, 0.12),
    "Serial": 0.12,
    "BeerGame": 0.04,
}


def own_gain(status):
    return status.events * status.max_demand / 20


def for_learning(w, env):
    env = w.ObserveBudget(w.CostInterval(w.CertifyServiceLevel(env, 0.9), 3))
    top = env.unwrapped.system.max_demand / 2
    return w.ScaleForLearning(
        w.DiscreteOrders(env, top) if env.unwrapped.system.lot_size else env, top
    )


def two_promises(w, env):
    return w.ObserveBudget(w.CertifyFillRate(w.CertifyServiceLevel(env, 0.9, window=40), 0.9))


def fill_rate_inside(w, env):
    env = w.CertifyFillRate(env, 0.9, "none", min_total_demand=200)
    return w.CertifyServiceLevel(env, 0.9, "none")


# Each takes the module of single or of batched wrappers, and an environment.
BASIC_STACKS = {
    "bare": lambda w, env: env,
    **{
        gain: lambda w, env, gain=gain: w.CertifyServiceLevel(env, 0.9, gain)
        for gain in ("paced", "tangent", "linear", "none")
    },
    "own gain": lambda w, env: w.CertifyServiceLevel(env, 0.9, own_gain, lambda t: 4 + t // 15),
    "trimmed": lambda w, env: w.CertifyServiceLevel(env, 0.9, bound="rising", trim=True),
    "intervals": lambda w, env: w.CostInterval(env, 4, 0.8),
    "paper": lambda w, env: w.CertifyServiceLevel(w.CostInterval(env, 4, 0.8, "paper"), 0.9),
    "learning": for_learning,
}
STACKS = BASIC_STACKS | {
    "window": lambda w, env: w.CertifyServiceLevel(env, 0.9, window=30),
    "fill rate": lambda w, env: w.CertifyFillRate(env, 0.95),
    "two promises": two_promises,
    "fill rate inside": fill_rate_inside,
}
# All pairs would take too long, so each later rule meets the stacks that treat it differently.
STACKS_OF = {
    **{name: list(BASIC_STACKS) for name in BASIC_SYSTEMS},
    "Lost sales": ["window", "fill rate", "two promises", "fill rate inside"],
    "Late orders": ["paced", "fill rate inside"],
    "Totals": ["window", "fill rate"],
    "Review period": ["paced", "fill rate"],
    "Minimum order": ["paced", "fill rate"],
    "All at once": ["bare", "two promises"],
    "Serial": ["bare", "paced", "fill rate inside"],
    "BeerGame": ["none", "two promises"],
}


def built(system, size=None):
    env_id = preset_id(system) if system in PRESETS or system in CHAINS else "CertInv/Inventory-v0"
    settings = {**SYSTEMS[system], "periods": PERIODS}
    return gym.make_vec(env_id, size, **settings) if size else gym.make(env_id, **settings)


def random_actions(space, size, reach):
    """For each period and environment, an action within the share ``reach`` of a Box's range."""
    rng = np.random.default_rng(1)
    shares = rng.random((PERIODS, size, *space.shape)) ** 2
    if isinstance(space, gym.spaces.Discrete):
        return (shares * space.n).astype(int)
    return (space.low + reach * shares * (space.high - space.low)).astype(np.float32)


def observation_names(env):
    while not hasattr(env, "observation_names"):
        env = env.env
    return env.observation_names


def played(env, system, size=None):
    """Every observation, reward and entry of info, as one column for each number."""
    space = env.single_action_space if size else env.action_space
    steps = []
    env.reset(seed=5)
    for actions in random_actions(space, size or 1, REACH[system]):
        observation, reward, _, _, info = env.step(actions if size else actions[0])
        entries = {key: info[key] for key in INFO_KEYS if key in info}
        steps.append({"observation": observation, "reward": reward, **entries})

    episode = {}
    for key in steps[0]:
        values = np.array([step[key] for step in steps], float).reshape(PERIODS, size or 1, -1)
        if key == "observation":
            fields = [f"observed {name}" for name in observation_names(env)]
        elif values.shape[2] > 1:
            fields = [f"{key}[{stage}]" for stage in range(values.shape[2])]
        else:
            fields = [key]
        for index in range(size or 1):
            suffix = f" of environment {index}" if size else ""
            for field, column in zip(fields, values[:, index].T, strict=True):
                episode[field + suffix] = column
    return episode


def wrapped_episode(system, stack, size=None):
    env = STACKS[stack](vector if size else wrappers, built(system, size))
    return played(env, system, size)


def foreign_episode(name):
    """The system as somebody else's environment, whose reports are float32."""
    env = built(name)
    system = env.unwrapped.system
    open_orders = system.lead_time + system.max_delay
    life = system.shelf_life or 0

    def read_state(seen, info):
        return {
            "stock": seen[0],
            "demand": info.get("demand"),
            "pipeline": seen[1 : 1 + open_orders],
            "ages": seen[1 + open_orders :][:life],
        }

    env = wrappers.CertifyServiceLevel(env, 0.9, system=system, read_state=read_state)
    return played(env, name)


def certifier_episode(name):
    system = built(name).unwrapped.system
    rules = {field: getattr(system, field) for field in system.__dataclass_fields__}
    certifier = Certifier(InventorySystem(**rules), PERIODS, 0.9)
    rows = []
    for order_share, demand_share in np.random.default_rng(2).random((PERIODS, 2)) ** 2:
        order = certifier.order(order_share * system.max_demand / 2)
        certifier.observe(demand_share * system.max_demand)
        rows.append([order, certifier.stock, certifier.position, certifier.certificate.events])
    return dict(zip(["order", "stock", "position", "events"], np.transpose(rows), strict=True))


def all_episodes():
    """The function that plays each episode, by the name ``system/stack``."""
    episodes = {}
    for system, stacks in STACKS_OF.items():
        if system not in CHAINS:
            episodes[f"{system}/foreign"] = partial(foreign_episode, system)
        if system in [*BASIC_SYSTEMS, "Review period", "Minimum order"]:
            episodes[f"{system}/certifier"] = partial(certifier_episode, system)
        for stack in stacks:
            single = partial(wrapped_episode, system, stack)
            episodes[f"{system}/{stack}"] = single
            episodes[f"{system}/{stack}, batched"] = partial(single, BATCH_SIZE)
    return episodes


EPISODES = all_episodes()
FOREIGN = [name for name in EPISODES if name.endswith("/foreign")]
EXACT = [name for name in EPISODES if name not in FOREIGN]
# Apart, so that a change in the reading of rounded reports rewrites only a small file.
RECORDS = {DATA / "episodes.npz.xz": EXACT, DATA / "episodes-foreign.npz.xz": FOREIGN}


def play(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*on trust")
        return EPISODES[name]()


def recorded(name):
    (path,) = [path for path, names in RECORDS.items() if name in names]
    return load(path)[name]


def released_checksums():
    systems = json.loads(CHECKSUMS.read_text())
    return {f"{name}/{stack}": systems[name][stack] for name in systems for stack in systems[name]}


def assert_as_released(name):
    episode = play(name)
    changes = differences(episode, recorded(name))
    if changes:
        pytest.fail("\n  ".join([f"{name} differs from its record:", *changes]), pytrace=False)
    assert checksum(episode) == pytest.approx(released_checksums()[name], rel=1e-9)


@pytest.mark.parametrize("name", EXACT)
def test_episodes_are_as_released(name):
    assert_as_released(name)


@pytest.mark.parametrize("name", FOREIGN)
def test_episodes_with_float32_reports_are_as_released(name):
    assert_as_released(name)


def test_the_records_are_those_of_the_release():
    checksums = {name: checksum(recorded(name)) for name in EPISODES}
    assert checksums == pytest.approx(released_checksums(), rel=2e-8)  # as stored, in float32


def test_a_change_is_shown_with_its_period_field_and_both_values():
    record = {"order": np.array([1.0, 2, 3]), "stock": np.array([4.0, 5, 6]), "cost": np.ones(3)}
    episode = {"order": np.array([1.0, 2, 3.5]), "stock": np.array([4.0, 5.0001, 7])}
    assert differences(episode, record) == [
        "cost is no longer there",
        "period 1, stock: recorded 5, now 5.0001 (differs in 2 of 3 periods)",
        "period 2, order: recorded 3, now 3.5 (differs in 1 of 3 periods)",
    ]


def record_anew(patterns):
    """Replace the records and checksums of the episodes that match, and keep all others."""
    checksums = json.loads(CHECKSUMS.read_text())
    for path, names in RECORDS.items():
        chosen = [name for name in names if any(fnmatchcase(name, each) for each in patterns)]
        if not chosen:
            continue
        episodes = dict(load(path)) if path.exists() else {}
        for name in chosen:
            episodes[name] = play(name)
            system, stack = name.split("/")
            checksums.setdefault(system, {})[stack] = checksum(episodes[name])
        save(path, episodes)
        print(f"Recorded {len(chosen)} episodes in {path.name}")
    CHECKSUMS.write_text(json.dumps(checksums, indent=1) + "\n")


if __name__ == "__main__":
    record_anew(sys.argv[1:] or sys.exit(__doc__))
