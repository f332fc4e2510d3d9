"""Run jobs here, on local processes, on Dask or on any executor."""

from concurrent.futures import BrokenExecutor, Executor, as_completed
from typing import TypeAlias

from certinv_gym.core import checks
from certinv_gym.evaluation import cluster
from certinv_gym.evaluation.jobs import Finished, JobKey, Jobs, Result
from certinv_gym.evaluation.processes import run_on_processes

_CONNECT_SECONDS = 10
Workers: TypeAlias = int | str | Executor | None
"""A number of processes, a Dask scheduler's address, an executor, or None for all cores."""


def run_jobs(jobs: Jobs[JobKey, Result], workers: Workers) -> Finished[JobKey, Result]:
    """Yield results as they come."""
    if not jobs:
        return
    if isinstance(workers, str):
        with cluster.connect(workers, _CONNECT_SECONDS) as client:
            yield from cluster.run_on_dask(jobs, client.get_executor(pure=False))
    elif isinstance(workers, Executor) and cluster.is_dask(workers):
        yield from cluster.run_on_dask(jobs, workers)
    elif isinstance(workers, Executor):
        yield from _run_on_executor(jobs, workers)
    elif workers == 1:
        for key, job in jobs.items():
            yield key, job()
    else:
        yield from run_on_processes(jobs, workers)


def checked_workers(workers: object) -> Workers:
    if workers is None or isinstance(workers, str | Executor):
        return workers
    return checks.whole("workers", workers, 1)


def _run_on_executor(jobs: Jobs[JobKey, Result], executor: Executor) -> Finished[JobKey, Result]:
    futures = {}
    try:
        for key, job in jobs.items():
            try:
                futures[executor.submit(job)] = key
            except BrokenExecutor as error:
                yield key, error
        for future in as_completed(futures):
            result: Result | Exception
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()
