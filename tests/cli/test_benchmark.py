import re
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from certinv_gym.agents.sb3 import TrainedAgent
from certinv_gym.evaluation import evaluate
from certinv_gym.experiments.suites import SUITES
from certinv_gym.wrappers import ScaleForLearning

from support import Page, rows_of

ENVIRONMENT = '[environments."{}"]\nid = "CertInv/LostSales-v0"\nlead_time = 1\nperiods = 40\n'


def test_names_stay_text_in_the_terminal_the_page_and_the_csv(certinv):
    names = ["<script>alert(1)</script>", "=1+1", "[red]$\\\\x$", "_a\\u001b[2J"]
    listed = "".join(f'"{name}" = "hostile_names:five"\n' for name in names)
    Path("hostile_names.py").write_text("def five(observation):\n    return 5\n")
    Path("s.toml").write_text(f"seeds = 3\n[policies]\n{listed}" + ENVIRONMENT.format("@<b>"))
    status, output, _ = certinv("benchmark", "s.toml", "--workers", 1)
    assert status == 0
    assert all(name in output for name in ("<script>", "[red]$\\x$", "_a\\x1b[2J"))
    page = Page("certinv-s/report.html")
    page.assert_self_contained(pictures=2)
    assert {"<script>alert(1)</script>", "=1+1", "@<b>", "0 to 2"} <= set(page.text)
    assert any(re.search(r"certinv-gym [\d.]+, gymnasium", text) for text in page.text)
    for file in ("episodes.csv", "summary.csv"):
        rows = rows_of(f"certinv-s/{file}")
        assert {"<script>alert(1)</script>", "'=1+1"} <= {row["policy"] for row in rows}
        assert {row["environment"] for row in rows} == {"'@<b>"}


def test_a_failing_policy_is_reported_and_the_rest_is_written(certinv):
    Path("failing_policy.py").write_text("def act(observation):\n    return 1 / 0\n")
    Path("s.toml").write_text('policies = ["optimal"]\nseeds = 2\n' + ENVIRONMENT.format("e"))
    status, output, errors = certinv(
        "benchmark", "s.toml", "--policy", "failing_policy:act", "--workers", 1
    )
    assert status == 1
    assert "optimal" in output
    assert "ZeroDivisionError" in errors
    assert "Traceback" not in errors
    assert [row["episodes"] for row in rows_of("certinv-s/summary.csv")] == ["0", "0", "2", "2"]
    stored = {path: path.stat().st_ino for path in Path("certinv-s/progress").iterdir()}
    assert certinv("benchmark", "s.toml", "--policy", "arx", "--workers", 1)[0] == 0
    assert [row["policy"] for row in rows_of("certinv-s/summary.csv")][::2] == ["arx", "optimal"]
    assert {path: path.stat().st_ino for path in stored} == stored  # none was written again


@pytest.mark.slow
def test_a_saved_model_runs_with_its_scaling_and_normalisation(certinv):
    env = gym.make("CertInv/LostSales-v0", lead_time=1, periods=40)
    envs = VecNormalize(DummyVecEnv([lambda: ScaleForLearning(env, 10)]))
    model = SAC("MlpPolicy", envs, buffer_size=200, seed=0).learn(110)
    model.save("model.zip")
    envs.save("norm.pkl")
    Path("s.toml").write_text("seeds = 2\n" + ENVIRONMENT.format("e"))
    options = ["--model", "model.zip", "--max-order", 10, "--normalizer", "norm.pkl"]
    assert certinv("benchmark", "s.toml", "--workers", 1, *options)[0] == 0
    expected = evaluate(TrainedAgent(env, model, 10, envs), env, seeds=2, workers=1)
    costs = [float(row["cost"]) for row in rows_of("certinv-s/episodes.csv")]
    assert costs == pytest.approx(expected["cost"].tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "only"), [("zipkin", "poisson p=4 L=1"), ("paper", "fixed"), ("real", "steak")]
)
def test_each_suite_runs(certinv, monkeypatch, suite, only):
    monkeypatch.setattr("certinv_gym.evaluation.policies.PPO_STEPS", 4096)
    monkeypatch.setattr("certinv_gym.agents.tuning._PERIODS", 2000)
    assert certinv("benchmark", suite, "--only", only, "--seeds", 3, "--workers", 1)[0] == 0
    rows = rows_of(f"certinv-{suite}/summary.csv")
    assert {row["policy"] for row in rows} == set(SUITES[suite]().policies)
    assert all(float(row["missed"]) == 0 for row in rows if row["promised_level"])


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("", ["best"], "paper, zipkin, real, serial or a .toml"),
        ("", ["missing.toml"], "missing.toml"),
        ("seeds = ", ["s.toml"], "not valid TOML"),
        ("seed = 3", ["s.toml"], "Did you mean 'seeds'"),
        ("seeds = 3", ["s.toml"], "[environments.NAME]"),
        (ENVIRONMENT, ["s.toml"], "one or more policies"),
        (ENVIRONMENT, ["s.toml", "--policy", "nowhere:f"], "Cannot load the policy"),
        (ENVIRONMENT, ["s.toml", "--model", "s.toml"], "not a saved PPO"),
        (ENVIRONMENT, ["s.toml", "--max-order", 3], "Pass --model too"),
        ("", ["zipkin", "--only", "normal"], "No environment's name"),
        ("", ["zipkin", "--service-level", 95], "pass 0.95"),
    ],
)
def test_bad_input(certinv, text, arguments, message):
    Path("s.toml").write_text(text)
    status, _, errors = certinv("benchmark", *arguments)
    assert status == 1
    assert message in errors
    assert not list(Path().glob("certinv-*"))


def test_promises_come_from_the_file_and_flags_replace_them(certinv):
    settings = 'seeds = 2\npolicies = ["optimal", "quantile"]\nservice_levels = ["bare", 0.8]\n'
    settings += "window = 10\nfill_rate = [0.7, 0.8]\nmin_total_demand = 30\n"
    Path("s.toml").write_text(settings + ENVIRONMENT.format("shop"))
    status, output, errors = certinv("benchmark", "s.toml", "--workers", 1, "--fill-rate", 0.9)
    assert status == 0
    assert "optimal (fill rate 90%) in shop: Unsolvable" in errors
    page = Page("certinv-s/report.html")
    assert all(x in output and x in page.text for x in ("80% in every 10", "fill rate 90%"))
    assert "fill rate 70%" not in output
    assert {row["min_total_demand"] for row in rows_of("certinv-s/summary.csv")} == {"30.0"}
