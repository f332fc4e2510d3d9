"""Processes, a real Dask cluster on loopback, dying workers and interrupted runs."""

import asyncio
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
import warnings
from contextlib import suppress
from functools import partial

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster, Worker
from pandas.testing import assert_frame_equal

from certinv_gym.agents import BaseStock
from certinv_gym.evaluation import evaluate, store

from support import ROOT

SMALL = {"id": "CertInv/LostSales-v0", "lead_time": 1, "periods": 20}
SWEEP = {"environments": {"a": SMALL, "b": {**SMALL, "lead_time": 0}}, "seeds": 60, "horizon": 2}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "silence_logs": 50,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
}
THREADS = LOOPBACK | {"processes": False, "protocol": "tcp://", "threads_per_worker": 1}


def policies(dies_once=None):
    rng = np.random.default_rng(0)
    parent = os.getpid()

    def noisy(observation):  # it has state, so it would show any difference in how work is split
        if dies_once and os.getpid() != parent and not dies_once.exists():
            dies_once.touch()
            os._exit(1)
        return rng.uniform(0, 10)

    return {"noisy": noisy, "fixed": partial(BaseStock, level=12), "arx": "arx"}


@pytest.fixture(scope="module")
def expected():
    return evaluate(policies(), workers=1, **SWEEP)


@pytest.mark.slow
def test_local_processes_give_the_same_table_even_if_one_dies(expected, tmp_path):
    results = evaluate(policies(tmp_path / "died"), workers=2, **SWEEP)
    assert (tmp_path / "died").exists()
    assert_frame_equal(results, expected, check_exact=True)


@pytest.mark.slow
def test_a_policy_that_always_kills_its_process_is_reported():
    both = {"killer": lambda seen: os._exit(1), "arx": "arx"}
    with pytest.warns(RuntimeWarning, match="'killer' failed"):
        results = evaluate(both, SMALL, None, seeds=2, workers=2)
    assert results["cost"].notna().tolist() == [False, False, True, True]


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_table_even_if_a_worker_dies(expected, tmp_path):
    with LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK) as cluster:
        results = evaluate(policies(tmp_path / "died"), workers=cluster.scheduler_address, **SWEEP)
    assert (tmp_path / "died").exists()
    assert_frame_equal(results, expected, check_exact=True)


@pytest.mark.slow
def test_on_dask_a_crash_fails_no_other_policy(tmp_path):
    crashed = tmp_path / "crashed"

    def killer(seen):
        crashed.touch()
        os._exit(1)

    def neighbour(seen):
        while not crashed.exists():  # so it is under way when its worker dies
            time.sleep(0.01)
        return 5

    no_retries = {"scheduler_kwargs": LOOPBACK["scheduler_kwargs"] | {"allowed_failures": 0}}
    with (
        LocalCluster(n_workers=1, threads_per_worker=3, **LOOPBACK | no_retries) as cluster,
        pytest.warns(RuntimeWarning, match="'killer' failed"),
    ):
        results = evaluate([neighbour, killer], SMALL, None, 1, workers=cluster.scheduler_address)
    assert results["cost"].notna().tolist() == [True, False]


@pytest.mark.slow
@pytest.mark.parametrize("as_executor", [False, True])
def test_a_cluster_without_workers_is_named_and_so_is_its_closing(as_executor, monkeypatch):
    monkeypatch.setattr("certinv_gym.evaluation.cluster._QUIET_SECONDS", 0)
    monkeypatch.setattr("certinv_gym.evaluation.cluster._POLL_SECONDS", 0.05)
    messages = []

    def close(message, *where):
        messages.append(str(message))
        cluster.close()

    with (
        LocalCluster(n_workers=0, **THREADS) as cluster,
        Client(cluster.scheduler_address, timeout=1, set_as_default=False) as client,
        warnings.catch_warnings(action="ignore"),
    ):
        warnings.filterwarnings("always", "The Dask cluster")
        warnings.showwarning = close
        workers = client.get_executor() if as_executor else cluster.scheduler_address
        with pytest.raises(ConnectionError, match="The Dask cluster closed"):
            evaluate("arx", SMALL, None, 1, workers=workers)
    assert ["has no workers" in message for message in messages] == [True]


@pytest.mark.slow
def test_only_the_workers_of_a_cluster_need_this_package():
    without_it = (
        "import sys; sys.modules['certinv_gym'] = None\n"
        "from distributed import LocalCluster\n"
        f"with LocalCluster(n_workers=1, **{THREADS}) as cluster:\n"
        "    print(cluster.scheduler_address, flush=True); input()\n"
        "    cluster.scale(0); cluster.sync(cluster._correct_state); print(flush=True); input()\n"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([sys.executable, "-c", without_it], **pipes) as scheduler:
        address = scheduler.stdout.readline().strip()
        with pytest.raises(ImportError, match=r"Install .* on every worker"):
            evaluate("arx", SMALL, None, 1, workers=address)
        print(file=scheduler.stdin)
        scheduler.stdout.readline()

        async def with_a_worker_that_has_it():
            async with Worker(address, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
                return await asyncio.to_thread(evaluate, "arx", SMALL, None, 1, workers=address)

        results = asyncio.run(with_a_worker_that_has_it())
        print(file=scheduler.stdin)
    assert_frame_equal(results, evaluate("arx", SMALL, None, 1, workers=1))


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="It sends POSIX signals.")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_a_signal_ends_the_sweep_and_its_workers(name):
    script = (
        "import os, signal, time\n"
        "from certinv_gym.evaluation import evaluate\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def slow(seen, ballast=bytes(10**6)):\n"
        "    os.write(1, b'%d\\n' % os.getpid()); time.sleep(600)\n"
        f"try: evaluate(slow, {SMALL}, None, 1000, workers=2)\n"
        "except KeyboardInterrupt: print('interrupted')\n"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    sweep = subprocess.Popen([sys.executable, "-c", script], start_new_session=True, **pipes)
    try:
        workers = [psutil.Process(int(sweep.stdout.readline())) for _ in range(2)]
        number = getattr(signal, name)
        (os.killpg if name == "SIGINT" else os.kill)(sweep.pid, number)  # Ctrl-C reaches them all
        output, errors = sweep.communicate(timeout=30)  # the workers hold these pipes too
    finally:
        with suppress(ProcessLookupError):
            os.killpg(sweep.pid, signal.SIGKILL)
    if name == "SIGINT":
        assert sweep.returncode == 0
        assert output == "interrupted\n"
    else:
        assert sweep.returncode == -number
        assert output == ""
    if name != "SIGKILL":
        assert errors == ""
        assert [worker.is_running() for worker in workers] == [False, False]


@pytest.mark.slow
def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    monkeypatch.setattr("certinv_gym.evaluation.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="No Dask scheduler answers"):
            evaluate("arx", SMALL, workers=address)


def test_an_interrupted_run_resumes_where_it_stopped(expected, tmp_path):
    def interrupt(done, total):
        if done == 7:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        evaluate(policies(), workers=1, store=tmp_path, progress=interrupt, **SWEEP)
    steps = []
    results = evaluate(
        policies(), workers=1, store=tmp_path, progress=lambda *x: steps.append(x), **SWEEP
    )
    assert steps[0] == (8, 24)
    assert steps[-1] == (24, 24)
    assert_frame_equal(results, expected, check_exact=True)


def constant(quantity):
    return lambda observation: quantity


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"seeds": 3}, "seeds"),
        ({"service_levels": 0.8}, "service levels"),
        ({"gain": "none"}, "gain"),
        (
            {"environments": {"e": {**SMALL, "demand": {"kind": "poisson", "mean": 4}}}},
            "environments",
        ),
    ],
)
def test_results_of_other_settings_are_not_mixed(change, what, tmp_path):
    settings = {"policies": {"mine": constant(4)}, "environments": {"e": SMALL}, "seeds": 2}
    evaluate(workers=1, store=tmp_path, **settings)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=f"the {what} differ"):
        evaluate(workers=1, store=tmp_path, **settings | change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.slow
def test_a_script_without_a_main_guard_resumes_in_a_new_process(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import numpy as np\n"
        "from certinv_gym.evaluation import evaluate\n"
        "class Mine:\n"
        "    names, table = {'a', 'b', 'c'}, np.arange(3)\n"
        "    def __call__(self, seen):\n"
        "        return self.table.sum() + len(self.names)\n"
        f"evaluate(Mine(), {SMALL}, None, 2, store='saved', progress=print)\n"
    )

    def output():
        return subprocess.run(
            [sys.executable, script], cwd=tmp_path, capture_output=True, text=True
        )

    assert [(x.returncode, x.stdout) for x in (output(), output())] == [(0, "1 2\n2 2\n"), (0, "")]


def test_format_version_1_opens_in_any_release_but_no_other_major_one_adds(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests/data/sweep-v1", tmp_path / "sweep")
    monkeypatch.setattr(store, "__version__", "99")
    sweep = partial(evaluate, {"mine": partial(BaseStock, level=12)}, SMALL, 0.9, 2, store=folder)
    stored = json.loads((folder / "job-0-0-0-0.json").read_text())
    assert sweep()[list(stored[0])].to_dict("records") == stored
    (folder / "job-0-0-0-0.json").unlink()
    with pytest.raises(ValueError, match="Finish it with that release"):
        sweep()
