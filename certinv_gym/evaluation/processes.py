"""Run jobs on local processes that may die, and that never outlive this one."""

import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing import Pipe
from types import FrameType
from typing import TYPE_CHECKING

import loky

from certinv_gym.evaluation.jobs import Finished, JobKey, Jobs, Result

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Loky takes growth by 300 MB for a leak and restarts the worker, but importing torch does that.
_ENVIRONMENT = _ONE_THREAD | {"LOKY_MAX_MEMORY_LEAK_SIZE": "2e9"}


def run_on_processes(jobs: Jobs[JobKey, Result], count: int | None) -> Finished[JobKey, Result]:
    """Each worker has one job at a time, so a death has one suspect and nothing is left to cancel.

    A job whose worker dies is run once more.
    """
    waiting = deque(jobs)
    retried: set[JobKey] = set()
    running: dict[Future[Result], tuple[JobKey, _Worker]] = {}

    def start_next_job(worker: _Worker) -> None:
        if waiting:
            key = waiting.popleft()
            running[worker.submit(jobs[key])] = key, worker

    with _orderly_termination(), ExitStack() as stack:
        for _ in range(min(count or loky.cpu_count(), len(jobs))):
            worker = _Worker()
            stack.callback(worker.stop)
            start_next_job(worker)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                key, worker = running.pop(future)
                error = future.exception()
                retry = isinstance(error, BrokenExecutor) and key not in retried
                if retry:
                    retried.add(key)
                    waiting.append(key)
                start_next_job(worker)  # first, so that it works while the caller has the result
                if retry:
                    continue
                if isinstance(error, Exception):
                    yield key, error
                else:
                    yield key, future.result()


class _Worker:
    """One process, which is started when it is needed."""

    def __init__(self) -> None:
        self._pool: loky.ProcessPoolExecutor | None = None

    def submit(self, job: Callable[[], Result]) -> Future[Result]:
        if self._pool:
            with suppress(BrokenExecutor):
                return self._pool.submit(job)
            self.stop()

        # Being local, this travels by value, and takes effect before the worker's slow imports.
        def follow_parent(lifeline: "Connection") -> None:
            def watch() -> None:
                with suppress(EOFError, OSError):
                    lifeline.recv()  # nothing is sent; the pipe closes when the parent ends
                os._exit(1)

            signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the parent's to handle
            threading.Thread(target=watch, daemon=True).start()

        self._lifeline = Pipe(duplex=False)
        receiving_end, _ = self._lifeline
        # Unlike the standard pool, loky does not run the user's script again in each worker.
        self._pool = loky.ProcessPoolExecutor(
            1, initializer=follow_parent, initargs=(receiving_end,), env=_ENVIRONMENT
        )
        return self._pool.submit(job)

    def stop(self) -> None:
        if self._pool:
            self._pool.shutdown(kill_workers=True)
            self._pool = None
            for end in self._lifeline:
                end.close()


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Put off a SIGTERM until the block has cleaned up, unless the program handles it itself."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    received = []

    def unwind(number: int, frame: FrameType | None) -> None:
        received.append(number)
        raise SystemExit(128 + number)

    signal.signal(signal.SIGTERM, unwind)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        if received:
            signal.raise_signal(signal.SIGTERM)
