"""Run jobs here, on local processes or on any executor, and survive a worker's death."""

from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import contextmanager
from typing import Any

import loky

from certinv_gym.core import checks

_CONNECT_SECONDS = 10
Job = Callable[[], Any]
Results = Generator[tuple[str, Any], None, None]
"""Each job's key with its result, or with the exception that stopped it."""


def run_jobs(jobs: Mapping[str, Job], workers: int | str | Executor | None) -> Results:
    """Yield results as they come."""
    if not jobs:
        return
    if isinstance(workers, str):
        with _dask_executor(workers) as executor:
            yield from _submitted(executor, jobs)
    elif isinstance(workers, Executor):
        yield from _submitted(workers, jobs)
    elif workers == 1:
        yield from ((key, job()) for key, job in jobs.items())
    else:
        yield from _on_processes(dict(jobs), min(workers or loky.cpu_count(), len(jobs)))


def checked_workers(workers: Any) -> int | str | Executor | None:
    if workers is None or isinstance(workers, str | Executor):
        return workers
    return checks.whole("workers", workers, 1)


def _submitted(executor: Executor, jobs: Mapping[str, Job]) -> Results:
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


def _on_processes(jobs: dict[str, Job], count: int) -> Results:
    """A dead worker takes its pool along. The first job left then runs alone, as a suspect."""
    alone = False
    while jobs:
        turn = dict([next(iter(jobs.items()))]) if alone else dict(jobs)
        # Unlike the standard pool, loky does not run the user's script again in each worker.
        pool = loky.ProcessPoolExecutor(min(count, len(turn)), env=_ONE_THREAD)
        try:
            for key, result in _submitted(pool, turn):
                if alone or not isinstance(result, BrokenExecutor):
                    del jobs[key]
                    yield key, result
        finally:
            pool.shutdown(kill_workers=True)
        alone = not alone


_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def _dask_executor(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A Dask cluster needs the dask extra: pip install '.[dask]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or correct the address."
        ) from None
    with client:
        yield client.get_executor(pure=False)
