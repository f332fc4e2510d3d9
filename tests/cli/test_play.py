import io
import re

import gymnasium as gym

from support import column, play


def scores(output):
    rows = re.findall(r"^ (\S.*?) {2,}(\d+) +(\d+)%", output, re.MULTILINE)
    return {name: (int(cost), int(service)) for name, cost, service in rows}


def test_playing_like_a_base_policy_scores_like_it(certinv, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("many\n-1\n2.5\n99\n" + "5\n" * 20))
    status, output, _ = certinv("play", "--seed", 3)
    assert status == 0
    assert output.count("Type a whole number") == 4
    start = {"initial_stock": 5, "initial_pipeline": [5], "lead_time": 1}
    env = gym.make("CertInv/LostSales-v0", max_demand=15, periods=20, **start)
    cost = column(play(env, 5, seed=3)[1], "cost").sum()
    assert scores(output)["You"] == scores(output)["Always 5"]
    assert scores(output)["You"][0] == cost


def test_the_certificate_saves_a_player_who_never_orders(certinv, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("0\n" * 20))
    output = certinv("play", "--service-level", 0.8)[1]
    assert "The certificate raised your order" in output
    assert "Certified for 80%" in output
    assert scores(output)["You"][1] >= 80


def test_stopping_early_compares_the_days_played_and_certifies_nothing(certinv, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("5\n5\nq\n"))
    status, output, _ = certinv("play", "--service-level", 0.8)
    assert status == 0
    assert "The same 2 day(s)" in output
    assert "Certified for" not in output
