"""Steps per second as a ratio to CartPole's, in one process. Run it on an idle machine.

Peers are timed too if they are installed: pip install gym-invmgmt stokasta dynaplex
"""

import time
from collections.abc import Callable, Iterable, Iterator
from importlib.util import find_spec

import gymnasium as gym
import numpy as np
from gymnasium.vector import VectorEnv

from certinv_gym import wrappers
from certinv_gym.wrappers import vector

from common import LOST_SALES, Row, at_least, finish, table

BATCH = 1024
ROUNDS = 41
PLAIN_CODE = 1.1  # a step may take this much longer than the fastest code that we could write
PROMISES = {  # each takes the module of single or of batched wrappers, and an environment
    "window": lambda module, env: module.CertifyServiceLevel(env, 0.9, window=30),
    "fill rate": lambda module, env: module.CertifyFillRate(env, 0.98),
}
Timer = Callable[[], float]


def single(env: gym.Env, actions: Iterable[object] | None = None) -> Timer:
    """Seconds per step over 1,500 steps, resets included."""
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(1500)] if actions is None else list(actions)

    def run() -> float:
        start = time.perf_counter()
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return (time.perf_counter() - start) / len(actions)

    return run


def batched(envs: VectorEnv, actions: np.ndarray) -> Timer:
    """Seconds per step of the batch, over one whole episode of ours with its reset."""
    envs.reset(seed=0)

    def run() -> float:
        start = time.perf_counter()
        for action in actions:
            envs.step(action)
        return (time.perf_counter() - start) / len(actions)

    return run


def dynaplex_lost_sales() -> VectorEnv:
    from dynaplex.gym import VectorEnv as DynaplexEnv
    from dynaplex.modelling import DiscreteDist
    from dynaplex.models.lost_sales import LostSalesFeaturizer, LostSalesMDP

    problem = LostSalesMDP(p=4.0, h=1.0, leadtime=2, demand_dist=DiscreteDist.poisson(5.0))
    return DynaplexEnv(problem, features=LostSalesFeaturizer, num_envs=BATCH, max_episode_steps=300)


def cases() -> Iterator[tuple[str, Timer, Timer, float | None]]:
    rng = np.random.default_rng(0)
    # Random orders from 0 to 10 have the mean of demand, as an untrained scaled agent's do.
    orders = rng.integers(0, 11, (1500, 1)).astype(np.float32)
    cartpole = single(gym.make("CartPole-v1"), rng.integers(2, size=1500).tolist())

    def certified() -> gym.Env:
        return wrappers.CertifyServiceLevel(gym.make(LOST_SALES))

    yield "`gym.make`, bare", single(gym.make(LOST_SALES), orders), cartpole, 2.0 / PLAIN_CODE
    yield "certified", single(certified(), orders), cartpole, 0.8 / PLAIN_CODE
    with_intervals = wrappers.CostInterval(certified(), horizon=10)
    yield "certified, with intervals", single(with_intervals, orders), cartpole, 0.3 / PLAIN_CODE
    for name, wrap in PROMISES.items():
        yield (
            f"{name}, against certified",
            single(wrap(wrappers, gym.make(LOST_SALES)), orders),
            single(certified(), orders),
            1 / 1.5,
        )
    if find_spec("stokasta"):
        yield "stokasta", single(gym.make("stokasta:stokasta/DynamicInventory-v0")), cartpole, None
    if find_spec("gym_invmgmt"):
        yield "gym-invmgmt", single(gym.make("gym_invmgmt:GymInvMgmt/Serial-v0")), cartpole, None

    orders = rng.integers(0, 11, (301, BATCH, 1)).astype(np.float32)
    cartpole = batched(gym.make_vec("CartPole-v1", BATCH), rng.integers(2, size=(301, BATCH)))
    yield (
        "1,024 batched, bare",
        batched(gym.make_vec(LOST_SALES, BATCH), orders),
        cartpole,
        1.5 / PLAIN_CODE,
    )
    envs = vector.CertifyServiceLevel(gym.make_vec(LOST_SALES, BATCH))
    yield "1,024 batched, certified", batched(envs, orders), cartpole, 0.6 / PLAIN_CODE
    for name, wrap in PROMISES.items():
        ours = batched(wrap(vector, gym.make_vec(LOST_SALES, BATCH)), orders)
        yield f"1,024 batched, {name}, against certified", ours, batched(envs, orders), 1 / 1.5
    if find_spec("dynaplex"):
        small = rng.integers(0, 7, (301, BATCH))
        yield "1,024 batched, DynaPlex", batched(dynaplex_lost_sales(), small), cartpole, None


def row(name: str, ours: Timer, theirs: Timer, target: float | None, rounds: int = ROUNDS) -> Row:
    # Turn about, so that a slow spell of the machine hits both.
    our_times, their_times = np.transpose([(ours(), theirs()) for _ in range(rounds)])
    low, ratio, high = np.percentile(their_times / our_times, [25, 50, 75])
    verdict = at_least(ratio, target) if target else ""
    micros = 1e6 * np.median(our_times)
    return [name, f"{ratio:.2f}", f"{low:.2f}-{high:.2f}", f"{micros:.1f}", verdict]


if __name__ == "__main__":
    header = ["Case", "Times CartPole", "Quartiles", "Microseconds per step", "Target"]
    table(header, (row(*case) for case in cases()))
    finish()
