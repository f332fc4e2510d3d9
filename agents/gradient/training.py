"""``train_by_gradient``: what it accepts, and how it shows progress."""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import numpy as np

from certinv_gym.agents.base import Agent, AnyEnv
from certinv_gym.agents.gradient.agent import GradientAgent
from certinv_gym.agents.networks import refuse_network
from certinv_gym.agents.practice import Practice
from certinv_gym.agents.terms import Terms
from certinv_gym.core import checks
from certinv_gym.core.kinds import model_of
from certinv_gym.core.model.rules import STARTING_STATE, require_proved
from certinv_gym.envs.simulator import Simulator
from certinv_gym.wrappers import stack

Device: TypeAlias = Any
"""Whatever torch takes as a device. Its own type cannot be named, as torch may be missing."""

PROVED_FOR = STARTING_STATE | {
    "max_demand",
    "max_total_demand",
    "lead_time",
    "lead_times",
    "max_delay",
    "review_period",
    "backorders",
    "shelf_life",
    "issue",
    "lot_size",
    "min_order",
    "max_order",
    "max_orders",
    "max_stock",
    "max_position",
    "critical_level",
    "event",
    "holding_cost",
    "holding_costs",
    "holding_on",
    "transit_costs",
    "unit_cost",
    "shortage_cost",
    "waste_cost",
}
"""The keywords that a rollout plays as the environment does, and that leave a useful gradient."""

_ROUNDS = 600
_REPORTS = 5
_MOST_FIELDS = 500  # the tape then takes 2 GB


def train_by_gradient(
    env: AnyEnv,
    *,
    seed: int = 0,
    effort: float = 1.0,
    device: Device = "cpu",
    progress: bool = True,
) -> GradientAgent:
    """Train a neural policy on the gradient of its simulated cost, and return it as an agent.

    It needs torch, and no tuning. It trains without any certificate that ``env`` has; wrap the
    environment and run the agent there, as with any other. Its demand comes from seeds that
    ``evaluate`` never uses. On a replayed series it learns from what precedes the episode, so give
    it a long ``warmup``; with ``random_start``, it learns from all between ``start`` and ``stop``.

    Args:
        env: A CertInv environment, with one stage or a chain.
        seed: The same seed gives the same agent. No global generator is used.
        effort: Multiplies the 600 rounds of training.
        device: Where torch computes, such as ``"cuda"``.
        progress: Whether to print the cost to standard error as training goes on.

    Returns:
        The trained agent, which runs without torch.

    Raises:
        ImportError: If torch is not installed.
        ValueError: For a network, a fixed ordering cost, a ``cost_function``, demand that depends
            on the stock, a rule that it is not proved for, too few periods to train on, or a device
            that torch cannot use.

    Examples:
        >>> import gymnasium as gym
        >>> env = gym.make("CertInv/LostSales-v0", lead_time=1)
        >>> agent = train_by_gradient(env, effort=0.2, progress=False)
        >>> round(agent.learning_curve[-50:].mean())  # the optimum is 4.04
        4
    """
    described = Agent(env).system
    refuse_network(described, "train_by_gradient")
    rng = np.random.default_rng(checks.whole("seed", seed))
    rounds = math.ceil(_ROUNDS * checks.number("effort", effort, strict=True))
    _require_gradient(stack.own_simulator(env))
    practice = Practice(env, Terms(), "none")
    curve = _Curve(rounds, checks.flag("progress", progress))
    with _torch_on(device):
        from certinv_gym.agents.gradient.descent import Descent

        top_echelon = model_of(described).echelons[-1]
        network = Descent(practice, top_echelon, rng, device).train(rounds, curve.add)
    return GradientAgent(env, network.layers, curve.costs)


def _require_gradient(simulator: Simulator) -> None:
    """Refuse an environment whose cost has no useful gradient."""
    system = simulator.system
    if system.fixed_cost:
        raise ValueError(
            f"fixed_cost={system.fixed_cost:g} is a jump from no order to any order, and a "
            "gradient does not see jumps. Use tuned_policy(env, 'reorder_point') or train_ppo."
        )
    if simulator.cost_function is not None:
        raise ValueError(
            "A cost_function works on plain numbers, so it has no gradient. Use the cost rates, "
            "tuned_policy or train_ppo."
        )
    require_proved(simulator.described, PROVED_FOR, "train_by_gradient")
    if len(simulator.names) > _MOST_FIELDS:
        raise ValueError(
            f"The observation has {len(simulator.names):,} fields, and train_by_gradient takes up "
            f"to {_MOST_FIELDS}. Count in longer periods, or pass fewer demand_lags."
        )
    if not system.shortage_cost:
        warnings.warn(
            "Shortages cost nothing here, so the agent will learn to order nothing. Pass "
            "shortage_cost= to gym.make.",
            stacklevel=3,
        )


@contextmanager
def _torch_on(device: Device) -> Iterator[None]:
    """Check torch and the device, then compute on one thread with gradients switched on."""
    try:
        import torch
    except ImportError as error:
        raise ImportError(
            "train_by_gradient needs torch. In the certinv-gym folder, run: pip install '.[rl]'"
        ) from error
    try:
        torch.zeros(1, device=device).item()
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise ValueError(
            f"torch cannot compute on device={device!r} ({str(error).splitlines()[0]}). Pass "
            "device='cpu', or install a build of torch for that device."
        ) from None
    threads = torch.get_num_threads()
    torch.set_num_threads(1)  # faster for so small a network, and the same on any number of cores
    try:
        with torch.inference_mode(False), torch.enable_grad():
            yield
    finally:
        torch.set_num_threads(threads)


class _Curve:
    """Keeps the cost of each round, and prints a line now and then."""

    def __init__(self, rounds: int, shown: bool) -> None:
        self.costs: list[float] = []
        self._rounds = rounds
        self._shown = shown
        self._start = time.perf_counter()

    def add(self, cost: float) -> None:
        self.costs.append(cost)
        done = len(self.costs)
        every = math.ceil(self._rounds / _REPORTS)
        if self._shown and (done in (1, self._rounds) or done % every == 0):
            print(
                f"Round {done} of {self._rounds}: cost per period {np.mean(self.costs[-20:]):.4g}, "
                f"after {time.perf_counter() - self._start:.0f} s",
                file=sys.stderr,
                flush=True,
            )
