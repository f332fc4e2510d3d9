"""What the certificate costs on a chain, in stock and in time. Run it on an idle machine."""

from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from speed import Timer, row, single

from certinv_gym import wrappers
from certinv_gym.wrappers import vector

from common import FIRST_SEED, Row, at_most, finish, table

SERIAL = "CertInv/Serial-v0"
SEEDS = 1000
YEAR = {
    "demand": {"kind": "poisson", "mean": 5},
    "max_demand": 20,
    "backorders": True,
    "lot_size": 1,
    "event": "unmet",
    "periods": 365,
}
CASES = [  # lead times, holding costs, and the best echelon levels behind the guard alone
    ([1, 1], [2, 1], [17, 23]),
    ([1, 1, 2], [3, 2, 1], [19, 25, 36]),
]


def cost(
    lead_times: list[int], holding: list[int], levels: np.ndarray, gain: str, seeds: int
) -> np.ndarray:
    """Each seed's mean cost under echelon levels, with each stage starting at its level."""
    chain = {"lead_times": lead_times, "holding_costs": holding}
    envs = gym.make_vec(SERIAL, seeds, **YEAR, **chain, initial_stocks=np.diff(levels, prepend=0))
    envs = vector.CertifyServiceLevel(envs, gain=gain)
    _, info = envs.reset(seed=FIRST_SEED)
    total = np.zeros(seeds)
    for _ in range(envs.periods):
        *_, info = envs.step(levels - info["positions"])
        total += info["cost"]
    return total / envs.periods


def prices() -> Iterator[Row]:
    for lead_times, holding, best in CASES:
        at_mean = 5 * (np.cumsum(lead_times) + 1)
        guard_alone = cost(lead_times, holding, at_mean, "none", 100).mean()
        paced = cost(lead_times, holding, at_mean, "paced", SEEDS)
        at_best = cost(lead_times, holding, np.array(best), "none", SEEDS).mean()
        ratio = paced.mean() / at_best
        error = paced.std() / at_best / SEEDS**0.5
        yield [
            ", ".join(map(str, lead_times)),
            ", ".join(map(str, holding)),
            f"{guard_alone:.0f}",
            f"{paced.mean():.2f}",
            f"{at_best:.2f}",
            f"{ratio:.3f} ± {error:.3f}",
            at_most(ratio, 1.1),
        ]


def timer(lead_times: list[int], *, certified: bool) -> Timer:
    """Random orders from 0 to 10, over episodes of 300 periods that start with 20 at each stage."""
    chain = {"lead_times": lead_times, "initial_stocks": [20] * len(lead_times), "periods": 300}
    env = gym.make(SERIAL, **YEAR | chain)
    orders = np.random.default_rng(0).integers(0, 11, (1500, len(lead_times))).astype(np.float32)
    return single(wrappers.CertifyServiceLevel(env) if certified else env, orders)


def speeds() -> Iterator[Row]:
    theirs = single(gym.make("gym_invmgmt:GymInvMgmt/Serial-v0"))
    yield row("Bare, against gym-invmgmt", timer([4, 5, 1], certified=False), theirs, 5)
    yield row("Certified, against gym-invmgmt", timer([4, 5, 1], certified=True), theirs, 1)
    for name, certified in (("Bare", False), ("Certified", True)):
        long = timer([1] * 30, certified=certified)
        short = timer([1] * 3, certified=certified)
        yield row(f"{name}, 30 stages against 3", long, short, 0.1, rounds=7)


if __name__ == "__main__":
    costs = ["Guard alone", "Paced gain", "Best levels", "Ratio", "Target"]
    table(["Lead times", "Holding costs", *costs], prices())
    table(["Case", "Times as fast", "Quartiles", "Microseconds per step", "Target"], speeds())
    finish()
