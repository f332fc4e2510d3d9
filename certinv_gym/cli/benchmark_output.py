"""What ``certinv benchmark`` prints and writes. Importing this loads pandas and matplotlib."""

import reprlib
from collections.abc import Collection
from operator import attrgetter
from pathlib import Path

import pandas as pd

from certinv_gym.agents.terms import Terms
from certinv_gym.cli import terminal
from certinv_gym.evaluation.environments import Setting
from certinv_gym.evaluation.episodes import episode_under
from certinv_gym.evaluation.fingerprint import policy_digest
from certinv_gym.evaluation.policies import REBUILT
from certinv_gym.experiments.suites import Suite
from certinv_gym.reports import benchmark as report
from certinv_gym.reports import wording
from certinv_gym.reports.files import write_csv, write_page


def write_results(
    name: str,
    plan: Suite,
    promises: list[Terms],
    results: pd.DataFrame,
    summary: pd.DataFrame,
    output: Path,
) -> None:
    """Write the CSV files and the page, and print the leaderboards and what failed."""
    write_csv(output / "episodes.csv", results)
    write_csv(output / "summary.csv", summary)
    max_demands = {title: Setting.of(env).max_demand for title, env in plan.environments.items()}
    boards = report.boards(results, summary, max_demands, built_in_names(plan, ["never_orders"]))
    for board in boards:
        _show(board)
    rebuilt = built_in_names(plan, REBUILT)
    if not all(terms.is_bare for terms in promises):
        terminal.say(report.about_price(rebuilt))

    sections = report.sections(
        report.guide(summary, rebuilt),
        boards,
        _sample_episodes(plan, promises, results),
        _settings(plan, promises, results),
    )
    write_page(output / "report.html", f"Benchmark: {name}", sections)
    terminal.say(f"Report: {output / 'report.html'}, with episodes.csv and summary.csv beside it.")
    for failure in report.failures(summary):
        terminal.complain(f"Not run: {failure}")


def built_in_names(plan: Suite, built_in: Collection[str]) -> list[str]:
    """The names under which the suite runs any of these built-in policies."""
    return [
        name
        for name, policy in plan.policies.items()
        if isinstance(policy, str) and policy in built_in
    ]


def _show(board: report.Board) -> None:
    terminal.say(board.title)
    table = report.leaderboard(board.summary, brief=True)
    if table.rows:
        terminal.table(table.header, table.rows, table.labels)
    for note in board.notes:
        terminal.say(note)


def _sample_episodes(
    plan: Suite, promises: list[Terms], results: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """The first policy that ran through, bare and under its highest level and fill rate."""
    groups = results.groupby(["environment", "policy"], sort=False)
    ran = [(key, rows) for key, rows in groups if (rows["error"] == "").all()]
    if not ran:
        return {}
    (environment, name), rows = ran[0]
    shown = [terms for terms in promises if terms.is_bare]
    for share in (attrgetter("service_level"), attrgetter("fill_rate")):
        if promising := [terms for terms in promises if share(terms) is not None]:
            shown.append(max(promising, key=share))
    policy = plan.policies[name]
    env = plan.environments[environment]
    seed = int(rows["seed"].iloc[0])
    episodes = {}
    for terms in shown:
        title = f"{name}, {wording.promise(terms)}, {environment}"
        episodes[title] = episode_under(terms, policy, env, seed, plan.gain, plan.horizon)
    return episodes


def _settings(plan: Suite, promises: list[Terms], results: pd.DataFrame) -> list[list[str]]:
    """The rows of the table that says how to repeat the run."""
    rows = [
        ["Seeds", _seeds_in_words(results["seed"].unique().tolist())],
        ["Promises", ", ".join(map(wording.promise, promises))],
    ]
    if plan.min_total_demand:
        rows.append(["Least total demand", f"{plan.min_total_demand:g}"])
    rows.append(["Gain and cost horizon", f"{plan.gain}, {plan.horizon} periods"])
    for name, policy in plan.policies.items():
        if isinstance(policy, str):
            rows.append([f"Policy {name}", f"built-in {policy}"])
        else:
            rows.append([f"Policy {name}", f"digest {policy_digest(policy).text}"])
    for name, environment in plan.environments.items():
        keywords = [
            f"{keyword}={value if isinstance(value, str) else reprlib.repr(value)}"
            for keyword, value in Setting.of(environment).given.items()
        ]
        rows.append([f"Environment {name}", ", ".join(keywords)])
    return rows


def _seeds_in_words(seeds: list[int]) -> str:
    in_a_row = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[-1] + 1))
    return f"{seeds[0]} to {seeds[-1]}" if in_a_row else ", ".join(map(str, seeds))
