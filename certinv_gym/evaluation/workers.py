"""Run jobs here, on local processes, on Dask or on any executor."""

from collections.abc import Callable, Generator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from typing import Any

from certinv_gym.core import checks
from certinv_gym.evaluation import cluster
from certinv_gym.evaluation.processes import run_on_processes

_CONNECT_SECONDS = 10
Jobs = Mapping[Any, Callable[[], Any]]
Results = Generator[tuple[Any, Any], None, None]
"""Each job's key with its result, or with the exception that stopped it."""


def run_jobs(jobs: Jobs, workers: int | str | Executor | None) -> Results:
    """Yield results as they come."""
    if not jobs:
        return
    if isinstance(workers, str):
        with cluster.connect(workers, _CONNECT_SECONDS) as client:
            yield from cluster.run_on_dask(jobs, client.get_executor(pure=False))
    elif cluster.is_dask(workers):
        yield from cluster.run_on_dask(jobs, workers)
    elif isinstance(workers, Executor):
        yield from _submitted(workers, jobs)
    elif workers == 1:
        yield from ((key, job()) for key, job in jobs.items())
    else:
        yield from run_on_processes(jobs, workers)


def checked_workers(workers: Any) -> int | str | Executor | None:
    if workers is None or isinstance(workers, str | Executor):
        return workers
    return checks.whole("workers", workers, 1)


def _submitted(executor: Executor, jobs: Jobs) -> Results:
    futures = {}
    try:
        for key, job in jobs.items():
            try:
                futures[executor.submit(job)] = key
            except BrokenExecutor as error:
                yield key, error
        for future in as_completed(futures):
            try:
                result = future.result()
            except Exception as error:
                result = error
            yield futures[future], result
    finally:
        for future in futures:
            future.cancel()
