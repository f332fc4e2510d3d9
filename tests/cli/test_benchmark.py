import re
from pathlib import Path

import gymnasium as gym
import pytest
from stable_baselines3 import SAC
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from certinv_gym.agents import GradientAgent
from certinv_gym.agents.sb3 import TrainedAgent
from certinv_gym.evaluation import evaluate
from certinv_gym.experiments.suites import SUITES
from certinv_gym.wrappers import ScaleForLearning

from support import ROOT, Page, rows_of

ENVIRONMENT = '[environments."{}"]\nid = "CertInv/LostSales-v0"\nlead_time = 1\nperiods = 40\n'


@pytest.fixture(autouse=True)
def _short_tuning(monkeypatch):
    monkeypatch.setattr("certinv_gym.agents.tuning._PERIODS", 2000)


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
    assert {"<script>alert(1)</script>", "=1+1", "@<b> (max_demand=20)", "0 to 2"} <= set(page.text)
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
    assert [row["episodes"] for row in rows_of("certinv-s/summary.csv")] == ["0", "0", *"2222"]
    stored = {path: path.stat().st_ino for path in Path("certinv-s/progress").iterdir()}
    assert certinv("benchmark", "s.toml", "--policy", "arx", "--workers", 1)[0] == 0
    assert [row["policy"] for row in rows_of("certinv-s/summary.csv")][:4:2] == ["arx", "optimal"]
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
    assert costs[:4] == pytest.approx(expected["cost"].tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suite", "only"),
    [
        ("zipkin", "poisson p=4 L=1"),
        ("long", "poisson p=4 L=6"),
        ("perishable", "life=2 L=1 waste=7 lifo"),
        ("paper", "fixed"),
        ("real", "steak"),
        ("dual-sourcing", "D=4 L=2 premium=5"),
        ("warehouse", "lost sales L=1"),
    ],
)
def test_each_suite_runs(certinv, monkeypatch, suite, only):
    monkeypatch.setattr("certinv_gym.evaluation.policies.PPO_STEPS", 4096)
    monkeypatch.setattr("certinv_gym.agents.gradient.training._ROUNDS", 3)
    monkeypatch.setattr("certinv_gym.plots.style.png", lambda figure: b"")  # built, but not painted
    assert certinv("benchmark", suite, "--only", only, "--seeds", 3, "--workers", 1)[0] == 0
    rows = rows_of(f"certinv-{suite}/summary.csv")
    assert {row["policy"] for row in rows} - {"never orders"} == set(SUITES[suite]().policies)
    solved = [row for row in rows if not row["error"].startswith("Unsolvable")]
    assert all(float(row["missed"]) == 0 for row in solved if row["promised_level"])


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (
            "",
            ["best"],
            "paper, zipkin, long, perishable, real, serial, dual-sourcing, warehouse or a .toml",
        ),
        ("", ["missing.toml"], "missing.toml"),
        ("seeds = ", ["s.toml"], "not valid TOML"),
        ("seed = 3", ["s.toml"], "Did you mean 'seeds'"),
        ("seeds = 3", ["s.toml"], "[environments.NAME]"),
        (ENVIRONMENT, ["s.toml"], "no policy to run"),
        ("", ["zipkin", "--no-baselines"], "no policy to run"),
        ("", ["zipkin", "--gain", "best"], "gain must be one of"),
        ("", ["zipkin", "--gain", "tangent", "--fill-rate", 0.9], "gain must be one of"),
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


def test_a_certified_table_shows_what_the_certificate_did_alone(certinv):
    Path("s.toml").write_text('seeds = 4\npolicies = ["optimal"]\n' + ENVIRONMENT.format("e"))
    options = ["--no-baselines", "--policy", "base_stock", "--gain", "none", "--workers", 1]
    status, output, _ = certinv("benchmark", "s.toml", *options)
    assert status == 0
    assert "Orders changed" in output
    assert "tuned or trained anew for each promise: base_stock." in output
    assert re.findall(r"(bare|95%) +(base_stock|never orders|optimal)", output) == [
        ("bare", "base_stock"),
        ("95%", "base_stock"),
        ("95%", "never orders"),
    ]
    idle = evaluate(
        lambda _: 0,
        gym.make("CertInv/LostSales-v0", lead_time=1, periods=40),
        0.95,
        4,
        gain="none",
        workers=1,
    )
    row = rows_of("certinv-s-none/summary.csv")[-1]
    for name in ("cost", "orders_changed"):
        assert float(row[name]) == pytest.approx(idle[name].mean())
    assert {"level=12", "e (max_demand=20)"} <= set(Page("certinv-s-none/report.html").text)


def test_bare_rows_that_serve_nothing_for_nothing_are_left_out(certinv):
    policies = 'seeds = 2\npolicies = ["base_stock", "quantile"]\n'
    Path("s.toml").write_text(policies + ENVIRONMENT.format("e") + "shortage_cost = 0\n")
    output = certinv("benchmark", "s.toml", "--workers", 1)[1]
    assert re.findall(r"bare +(base_stock|quantile)", output) == ["quantile"]
    assert "shortage is free here: base_stock." in output
    Path("t.toml").write_text('service_levels = "bare"\n' + Path("s.toml").read_text())
    options = ["--no-baselines", "--policy", "base_stock", "--workers", 1]
    assert certinv("benchmark", "t.toml", *options)[0] == 0


def test_a_saved_gradient_agent_is_a_model_too(certinv):
    sample = ROOT / "tests/data/gradient-agent-v1.json"
    env = gym.make("CertInv/LostSales-v0", periods=40)
    Path("s.toml").write_text("seeds = 2\n" + ENVIRONMENT.format("e").replace("lead_time = 1", ""))
    assert certinv("benchmark", "s.toml", "--workers", 1, "--model", sample)[0] == 0
    expected = evaluate(GradientAgent.load(sample, env), env, seeds=2, workers=1)["cost"]
    costs = [float(row["cost"]) for row in rows_of("certinv-s/episodes.csv")]
    assert costs[:4] == pytest.approx(expected.tolist())


def test_the_added_row_changes_no_other_policys_difference(certinv):
    Path("s.toml").write_text('seeds = 2\npolicies = ["always_safe"]\n' + ENVIRONMENT.format("e"))
    assert certinv("benchmark", "s.toml", "--workers", 1)[0] == 0
    rows = rows_of("certinv-s/summary.csv")
    assert [row["policy"] for row in rows] == ["always_safe"] * 2 + ["never orders"] * 2
    assert float(rows[3]["cost"]) < float(rows[1]["cost"])
    assert [float(row["difference"]) for row in rows[:2]] == [0, 0]
