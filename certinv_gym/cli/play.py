"""``certinv play``."""

from typing import Annotated, Any, cast

import gymnasium as gym
import numpy as np
import typer

from certinv_gym.agents import BaseStock, ConstantOrder, newsvendor_level, optimal_policy
from certinv_gym.cli import terminal
from certinv_gym.core import checks
from certinv_gym.evaluation.rollout import run_episode
from certinv_gym.wrappers import CertifyServiceLevel

_MEAN = 5
_MAX_DEMAND = 15
_SHORTAGE_COST = 4
_LONGEST_ANSWER = 8  # digits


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
    if seed is None:
        seed = int(np.random.default_rng().integers(10_000))

    def shop() -> gym.Env:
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
    runs = {"You": {key: np.array([info[key] for info in played]) for key in ("cost", "critical")}}
    runs |= {name: run_episode(shop(), agent, seed).trajectory for name, agent in rivals.items()}
    days = len(played)
    inside = "" if service_level is None else ", all inside the certificate"
    terminal.say(f"\nThe same {days} day(s){inside}:")
    terminal.table(
        ["Policy", "Total cost", "Days with all demand met"],
        [
            [name, f"{run['cost'][:days].sum():g}", f"{1 - run['critical'][:days].mean():.0%}"]
            for name, run in runs.items()
        ],
    )
    if service_level is not None:
        terminal.say(env.get_wrapper_attr("certificate"))


def _by_hand(env: gym.Env, seed: int) -> list[dict[str, Any]]:
    """Ask for orders until the episode ends or the player stops. Return each day's info."""
    env.reset(seed=seed)
    terminal.say(str(env.render()).splitlines()[-1])
    largest = cast(gym.spaces.Box, env.action_space).high[0]
    played: list[dict[str, Any]] = []
    truncated = False
    while not truncated:
        order = _ask(largest)
        if order is None:
            break
        *_, truncated, info = env.step([order])
        played.append(info)
        terminal.say("\n" + str(env.render()).rstrip())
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
        if answer.isdecimal() and len(answer) <= _LONGEST_ANSWER and int(answer) <= largest:
            return int(answer)
        terminal.say(f"Type a whole number from 0 to {largest:g}, or q to stop.")
