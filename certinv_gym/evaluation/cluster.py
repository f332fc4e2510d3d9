"""Run jobs on a Dask cluster, and tell its faults from those of the policies."""

import pickle
import queue
import time
import warnings
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Future
from typing import Any

_POLL_SECONDS = 1.0
_QUIET_SECONDS = 5.0  # long enough for a worker to restart
Jobs = Mapping[Any, Callable[[], Any]]


def connect(address: str, seconds: float) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("A Dask cluster needs the dask extra: pip install '.[dask]'") from None
    try:
        return Client(address, timeout=seconds, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ConnectionError(
            f"No Dask scheduler answers at {address} ({error}). Start one, or correct the address."
        ) from None


def is_dask(executor: Any) -> bool:
    return type(executor).__module__ == "distributed.cfexecutor"


def run_on_dask(jobs: Jobs, executor: Any) -> Iterator[tuple[Any, Any]]:
    """Dask blames every job that a dead worker held, so each of those then runs alone."""
    from distributed import KilledWorker

    suspects = []
    for key, result in _results(jobs, executor):
        if isinstance(result, KilledWorker) and len(jobs) > 1:
            suspects.append(key)
        else:
            yield key, result
    for key in suspects:
        yield from _results({key: jobs[key]}, executor)


def _results(jobs: Jobs, executor: Any) -> Iterator[tuple[Any, Any]]:
    from distributed import KilledWorker

    # The scheduler unpickles every task. A local function and bytes need nothing of ours there.
    def certinv_job(job: bytes) -> Any:
        return pickle.loads(job)()

    client = executor._client  # noqa: SLF001
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()
    futures = {}
    try:
        for key, job in jobs.items():
            try:
                future = executor.submit(certinv_job, pickle.dumps(job))
            except Exception as error:
                raise _lost(error) from None
            futures[future] = key
            future.add_done_callback(finished.put)
        while futures:
            future = _next(finished, client)
            key = futures.pop(future)
            try:  # a job returns its policy's errors, so whatever is raised is the cluster's
                result = future.result()
            except KilledWorker as error:
                result = error
            except ImportError as error:
                raise ImportError(
                    f"A Dask worker cannot run the sweep ({error}). Install this release of "
                    "certinv-gym on every worker."
                ) from None
            except Exception as error:
                raise _lost(error) from None
            yield key, result
    finally:
        if client.status == "running":
            for future in futures:
                future.cancel()


def _next(finished: queue.SimpleQueue[Future[Any]], client: Any) -> Future[Any]:
    """Wait for a job. Without workers that goes on, as a cluster may be scaling up."""
    warn_at = time.monotonic() + _QUIET_SECONDS
    while True:
        try:
            return finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            pass
        try:
            staffed = bool(client.nthreads())
        except Exception as error:
            raise _lost(error) from None
        if staffed:
            warn_at = time.monotonic() + _QUIET_SECONDS
        elif time.monotonic() >= warn_at:
            warn_at = float("inf")
            address = client.scheduler.address
            warnings.warn(
                f"The Dask cluster at {address} has no workers, and the sweep is waiting for one. "
                f"Start one (dask worker {address}), or press Ctrl-C.",
                RuntimeWarning,
                stacklevel=6,
            )


def _lost(error: Exception) -> ConnectionError:
    return ConnectionError(
        f"The Dask cluster closed or dropped the sweep ({error!r}). Start it and run again; with "
        "a store, finished work is kept."
    )
