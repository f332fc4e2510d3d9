"""Episodes stay as recorded, for every preset, gain and wrapper, single and batched.

Those that use neither of the paced methods are the episodes of release 0.1.0.
To record them anew after a deliberate change, run this file as a script.
"""

import itertools
import json
import warnings

import gymnasium as gym
import numpy as np
import pytest

from certinv_gym import Certifier, InventorySystem, wrappers
from certinv_gym.wrappers import vector

from support import PRESETS, ROOT, preset_id

RECORD = ROOT / "tests/data/episodes.json"
PERIODS = 120
KEYS = [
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
]
NORMAL = {"demand": {"kind": "normal", "mean": 4, "std": 2}, "warmup": 20}
SYSTEMS = {
    **{name: {} for name in PRESETS},
    "Perishable": {**NORMAL, "lead_time": 2, "shelf_life": 3, "lot_size": 2, "waste_cost": 2},
    "Newest first": {**NORMAL, "lead_time": 1, "shelf_life": 4, "issue": "lifo", "season": 7},
    "Backorders": {**NORMAL, "lead_time": 3, "backorders": True, "event": "unmet"},
    "Slow climb": {**NORMAL, "critical_level": 5, "max_order": 17, "fixed_cost": 9},
}


def own_gain(status):
    return status.events * status.max_demand / 20


def for_learning(w, env):
    env = w.ObserveBudget(w.CostInterval(w.CertifyServiceLevel(env, 0.9), 3))
    top = env.unwrapped.system.max_demand / 2
    return w.ScaleForLearning(
        w.DiscreteOrders(env, top) if env.unwrapped.system.lot_size else env, top
    )


STACKS = {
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


def digest(rows):
    """A weighted sum that a change to any number moves, to twelve digits."""
    values = np.arcsinh(np.array(rows, float).ravel())
    return float(f"{values @ (1 + np.arange(len(values)) * 0.618034 % 1):.12g}")


def built(name, size):
    env_id = preset_id(name) if name in PRESETS else "CertInv/Inventory-v0"
    settings = {**SYSTEMS[name], "periods": PERIODS}
    return gym.make_vec(env_id, size, **settings) if size else gym.make(env_id, **settings)


def episode(env, size=None):
    space = env.single_action_space if size else env.action_space
    shares, rows = np.random.default_rng(1).random((PERIODS, size or 1, 1)) ** 2, []
    env.reset(seed=5)
    for share in shares:
        if isinstance(space, gym.spaces.Discrete):
            actions = (share[:, 0] * space.n).astype(int)
        else:
            actions = (space.low + 0.6 * share * (space.high - space.low)).astype(np.float32)
        observation, reward, _, _, info = env.step(actions if size else actions[0])
        parts = [observation, reward, *(info[key] for key in KEYS if key in info)]
        rows.append(np.concatenate([np.ravel(part) for part in parts]))
    return digest(rows)


def from_outside(name):
    """The same system as somebody else's environment, and in a Certifier."""
    env = built(name, None)
    system = env.unwrapped.system
    lead_time, life = system.lead_time, system.shelf_life or 0

    def read(seen, info):
        parts = {"pipeline": seen[1 : 1 + lead_time], "ages": seen[1 + lead_time :][:life]}
        return {"stock": seen[0], "demand": info.get("demand"), **parts}

    foreign = episode(wrappers.CertifyServiceLevel(env, 0.9, system=system, read_state=read))
    certifier, rows = Certifier(InventorySystem(**rules_of(system)), PERIODS, 0.9), []
    for share in np.random.default_rng(2).random((PERIODS, 2)) ** 2:
        order = certifier.order(share[0] * system.max_demand / 2)
        certifier.observe(share[1] * system.max_demand)
        rows.append([order, certifier.stock, certifier.position, certifier.certificate.events])
    return {"foreign": foreign, "certifier": digest(rows)}


def rules_of(system):
    return {name: getattr(system, name) for name in system.__dataclass_fields__}


def digests(name):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*on trust")
        result = from_outside(name)
    for (stack, wrap), size in itertools.product(STACKS.items(), (None, 3)):
        env = wrap(vector if size else wrappers, built(name, size))
        result[stack + ", batched" * bool(size)] = episode(env, size)
    return result


@pytest.mark.parametrize("name", SYSTEMS)
def test_episodes_are_as_released(name):
    assert digests(name) == pytest.approx(json.loads(RECORD.read_text())[name], rel=1e-9)


if __name__ == "__main__":
    RECORD.write_text(json.dumps({name: digests(name) for name in SYSTEMS}, indent=1) + "\n")
