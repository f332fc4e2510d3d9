"""``certinv benchmark``."""

import reprlib
import warnings
from collections.abc import Collection
from dataclasses import replace
from importlib.util import find_spec
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from certinv_gym.cli import terminal

if TYPE_CHECKING:
    import pandas as pd

    from certinv_gym.agents.terms import Terms
    from certinv_gym.experiments.suites import Suite


def benchmark(
    suite: Annotated[
        str, typer.Argument(help="paper, zipkin, long, perishable, real, serial, or a TOML file.")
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
    from certinv_gym.evaluation import evaluate
    from certinv_gym.evaluation.environments import Setting
    from certinv_gym.evaluation.policies import REBUILT
    from certinv_gym.experiments.suites import load_suite
    from certinv_gym.reports import benchmark as report
    from certinv_gym.reports.files import write_csv, write_page

    if workers and dask:
        raise ValueError("Pass --workers or --dask, not both.")
    if model is None and (max_order is not None or normalizer):
        raise ValueError("--max-order and --normalizer describe a model. Pass --model too.")
    plan = load_suite(suite)
    saved = model and {"model": model, "max_order": max_order, "normalizer": normalizer}
    name = Path(suite).stem + f"-{gain}" * (gain not in (None, plan.gain))
    plan.policies = plan.policies if baselines else {}
    _adjust(plan, policy or [], saved, service_level, only, seeds)
    flags: dict[str, Any] = {
        "window": window,
        "fill_rate": fill_rate or None,
        "min_total_demand": min_total_demand,
    }
    flags |= {"gain": gain}
    plan = replace(plan, **{key: x for key, x in flags.items() if x is not None})
    promises = Terms.each(plan.service_levels, plan.window, plan.fill_rate, plan.min_total_demand)
    asked_for = list(plan.policies)
    if not all(terms.is_bare for terms in promises) and not _named(plan, ["never_orders"]):
        plan.policies.setdefault("never orders", "never_orders")
    for note in plan.notes:
        terminal.complain(note)

    output = output or Path(f"certinv-{name}")
    with terminal.progress("Running", None) as done, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Policy .* failed")  # they are listed below
        results = evaluate(
            plan.policies,
            plan.environments,
            plan.service_levels,
            plan.seeds,
            gain=plan.gain,
            horizon=plan.horizon,
            workers=dask or workers,
            store=output / "progress",
            progress=done,
            window=plan.window,
            fill_rate=plan.fill_rate,
            min_total_demand=plan.min_total_demand,
        )
    summary = _summary(results, asked_for)
    write_csv(output / "episodes.csv", results)
    write_csv(output / "summary.csv", summary)
    bounds = {name: Setting.of(x).keywords["max_demand"] for name, x in plan.environments.items()}
    boards = report.boards(results, summary, bounds, _named(plan, ["never_orders"]))
    for board in boards:
        terminal.say(board.title)
        if (table := report.leaderboard(board.summary, brief=True)).rows:
            terminal.table(table.header, table.rows, table.labels)
        for note in board.notes:
            terminal.say(note)
    guide = report.guide(summary, _named(plan, REBUILT))
    if not all(terms.is_bare for terms in promises):
        terminal.say(report.about_price(_named(plan, REBUILT)))
    sample, settings = _sample(plan, promises, results), _settings(plan, promises, results)
    sections = report.sections(guide, boards, sample, settings)
    write_page(output / "report.html", f"Benchmark: {Path(suite).stem}", sections)
    terminal.say(f"Report: {output / 'report.html'}, with episodes.csv and summary.csv beside it.")

    for failure in report.failures(summary):
        terminal.complain(f"Not run: {failure}")
    if any(error and not error.startswith("Unsolvable") for error in summary["error"]):
        raise typer.Exit(1)


def _adjust(
    plan: "Suite",
    policies: list[str],
    saved: Any,
    levels: list[float] | None,
    only: str | None,
    seeds: int | None,
) -> None:
    from certinv_gym.experiments.suites import LEARNERS
    from certinv_gym.experiments.user_policies import load_policy

    own = {text: load_policy(text, Path()) for text in policies}
    if saved:
        own[saved["model"].name] = load_policy(saved, Path())
    plan.policies = own | plan.policies
    for name, package in LEARNERS.items():
        if plan.policies.get(name) == name and find_spec(package) is None:
            del plan.policies[name]
            shown = "PPO" if name == "ppo" else "The gradient learner"
            plan.notes.append(f"{shown} is left out. It needs the rl extra: pip install '.[rl]'")
    if not plan.policies:
        raise ValueError("There is no policy to run. Add one with --policy or --model.")
    plan.service_levels = [None, *levels] if levels else plan.service_levels
    plan.seeds = seeds or plan.seeds
    if only is not None:
        names = list(plan.environments)
        plan.environments = {x: plan.environments[x] for x in names if only.lower() in x.lower()}
        if not plan.environments:
            raise ValueError(f"No environment's name contains {only!r}: {', '.join(names)}.")


def _summary(results: "pd.DataFrame", asked_for: list[str]) -> "pd.DataFrame":
    """The row that we added comes last, and no other policy's ``difference`` is taken from it."""
    import pandas as pd

    from certinv_gym.evaluation import summarize

    own, every = summarize(results[results["policy"].isin(asked_for)]), summarize(results)
    return pd.concat([own, every[~every["policy"].isin(asked_for)]], ignore_index=True)


def _named(plan: "Suite", built_in: Collection[str]) -> list[str]:
    return [name for name, x in plan.policies.items() if isinstance(x, str) and x in built_in]


def _sample(plan: "Suite", promises: list["Terms"], results: "pd.DataFrame") -> dict[str, Any]:
    """The first policy that ran through, bare and under its highest level and fill rate."""
    from certinv_gym.evaluation.episodes import episode_under
    from certinv_gym.reports import wording

    groups = results.groupby(["environment", "policy"], sort=False)
    ran = [(key, rows) for key, rows in groups if (rows["error"] == "").all()]
    if not ran:
        return {}
    (environment, name), rows = ran[0]
    shown = [terms for terms in promises if terms.is_bare]
    for name_of_share in ("service_level", "fill_rate"):
        share = attrgetter(name_of_share)
        shown += sorted((x for x in promises if share(x) is not None), key=share)[-1:]
    case = plan.policies[name], plan.environments[environment]
    seed = int(rows["seed"].iloc[0])
    return {
        f"{name}, {wording.promise(terms)}, {environment}": episode_under(
            terms, *case, seed, plan.gain, plan.horizon
        )
        for terms in shown
    }


def _settings(plan: "Suite", promises: list["Terms"], results: "pd.DataFrame") -> list[list[str]]:
    from certinv_gym.evaluation.environments import Setting
    from certinv_gym.evaluation.fingerprint import policy_digest
    from certinv_gym.reports import wording

    seeds = results["seed"].unique().tolist()
    in_a_row = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[-1] + 1))
    rows = [
        ["Seeds", f"{seeds[0]} to {seeds[-1]}" if in_a_row else ", ".join(map(str, seeds))],
        ["Promises", ", ".join(map(wording.promise, promises))],
        *[["Least total demand", f"{plan.min_total_demand:g}"]] * bool(plan.min_total_demand),
        ["Gain and cost horizon", f"{plan.gain}, {plan.horizon} periods"],
    ]
    for name, policy in plan.policies.items():
        origin = (
            f"built-in {policy}"
            if isinstance(policy, str)
            else f"digest {policy_digest(policy).text}"
        )
        rows.append([f"Policy {name}", origin])
    for name, environment in plan.environments.items():
        given = Setting.of(environment).given.items()
        shown = (f"{k}={v if isinstance(v, str) else reprlib.repr(v)}" for k, v in given)
        rows.append([f"Environment {name}", ", ".join(shown)])
    return rows
