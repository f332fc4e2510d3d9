"""``certinv benchmark``."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from certinv_gym.cli import terminal

if TYPE_CHECKING:
    import pandas as pd

    from certinv_gym.core.gains import GainName
    from certinv_gym.evaluation.environments import Environment
    from certinv_gym.evaluation.policies import Policy
    from certinv_gym.experiments.suites import Suite


def benchmark(
    suite: Annotated[
        str,
        typer.Argument(
            help="paper, zipkin, long, perishable, real, serial, dual-sourcing, warehouse, "
            "or a TOML file."
        ),
    ],
    policy: Annotated[
        list[str] | None,
        typer.Option(help="Add a policy: module:name (this runs its code) or a built-in name."),
    ] = None,
    model: Annotated[
        Path | None,
        typer.Option(
            help="Add a saved GradientAgent, or Stable-Baselines3 model (this runs its code)."
        ),
    ] = None,
    max_order: Annotated[
        float | None, typer.Option(help="The max_order of the model's ScaleForLearning.")
    ] = None,
    normalizer: Annotated[Path | None, typer.Option(help="The model's saved VecNormalize.")] = None,
    service_level: Annotated[
        list[float] | None, typer.Option(help="Certify this level instead of the suite's.")
    ] = None,
    only: Annotated[
        str | None, typer.Option(help="Run only the environments whose name contains this.")
    ] = None,
    seeds: Annotated[int | None, typer.Option(min=1, help="Episodes of each case.")] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local processes; by default one per core.")
    ] = None,
    dask: Annotated[str | None, typer.Option(help="The address of a Dask scheduler.")] = None,
    output: Annotated[
        Path | None, typer.Option(help="The folder for results; by default certinv-SUITE.")
    ] = None,
    window: Annotated[
        int | None, typer.Option(min=1, help="Keep each level in every so many periods in a row.")
    ] = None,
    fill_rate: Annotated[
        list[float] | None, typer.Option(help="Certify this share of demand too, in its own rows.")
    ] = None,
    min_total_demand: Annotated[
        float | None, typer.Option(help="The fill rate counts as if demand had reached this.")
    ] = None,
    gain: Annotated[
        str | None,
        typer.Option(
            help="The certificate's gain, such as paced. With none, the guard acts alone."
        ),
    ] = None,
    baselines: Annotated[
        bool, typer.Option(help="Run the suite's policies too. Add some back with --policy.")
    ] = True,
) -> None:
    """Compare policies with the classical ones and the optimum. Run it again to resume."""
    from certinv_gym.agents.terms import Terms
    from certinv_gym.cli.benchmark_output import built_in_names, write_results
    from certinv_gym.experiments.suites import load_suite

    if workers and dask:
        raise ValueError("Pass --workers or --dask, not both.")
    if model is None and (max_order is not None or normalizer):
        raise ValueError("--max-order and --normalizer describe a model. Pass --model too.")
    plan = load_suite(suite)
    name = Path(suite).stem
    if output is None:
        suffix = "" if gain in (None, plan.gain) else f"-{gain}"
        output = Path(f"certinv-{name}{suffix}")

    own_policies = _load_policies(policy or [], model, max_order, normalizer)
    plan.policies = (own_policies | plan.policies) if baselines else own_policies
    _drop_learners_not_installed(plan)
    if not plan.policies:
        raise ValueError("There is no policy to run. Add one with --policy or --model.")
    plan = replace(
        plan,
        environments=_matching(plan.environments, only),
        service_levels=[None, *service_level] if service_level else plan.service_levels,
        seeds=seeds or plan.seeds,
        window=window or plan.window,
        fill_rate=fill_rate or plan.fill_rate,
        min_total_demand=plan.min_total_demand if min_total_demand is None else min_total_demand,
        gain=plan.gain if gain is None else cast("GainName", gain),  # evaluate checks it
    )
    promises = Terms.each(plan.service_levels, plan.window, plan.fill_rate, plan.min_total_demand)
    asked_for = list(plan.policies)
    is_certified = not all(terms.is_bare for terms in promises)
    if is_certified and not built_in_names(plan, ["never_orders"]):
        plan.policies.setdefault(
            "never orders", "never_orders"
        )  # shows what the wrapper does alone
    for note in plan.notes:
        terminal.complain(note)

    results = _evaluate(plan, dask or workers, output / "progress")
    summary = _summary(results, asked_for)
    write_results(name, plan, promises, results, summary, output)
    if any(error and not error.startswith("Unsolvable") for error in summary["error"]):
        raise typer.Exit(1)


def _load_policies(
    names: list[str], model: Path | None, max_order: float | None, normalizer: Path | None
) -> "dict[str, Policy]":
    from certinv_gym.experiments.user_policies import load_policy

    policies = {name: load_policy(name, Path()) for name in names}
    if model is not None:
        saved = {"model": model, "max_order": max_order, "normalizer": normalizer}
        policies[model.name] = load_policy(saved, Path())
    return policies


def _drop_learners_not_installed(plan: "Suite") -> None:
    from certinv_gym.experiments.suites import LEARNERS

    for name, package in LEARNERS.items():
        if plan.policies.get(name) == name and find_spec(package) is None:
            del plan.policies[name]
            shown = "PPO" if name == "ppo" else "The gradient learner"
            plan.notes.append(f"{shown} is left out. It needs the rl extra: pip install '.[rl]'")


def _matching(
    environments: "Mapping[str, Environment]", part: str | None
) -> "dict[str, Environment]":
    """The environments whose name contains ``part``."""
    if part is None:
        return dict(environments)
    found = {name: env for name, env in environments.items() if part.lower() in name.lower()}
    if not found:
        raise ValueError(f"No environment's name contains {part!r}: {', '.join(environments)}.")
    return found


def _evaluate(plan: "Suite", workers: int | str | None, store: Path) -> "pd.DataFrame":
    from certinv_gym.evaluation import evaluate

    with terminal.progress("Running", None) as done, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Policy .* failed")  # the output lists them
        return evaluate(
            plan.policies,
            plan.environments,
            plan.service_levels,
            plan.seeds,
            gain=plan.gain,
            horizon=plan.horizon,
            workers=workers,
            store=store,
            progress=done,
            window=plan.window,
            fill_rate=plan.fill_rate,
            min_total_demand=plan.min_total_demand,
        )


def _summary(results: "pd.DataFrame", asked_for: list[str]) -> "pd.DataFrame":
    """The row that we added comes last, and no other policy's ``difference`` is taken from it."""
    import pandas as pd

    from certinv_gym.evaluation import summarize

    asked_rows = summarize(results[results["policy"].isin(asked_for)])
    all_rows = summarize(results)
    added_rows = all_rows[~all_rows["policy"].isin(asked_for)]
    return pd.concat([asked_rows, added_rows], ignore_index=True)
