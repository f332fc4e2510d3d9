"""Output in an encoding that lacks some characters, as in a redirect on Windows."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import pytest

from support import rows_of

NAME, ESCAPED = "Sprzedaż", r"Sprzeda\u017c"


@pytest.fixture
def narrow(certinv):
    """Run the command with strict streams in ``encoding``."""

    def run(encoding, *arguments):
        streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
        with redirect_stdout(streams[0]), redirect_stderr(streams[1]):
            status = certinv(*arguments)[0]
        return status, *(stream.buffer.getvalue().decode(encoding) for stream in streams)

    rows = "".join(f"{3 + day % 5},{day % 7}\n" for day in range(90))
    Path("d.csv").write_text(f"{NAME},Käse\n{rows}", "utf-8")
    return run


def test_a_backtest_escapes_only_what_it_must_and_keeps_its_columns_in_line(narrow):
    status, output, _ = narrow("cp1252", "backtest", "d.csv", "--all-columns")
    assert status == 0
    rows = [x for x in output.splitlines() if "|" in x and (ESCAPED in x or "Käse" in x)]
    first, second = ([i for i, mark in enumerate(row) if mark == "|"] for row in rows)
    assert first == second
    assert {row["item"] for row in rows_of("certinv-backtest/items.csv")} == {NAME, "Käse"}


def test_json_keeps_the_exact_name(narrow):
    status, output, _ = narrow("ascii", "backtest", "d.csv", "--column", NAME, "--json")
    assert status == 0
    assert json.loads(output)["items"][0]["item"] == NAME


@pytest.mark.parametrize(
    ("arguments", "status"),
    [(["backtest", f"{NAME}.csv"], 1), (["demo", "--output", NAME], 1), (["play", NAME], 2)],
)
def test_errors_are_still_reported(narrow, arguments, status):
    result, _, errors = narrow("cp1252", *arguments)
    assert result == status
    assert ESCAPED in errors


def test_a_benchmark_in_ascii_with_a_policy_that_prints(narrow):
    Path("talking.py").write_text(f"def act(seen):\n    print('{NAME}')\n    return 5\n", "utf-8")
    suite = f'seeds = 3\n[policies]\n"{NAME}" = "talking:act"\n'
    suite += '[environments.e]\nid = "CertInv/LostSales-v0"\nlead_time = 0\nperiods = 20\n'
    Path("s.toml").write_text(suite, "utf-8")
    status, output, _ = narrow("ascii", "benchmark", "s.toml", "--workers", 1)
    assert status == 0
    assert any(ESCAPED in line and " +/- " in line for line in output.splitlines())
