"""The public interface, which later releases must keep, and how the package imports."""

import importlib
import inspect
import re
import shutil
import subprocess
import sys

import gymnasium as gym
from typer.main import get_command

from certinv_gym.cli import app
from certinv_gym.core.system import SYSTEM_KEYWORDS
from certinv_gym.envs.simulator import Simulator

from support import ROOT, make, play

PUBLIC = [
    "",
    ".agents",
    ".agents.sb3",
    ".demand",
    ".evaluation",
    ".plots",
    ".wrappers",
    ".wrappers.vector",
]


def public_objects():
    for suffix in PUBLIC:
        module = importlib.import_module(f"certinv_gym{suffix}")
        yield from ((f"{module.__name__}.{name}", getattr(module, name)) for name in module.__all__)


def arguments(value):
    if inspect.isclass(value) and not inspect.isfunction(value.__init__):
        return ""
    signature = inspect.signature(value)
    plain = [x.replace(annotation=x.empty) for x in signature.parameters.values()]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def interface():
    lines = [name + arguments(value) for name, value in public_objects()]
    lines += sorted(name for name in gym.registry if name.startswith("CertInv/"))
    for name, command in get_command(app).commands.items():
        lines.append(" ".join(["certinv", name, *(x.opts[0] for x in command.params)]))
    return lines


def test_the_public_interface_is_the_pinned_one():
    """Add to tests/data/interface.txt with care. What a release has is never taken away."""
    assert interface() == (ROOT / "tests/data/interface.txt").read_text().splitlines()


def test_every_public_name_has_an_example_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    for name, value in public_objects():
        assert ">>>" in value.__doc__, name
        assert re.search(rf"\b{name.rsplit('.')[-1]}\b", manual), name


def test_the_manual_has_every_option_and_info_key():
    page = (ROOT / "docs/environments.md").read_text()
    first, infos = play(make(), 1)
    options = set(inspect.signature(Simulator).parameters) - {"size", "rules"}
    assert not [
        x for x in (*options, *SYSTEM_KEYWORDS, *first, *infos[0]) if f"| `{x}` |" not in page
    ]


def python(code, folder):
    result = subprocess.run(
        [sys.executable, "-c", code], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


def test_importing_loads_nothing_heavy(tmp_path):
    code = "import sys, certinv_gym, certinv_gym.agents, certinv_gym.wrappers.vector\n"
    code += "print({'torch', 'pandas', 'scipy', 'matplotlib'} & set(sys.modules))"
    assert python(code, tmp_path) == "set()"


def test_a_clone_without_symbolic_links_works(tmp_path):
    skip = shutil.ignore_patterns("wrappers", "agents", "__pycache__")
    for folder in ("certinv_gym", "wrappers", "agents"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=skip)
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "certinv_gym/wrappers").write_text("../wrappers")  # what git leaves in its place
    found = python("import certinv_gym.wrappers as w; print(w.__file__)", tmp_path)
    assert found == str(tmp_path / "wrappers/__init__.py")
