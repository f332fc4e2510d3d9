"""Every policy in every environment, at every level, on the same demand."""

import os
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import closing
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd

from certinv_gym.agents.terms import Terms
from certinv_gym.core.gains import GainChoice, kind_of_gain
from certinv_gym.evaluation.environments import checked_seeds, named_settings
from certinv_gym.evaluation.episodes import Trial, checked_trial, score_policy
from certinv_gym.evaluation.packing import packed
from certinv_gym.evaluation.pickling import classes_restored, teach_cloudpickle
from certinv_gym.evaluation.policies import named_policies
from certinv_gym.evaluation.scores import SCORES
from certinv_gym.evaluation.store import Key, Rows, Store
from certinv_gym.evaluation.summary import TERMS
from certinv_gym.evaluation.workers import checked_workers, run_jobs

_SEEDS_PER_JOB = 50  # fixed, so that results cannot depend on the number of workers
_TEXTS = {"error": "", "parameters": ""}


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
            trial, policy = pickle.loads(self.trial), pickle.loads(self.policy)
            return score_policy(trial, policy, self.terms, self.seeds)
        except (Exception, SystemExit) as error:
            return self.failed(error)

    def failed(self, error: BaseException) -> Rows:
        return [{"error": f"{type(error).__name__}: {error}"}] * len(self.seeds)


def evaluate(
    policies: Any,
    environments: Any,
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
    """Run the policies on the same demand, and return one row for each episode.

    docs/benchmarking.md lists the columns. A policy that raises gets rows with the ``error`` and
    no figures, and a warning; the other results stand.

    Args:
        policies: A policy, a list of them, or a dict from names to them. A policy is a function
            from an observation to an order, an agent, an agent's class or a ``partial`` of it, a
            Stable-Baselines3 model, or a built-in name: ``"optimal"``, ``"base_stock"``,
            ``"capped_base_stock"``, ``"constant_order"``, ``"reorder_point"``, ``"ppo"``,
            ``"gradient"``, ``"arx"``, ``"moving_average"``, ``"quantile"``, ``"always_safe"``,
            ``"never_orders"``, ``"echelon_base_stock"``.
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

    Examples:
        >>> results = evaluate({"mine": lambda seen: 16 - seen[:3].sum()}, "CertInv/LostSales-v0",
        ...                    service_levels=None, seeds=20, workers=1)
        >>> bool(1 < results["cost"].mean() / results["optimal_cost"].mean() < 1.1)
        True
    """
    named, settings = named_policies(policies), named_settings(environments)
    promises = Terms.each(service_levels, window, fill_rate, min_total_demand)
    seeds, workers = checked_seeds(seeds), checked_workers(workers)
    trials = {name: checked_trial(setting, gain, horizon) for name, setting in settings.items()}
    kind_of_gain(gain, any(x.fill_rate is not None for x in promises))  # or refuse, before any run
    teach_cloudpickle()
    jobs = dict(_jobs(trials, named, promises, seeds))

    with classes_restored():
        saved, done = None, {}
        if store is not None:
            identities = {name: setting.identity for name, setting in settings.items()}
            plain = {**_stored(promises), "seeds": seeds, "horizon": horizon}
            saved = Store(store, named, identities, gain, plain)
            done = {k: rows for k, job in jobs.items() if (rows := saved.load(k, len(job.seeds)))}
            saved.check_releases(adding=len(done) < len(jobs))

        left = {key: job for key, job in jobs.items() if key not in done}
        with closing(run_jobs(left, workers)) as results:
            for key, rows in results:
                done[key] = rows = jobs[key].failed(rows) if isinstance(rows, Exception) else rows
                # A failure may have been the machine's, so the next run tries it again.
                if saved and ("error" not in rows[0] or rows[0]["error"].startswith("Unsolvable")):
                    saved.save(key, rows)
                if progress:
                    progress(len(done), len(jobs))
    return _table(jobs, done, [name for name, policy in named.items() if _is_optimal(policy)])


def _is_optimal(policy: Any) -> bool:
    return isinstance(policy, str) and policy == "optimal"


def _stored(promises: list[Terms]) -> dict[str, Any]:
    """What is not in use is left out, so that it changes no digest."""
    stored = {
        "service levels": [x.service_level for x in promises if x.fill_rate is None],
        "window": promises[0].window,
        "fill rates": [x.fill_rate for x in promises if x.fill_rate is not None],
        "min_total_demand": promises[0].min_total_demand,
    }
    return {name: value for name, value in stored.items() if value}


def _jobs(
    trials: dict[str, Trial], policies: dict[str, Any], promises: list[Terms], seeds: list[int]
) -> Iterator[tuple[Key, _Job]]:
    everyone: dict[Any, Any] = {**policies}
    if not any(map(_is_optimal, policies.values())):
        everyone[None] = None
    copies = {name: packed(f"Policy {name!r}", policy) for name, policy in everyone.items()}
    for i, (environment, trial) in enumerate(trials.items()):
        own = seeds if trial.setting.is_random else seeds[:1]
        packed_trial = packed(f"Environment {environment!r}", trial)
        for name, policy in everyone.items():
            # What is solved, tuned or trained first is done once, for all the seeds.
            step = len(own) if policy is None or isinstance(policy, str) else _SEEDS_PER_JOB
            for k, terms in enumerate(promises):
                if name is None and not terms.has_optimum:
                    continue
                for first in range(0, len(own), step):
                    chunk = own[first : first + step]
                    job = _Job(environment, name, packed_trial, copies[name], terms, chunk)
                    yield Key(i, name, k, first), job


def _table(jobs: dict[Key, _Job], done: dict[Key, Rows], optimal: list[str]) -> pd.DataFrame:
    rows, best = [], {}
    failures: dict[str, str] = {}
    for key, job in jobs.items():
        if job.name is None or job.name in optimal:
            best[job.environment, job.terms] = {
                seed: row.get("cost", np.nan)
                for seed, row in zip(job.seeds, done[key], strict=True)
            }
    for key, job in jobs.items():
        if job.name is None:
            continue
        case = {"environment": job.environment, "policy": job.name}
        case |= dict(zip(TERMS, astuple(job.terms), strict=True))
        optimum = best.get((job.environment, job.terms), {})
        for seed, row in zip(job.seeds, done[key], strict=True):
            rows.append({**case, "seed": seed, "optimal_cost": optimum.get(seed), **_TEXTS, **row})
            if "error" in row:
                failures.setdefault(job.name, f"in {job.environment!r}: {row['error']}")
    for name, failure in failures.items():
        warnings.warn(f"Policy {name!r} failed {failure}", RuntimeWarning, stacklevel=3)
    terms, figures = ["promised_level"], [*SCORES]
    any_terms = next(iter(jobs.values())).terms
    if any_terms.window is not None:
        terms, figures = [*terms, "window"], [*figures, "worst_window"]
    if any_terms.min_total_demand is not None:
        terms += ["promised_fill_rate", "min_total_demand"]
        figures += ["lowest_fill_rate"]
    figures += ["optimal_cost"]
    table = pd.DataFrame(rows, columns=["environment", "policy", *terms, "seed", *figures, *_TEXTS])
    return table.astype(dict.fromkeys([*terms, *figures], float))
