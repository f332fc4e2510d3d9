"""Processes, a real Dask cluster on loopback, dying workers and interrupted runs."""

import json
import os
import shutil
import socket
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster
from pandas.testing import assert_frame_equal

from certinv_gym.agents import BaseStock
from certinv_gym.evaluation import evaluate, store

from support import ROOT

SMALL = {"id": "CertInv/LostSales-v0", "lead_time": 1, "periods": 20}
SWEEP = {"environments": {"a": SMALL, "b": {**SMALL, "lead_time": 0}}, "seeds": 60, "horizon": 2}


def policies(dies_once=None):
    rng, parent = np.random.default_rng(0), os.getpid()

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
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    loopback["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster:
        results = evaluate(policies(tmp_path / "died"), workers=cluster.scheduler_address, **SWEEP)
    assert (tmp_path / "died").exists()
    assert_frame_equal(results, expected, check_exact=True)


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
    assert (steps[0], steps[-1]) == ((8, 24), (24, 24))
    assert_frame_equal(results, expected, check_exact=True)


def constant(quantity):
    return lambda observation: quantity


@pytest.mark.parametrize(
    ("change", "what"),
    [
        ({"seeds": 3}, "seeds"),
        ({"service_levels": 0.8}, "service levels"),
        ({"gain": "none"}, "gain"),
        ({"policies": {"mine": constant(5)}}, "policies"),
        ({"policies": {"mine": lambda observation: 4}}, "policies"),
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
    script.write_text(script.read_text().replace("arange(3)", "arange(4)"))
    assert "the policies differ" in output().stderr


def test_format_version_1_opens_in_any_release_but_only_its_own_adds_to_it(tmp_path, monkeypatch):
    folder = shutil.copytree(ROOT / "tests/data/sweep-v1", tmp_path / "sweep")
    monkeypatch.setattr(store, "__version__", "99")
    sweep = partial(evaluate, {"mine": partial(BaseStock, level=12)}, SMALL, 0.9, 2, store=folder)
    stored = json.loads((folder / "job-0-0-0-0.json").read_text())
    assert sweep()[list(stored[0])].to_dict("records") == stored
    (folder / "job-0-0-0-0.json").unlink()
    with pytest.raises(ValueError, match="Finish it with that release"):
        sweep()
