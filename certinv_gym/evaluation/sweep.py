"""Every policy in every environment, at every level, on the same demand."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from certinv_gym.agents.terms import Terms
from certinv_gym.core.gains import GainChoice, kind_of_gain
from certinv_gym.evaluation.environments import Environments, checked_seeds, named_settings
from certinv_gym.evaluation.episodes import Trial, checked_trial, score_policy
from certinv_gym.evaluation.packing import pack
from certinv_gym.evaluation.pickling import classes_restored, teach_cloudpickle
from certinv_gym.evaluation.policies import Policies, Policy, named_policies
from certinv_gym.evaluation.scores import SCORES, TEXTS, Rows
from certinv_gym.evaluation.store import Key, Store
from certinv_gym.evaluation.summary import cells_of
from certinv_gym.evaluation.workers import checked_workers, run_jobs

_SEEDS_PER_JOB = 50  # fixed, so that results cannot depend on the number of workers


@dataclass(frozen=True)
class _Job:
    """Runs on its own copy of the policy, so that no job sees another's traces."""

    environment: str
    name: str | None  # None is the optimum, run only as a yardstick
    trial: bytes
    policy: bytes
    terms: Terms
    seeds: list[int]

    def __call__(self) -> Rows:
        try:
            trial = pickle.loads(self.trial)
            policy = pickle.loads(self.policy)
            return score_policy(trial, policy, self.terms, self.seeds)
        except (Exception, SystemExit) as error:
            return self.error_rows(error)

    def error_rows(self, error: BaseException) -> Rows:
        return [{"error": f"{type(error).__name__}: {error}"}] * len(self.seeds)


def evaluate(
    policies: Policies,
    environments: Environments,
    service_levels: Iterable[float | None] | float | None = (None, 0.95),
    seeds: int | Iterable[int] = 100,
    *,
    gain: GainChoice = "paced",
    horizon: int | None = 10,
    workers: int | str | Executor | None = None,
    store: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    window: int | None = None,
    fill_rate: Iterable[float] | float | None = None,
    min_total_demand: float = 0,
) -> pd.DataFrame:
    """Run every policy in every environment, under each promise, on the same demand.

    Args:
        policies: A policy, a list of them, or a dict from names to them. A policy is a function
            from an observation to an order, an agent, an agent's class or a ``partial`` of it, a
            Stable-Baselines3 model, or a built-in name: ``"optimal"``, ``"base_stock"``,
            ``"capped_base_stock"``, ``"constant_order"``, ``"reorder_point"``, ``"ppo"``,
            ``"gradient"``, ``"arx"``, ``"moving_average"``, ``"quantile"``, ``"always_safe"``,
            ``"never_orders"``, ``"echelon_base_stock"``, ``"capped_dual_index"``.
        environments: Likewise one, a list or a dict. An environment is an id, a dict of keywords
            (with ``"id"`` for a preset), or the result of ``gym.make``.
        service_levels: The levels to certify. None is the bare policy.
        seeds: How many, or which. A series replayed from its start runs with the first alone.
        gain: The certificate's gain.
        horizon: The window of the cost intervals; None for no intervals.
        workers: The number of local processes (by default one per core; 1 runs in this process),
            the address of a Dask scheduler, or a ``concurrent.futures.Executor``.
        store: A folder in which finished work is saved, so that an interrupted run resumes. A
            policy that is new or edited is run, and the others are not.
        progress: Called with the jobs done and their total.
        window: Keep each of ``service_levels`` in every ``window`` periods in a row.
        fill_rate: One or more fill rates to certify. Each gets rows of its own.
        min_total_demand: As in ``CertifyFillRate``.

    Returns:
        A table with one row for each episode. docs/benchmarking.md lists the columns. A policy
        that raises gets rows with the ``error`` and no figures, and a warning; the other results
        stand. A network's service level and fill rate are those of the episode's worst store.

    Raises:
        TypeError: If a policy or an environment is of none of these kinds, or cannot be copied.
        ValueError: If a name is unknown or repeated, if a setting is out of range, or if ``store``
            is damaged or holds the results of other settings.
        ConnectionError: If the Dask scheduler does not answer, or drops the sweep.
        ImportError: If Dask is needed and missing, or its workers lack this library.

    Examples:
        >>> results = evaluate({"mine": lambda seen: 16 - seen[:3].sum()}, "CertInv/LostSales-v0",
        ...                    service_levels=None, seeds=20, workers=1)
        >>> bool(1 < results["cost"].mean() / results["optimal_cost"].mean() < 1.1)
        True
    """
    named = named_policies(policies)
    settings = named_settings(environments)
    promises = Terms.each(service_levels, window, fill_rate, min_total_demand)
    seeds = checked_seeds(seeds)
    workers = checked_workers(workers)
    trials = {name: checked_trial(setting, gain, horizon) for name, setting in settings.items()}
    promises_fill_rate = any(terms.fill_rate is not None for terms in promises)
    kind_of_gain(gain, promises_fill_rate)  # refuses a gain that does not fit, before any run
    teach_cloudpickle()
    jobs = dict(_plan_jobs(trials, named, promises, seeds))

    with classes_restored():
        saved = None
        done: dict[Key, Rows] = {}
        if store is not None:
            identities = {name: setting.identity for name, setting in settings.items()}
            plain_settings = {**_stored_form(promises), "seeds": seeds, "horizon": horizon}
            saved = Store(store, named, identities, gain, plain_settings)
            for key, job in jobs.items():
                if stored_rows := saved.load(key, len(job.seeds)):
                    done[key] = stored_rows
            saved.check_releases(adding=len(done) < len(jobs))

        left = {key: job for key, job in jobs.items() if key not in done}
        with closing(run_jobs(left, workers)) as results:
            for key, result in results:
                rows = jobs[key].error_rows(result) if isinstance(result, Exception) else result
                done[key] = rows
                if saved is not None and _is_final(rows):
                    saved.save(key, rows)
                if progress:
                    progress(len(done), len(jobs))

    _warn_of_failures(jobs, done)
    optimal_names = [name for name, policy in named.items() if _is_optimal(policy)]
    return _table(_episode_rows(jobs, done, optimal_names), promises[0])


def _is_optimal(policy: Policy) -> bool:
    return isinstance(policy, str) and policy == "optimal"


def _is_final(rows: Rows) -> bool:
    """A failure may have been the machine's, so only a solver's refusal is not tried again."""
    error = rows[0].get("error")
    return error is None or error.startswith("Unsolvable")


def _stored_form(promises: list[Terms]) -> dict[str, Any]:
    """What is not in use is left out, so that it changes no digest."""
    stored = {
        "service levels": [terms.service_level for terms in promises if terms.fill_rate is None],
        "window": promises[0].window,
        "fill rates": [terms.fill_rate for terms in promises if terms.fill_rate is not None],
        "min_total_demand": promises[0].min_total_demand,
    }
    return {name: value for name, value in stored.items() if value}


def _plan_jobs(
    trials: dict[str, Trial], policies: dict[str, Policy], promises: list[Terms], seeds: list[int]
) -> Iterator[tuple[Key, _Job]]:
    to_run: list[tuple[str | None, Policy | None]] = list(policies.items())
    if not any(map(_is_optimal, policies.values())):
        to_run.append((None, None))  # the yardstick
    packed_policies = {name: pack(f"Policy {name!r}", policy) for name, policy in to_run}
    for environment_index, (environment, trial) in enumerate(trials.items()):
        seeds_here = seeds if trial.setting.is_random else seeds[:1]
        packed_trial = pack(f"Environment {environment!r}", trial)
        for name, policy in to_run:
            # What is solved, tuned or trained first is done once, for all the seeds.
            is_built_in = policy is None or isinstance(policy, str)
            seeds_per_job = len(seeds_here) if is_built_in else _SEEDS_PER_JOB
            for promise_index, terms in enumerate(promises):
                if name is None and not terms.has_optimum:
                    continue
                for first in range(0, len(seeds_here), seeds_per_job):
                    chunk = seeds_here[first : first + seeds_per_job]
                    job = _Job(environment, name, packed_trial, packed_policies[name], terms, chunk)
                    yield Key(environment_index, name, promise_index, first), job


def _warn_of_failures(jobs: dict[Key, _Job], done: dict[Key, Rows]) -> None:
    """Warn once for each policy that failed, with its first error."""
    failures: dict[str, str] = {}
    for key, job in jobs.items():
        for row in done[key]:
            if job.name is not None and "error" in row:
                failures.setdefault(job.name, f"in {job.environment!r}: {row['error']}")
    for name, failure in failures.items():
        warnings.warn(f"Policy {name!r} failed {failure}", RuntimeWarning, stacklevel=3)


def _episode_rows(jobs: dict[Key, _Job], done: dict[Key, Rows], optimal_names: list[str]) -> Rows:
    """The jobs' rows, each with what was run and with the optimum's cost on the same demand."""
    optimal_costs: dict[tuple[str, Terms, int], float] = {}
    for key, job in jobs.items():
        if job.name is None or job.name in optimal_names:
            for seed, row in zip(job.seeds, done[key], strict=True):
                optimal_costs[job.environment, job.terms, seed] = row.get("cost", np.nan)
    rows = []
    for key, job in jobs.items():
        if job.name is None:
            continue
        case = {"environment": job.environment, "policy": job.name, **cells_of(job.terms)}
        for seed, row in zip(job.seeds, done[key], strict=True):
            optimal_cost = optimal_costs.get((job.environment, job.terms, seed))
            empty_texts = dict.fromkeys(TEXTS, "")
            rows.append({**case, "seed": seed, "optimal_cost": optimal_cost, **empty_texts, **row})
    return rows


def _table(rows: Rows, terms: Terms) -> pd.DataFrame:
    """The columns of a window or a fill rate appear if ``terms``, like all others, measure it."""
    term_columns = ["promised_level"]
    figures = list(SCORES)
    if terms.window is not None:
        term_columns.append("window")
        figures.append("worst_window")
    if terms.min_total_demand is not None:
        term_columns += ["promised_fill_rate", "min_total_demand"]
        figures.append("lowest_fill_rate")
    figures.append("optimal_cost")
    columns = ["environment", "policy", *term_columns, "seed", *figures, *TEXTS]
    table = pd.DataFrame(rows, columns=columns)
    return table.astype(dict.fromkeys(term_columns + figures, float))
