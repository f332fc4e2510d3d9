"""``certinv play``."""

import math
from typing import Annotated, Any

import gymnasium as gym
import numpy as np
import typer

from certinv_gym.agents import BaseStock, ConstantOrder, newsvendor_level, optimal_policy
from certinv_gym.cli import terminal
from certinv_gym.core import checks
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import CertifyServiceLevel

_MEAN, _MAX_DEMAND, _SHORTAGE_COST = 5, 15, 4


def play(
    service_level: Annotated[
        float | None, typer.Option(help="Play inside a certificate of this level, such as 0.8.")
    ] = None,
    periods: Annotated[int, typer.Option(min=1, max=1000, help="The days to play.")] = 20,
    lead_time: Annotated[int, typer.Option(min=0, max=4, help="Days until delivery.")] = 1,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Fixes the demand, so that a class can share it.")
    ] = None,
) -> None:
    """Order by hand, then see how the base policies do on the same demand."""
    if service_level is not None:
        checks.share("--service-level", service_level)
    seed = int(np.random.default_rng().integers(10_000)) if seed is None else seed

    def shop() -> Any:
        env = gym.make(
            "CertInv/LostSales-v0",
            max_demand=_MAX_DEMAND,
            periods=periods,
            lead_time=lead_time,
            initial_stock=_MEAN,
            initial_pipeline=[_MEAN] * lead_time,
            render_mode="ansi",
        )
        # The guard alone, so that the player's orders stand for as long as they can.
        return env if service_level is None else CertifyServiceLevel(env, service_level, "none")

    try:
        env = shop()
    except ValueError:
        raise ValueError(
            f"That level cannot be promised: the first {lead_time} day(s) could all run short "
            "before your first order arrives. Lower --service-level or --lead-time, or raise "
            "--periods."
        ) from None
    terminal.say(
        f"Demand is random, {_MEAN} a day on average and never above {_MAX_DEMAND}. An order "
        f"arrives after {lead_time} day(s).\nEach item left overnight costs 1, and each sale lost "
        f"costs {_SHORTAGE_COST}. Type q to stop. Seed: {seed}.\n"
    )
    played = _by_hand(env, seed)
    if not played:
        return

    rivals = {
        "Long-run optimum": optimal_policy(env),
        "Base-stock (newsvendor)": BaseStock(env, newsvendor_level(env)),
        f"Always {_MEAN}": ConstantOrder(env, _MEAN),
    }
    runs = {"You": {key: np.array([x[key] for x in played]) for key in ("cost", "critical")}}
    runs |= {name: run_episode(shop(), agent, seed).trajectory for name, agent in rivals.items()}
    days = len(played)
    inside = ", all inside the certificate" * (service_level is not None)
    terminal.say(f"\nThe same {days} day(s){inside}:")
    terminal.table(
        ["Policy", "Total cost", "Days with all demand met"],
        [
            [name, f"{run['cost'][:days].sum():g}", f"{1 - run['critical'][:days].mean():.0%}"]
            for name, run in runs.items()
        ],
    )
    if service_level is not None:
        terminal.say(env.certificate)


def _by_hand(env: Any, seed: int) -> list[dict[str, Any]]:
    env.reset(seed=seed)
    terminal.say(env.render().splitlines()[-1])
    played: list[dict[str, Any]] = []
    truncated = False
    while not truncated and (order := _ask(env.action_space.high[0])) is not None:
        *_, truncated, info = env.step([order])
        played.append(info)
        terminal.say("\n" + env.render().rstrip())
        if info["order"] > order:
            terminal.say(f"The certificate raised your order to {info['order']:g}.")
    return played


def _ask(largest: float) -> int | None:
    while True:
        try:
            answer = input(f"Your order (0 to {largest:g}): ").strip().lower()
        except EOFError:
            return None
        if answer in ("q", "quit"):
            return None
        order = int(answer) if answer.isdecimal() and len(answer) < 9 else math.inf
        if order <= largest:
            return int(order)
        terminal.say(f"Type a whole number from 0 to {largest:g}, or q to stop.")
