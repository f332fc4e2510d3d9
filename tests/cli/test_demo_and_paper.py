import re
import sys

import pytest
from matplotlib.image import imread

from support import shared_file


def service(output, label):
    return float(re.search(rf"{label} +([\d.]+)%", output)[1])


@pytest.mark.slow
def test_the_demo_certifies_a_real_ppo_agent(certinv):
    status, output, _ = certinv("demo", "--steps", 50_000)
    assert status == 0
    assert "PPO on the 265 days" in output
    assert 60 < service(output, "Bare") < 95 <= service(output, "Certified")
    assert imread("certinv-demo.png").std() > 0.05


def test_without_the_rl_extra_the_demo_uses_arx_and_says_so(certinv, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    status, output, _ = certinv("demo", "--service-level", 0.99)
    assert status == 0
    assert "uses the ARX agent" in output
    assert service(output, "Certified") >= 99


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["demo", "--service-level", 95], "pass 0.95"),
        (["demo", "--output", "missing/a.png"], "create the folder"),
        (["demo", "--output", "a.txt"], ".png"),
        (["paper", "--seeds", 0], "--seeds"),
        (["backtest"], "Missing argument"),
        (["backtest", "a.csv", "--lead-time", 10**400], "Error: "),
        (["benchmark", "zipkin", "--window", 10**400], "Error: "),
        (["dance"], "No such command"),
    ],
)
def test_errors_are_one_message_and_a_non_zero_status(certinv, arguments, message):
    status, _, errors = certinv(*arguments)
    assert status
    assert message in errors
    assert "Traceback" not in errors


def test_a_seed_that_ppo_cannot_take_is_named(certinv):
    pytest.importorskip("stable_baselines3")
    assert "--seed must be at most" in certinv("demo", "--seed", 2**32)[2]


def test_the_help_describes_a_commands_argument(certinv):
    assert "Past demand" in certinv("backtest", "--help")[1]


def test_paper_prints_the_table_and_draws_six_figures(certinv, tmp_path):
    shared_file("data/elec2.csv")
    status, output, _ = certinv("paper", "--seeds", 5)
    assert status == 0
    assert re.search(r"Elec2 +99\.8% +99\.78%", output)
    assert sorted(path.name[7] for path in (tmp_path / "certinv-paper").iterdir()) == [*"123456"]


def test_without_elec2_paper_does_the_rest_and_says_where_to_put_it(certinv, monkeypatch):
    monkeypatch.delenv("CERTINV_DATA_DIR")
    status, output, errors = certinv("paper", "--seeds", 2)
    assert status == 1
    assert "Fixed costs" in output
    assert "CERTINV_DATA_DIR" in errors
