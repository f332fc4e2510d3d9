"""What each target installs, seen by a pip that only takes notes."""

import os
import re
import shutil
import subprocess

import pytest

from support import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")

PIN = re.search("^torch==.*", (ROOT / "constraints.txt").read_text(), re.MULTILINE)[0]
PIP = """#!/bin/sh
case "$*" in list*) echo "$HAS"; exit ;; esac
echo "$*" >> calls
case "$*" in
    *--index-url*) test "$CPU_BUILD" = index ;;
    *+cpu*) test "$CPU_BUILD" = seen ;;
    *) test -z "$BROKEN" ;;
esac
"""


@pytest.fixture
def make(tmp_path):
    """Run make in a copy; return the result and the arguments of each new ``pip install``."""
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / ".venv/bin").mkdir(parents=True)
    for name in ("pip", "certinv", "pytest", "python", "ruff", "mypy", "lint-imports", "mkdocs"):
        (tmp_path / ".venv/bin" / name).write_text(PIP if name == "pip" else "#!/bin/sh\n")
        (tmp_path / ".venv/bin" / name).chmod(0o755)

    def run(*targets, **world):
        (tmp_path / "calls").write_text("")
        world = {"PATH": os.environ["PATH"], "TORCH_CPU_INDEX": "wheels", **world}
        command = ["make", "PYTHON=true", *targets]
        result = subprocess.run(command, cwd=tmp_path, env=world, capture_output=True, text=True)
        return result, (tmp_path / "calls").read_text().splitlines()

    return run


@pytest.mark.parametrize(
    ("target", "extra"),
    [("demo", "rl"), ("test", "dev"), ("lint", "dev"), ("notebooks", "dev"), ("docs", "dev")],
)
def test_each_target_takes_the_cpu_build_that_pip_sees_and_shows_progress(make, target, extra):
    result, (torch, rest) = make(target, CPU_BUILD="seen")
    assert result.returncode == 0
    assert torch.endswith(f"{PIN}+cpu")
    assert rest == f"install -c constraints.txt -e .[{extra}]"


@pytest.mark.parametrize("where", ["index", "nowhere"])
def test_the_cpu_index_gets_one_short_try_before_the_fallback(make, where):
    result, (first, second, rest) = make("demo", CPU_BUILD=where)
    assert result.returncode == 0
    assert second == f"{first} --index-url wheels"
    assert "--retries 0 --timeout 10" in second
    assert rest.endswith(".[rl]")
    assert ("No CPU build" in result.stdout) == (where == "nowhere")


@pytest.mark.parametrize(("world", "tries"), [({"TORCH_CPU_INDEX": ""}, 1), ({"HAS": PIN}, 0)])
def test_no_index_is_asked_if_there_is_none_or_torch_is_installed(make, world, tries):
    result, calls = make("demo", **world)
    assert (result.returncode, len(calls)) == (0, tries + 1)


@pytest.mark.parametrize(("first", "later"), [("demo", [".[dev]"]), ("test", [])])
def test_nothing_is_installed_twice_in_any_order(make, first, later):
    make(first, CPU_BUILD="seen")
    result, calls = make("demo", "lint", "test", "notebooks", "demo")
    assert (result.returncode, [call.split()[-1] for call in calls]) == (0, later)


def test_a_failed_install_stops_and_is_tried_again(make):
    assert make("demo", BROKEN="yes")[0].returncode != 0
    assert make("demo")[1] == ["install -c constraints.txt -e .[rl]"]
