"""Run jobs on a Dask cluster, and tell its faults from those of the policies."""

import pickle
import queue
import time
import warnings
from concurrent.futures import Executor, Future
from typing import TYPE_CHECKING

from certinv_gym.evaluation.jobs import Finished, JobKey, Jobs, Result

if TYPE_CHECKING:
    from distributed import Client

_POLL_SECONDS = 1.0
_QUIET_SECONDS = 5.0  # long enough for a worker to restart


def connect(address: str, seconds: float) -> "Client":
    """A client of the scheduler at ``address``, which must answer within ``seconds``."""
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


def is_dask(executor: Executor) -> bool:
    """Whether it is Dask's executor, without importing Dask."""
    return type(executor).__module__ == "distributed.cfexecutor"


def run_on_dask(jobs: Jobs[JobKey, Result], executor: Executor) -> Finished[JobKey, Result]:
    """Dask blames every job that a dead worker held, so each of those then runs alone."""
    from distributed import KilledWorker

    suspects = []
    for key, result in _run_together(jobs, executor):
        if isinstance(result, KilledWorker) and len(jobs) > 1:
            suspects.append(key)
        else:
            yield key, result
    for key in suspects:
        yield from _run_together({key: jobs[key]}, executor)


def _run_together(jobs: Jobs[JobKey, Result], executor: Executor) -> Finished[JobKey, Result]:
    from distributed import KilledWorker

    # The scheduler unpickles every task. A local function and bytes need nothing of ours there.
    def certinv_job(job: bytes) -> "Result":
        return pickle.loads(job)()

    client = executor._client  # type: ignore[attr-defined]  # noqa: SLF001
    finished: queue.SimpleQueue[Future[Result]] = queue.SimpleQueue()
    futures = {}
    try:
        for key, job in jobs.items():
            try:
                future = executor.submit(certinv_job, pickle.dumps(job))
            except Exception as error:
                raise _cluster_lost(error) from None
            futures[future] = key
            future.add_done_callback(finished.put)
        while futures:
            future = _wait_for_one(finished, client)
            key = futures.pop(future)
            result: Result | Exception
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
                raise _cluster_lost(error) from None
            yield key, result
    finally:
        if client.status == "running":
            for future in futures:
                future.cancel()


def _wait_for_one(finished: queue.SimpleQueue[Future[Result]], client: "Client") -> Future[Result]:
    """Wait for a job. Without workers that goes on, as a cluster may be scaling up."""
    warn_at = time.monotonic() + _QUIET_SECONDS
    while True:
        try:
            return finished.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            pass
        try:
            has_workers = bool(client.nthreads())
        except Exception as error:
            raise _cluster_lost(error) from None
        if has_workers:
            warn_at = time.monotonic() + _QUIET_SECONDS
        elif time.monotonic() >= warn_at:
            warn_at = float("inf")
            address = client.scheduler.address
            warnings.warn(
                f"The Dask cluster at {address} has no workers, and the sweep is waiting for one. "
                f"Start one (dask worker {address}), or press Ctrl-C.",
                RuntimeWarning,
                stacklevel=6,  # the caller of evaluate
            )


def _cluster_lost(error: Exception) -> ConnectionError:
    return ConnectionError(
        f"The Dask cluster closed or dropped the sweep ({error!r}). Start it and run again; with "
        "a store, finished work is kept."
    )
