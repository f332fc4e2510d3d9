"""The public interface, which later releases must keep, and how the package imports."""

import ast
import importlib
import inspect
import pickle
import re
import runpy
import shutil
import subprocess
import sys

import gymnasium as gym
import pytest
from typer.main import get_command

import certinv_gym
from certinv_gym.cli import app
from certinv_gym.core.model.system import SYSTEM_KEYWORDS
from certinv_gym.envs.inventory import InventoryEnv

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


def breaks(released, present):
    """What a program written against the ``released`` lines would miss in the ``present`` ones."""
    found = []
    now = dict(map(parsed, present))
    for name, old in map(parsed, released):
        if name not in now:
            found.append(f"{name} is gone")
            continue
        new = now[name]
        for argument, (position, default) in old.items():
            if argument not in new:
                found.append(f"{name}: {argument} is gone")
            elif position not in (None, new[argument][0]):
                found.append(f"{name}: {argument} has moved")
            elif default not in (None, new[argument][1]):
                found.append(f"{name}: {argument} has another default")
        found += [f"{name}: {x} is required" for x in new.keys() - old.keys() if not new[x][1]]
    return found


def parsed(line):
    """A line's name, and for each argument its position and its default, where it has them."""
    if line.startswith("certinv "):
        _, name, *words = line.split()
        return name, {
            x: (None, "optional") if x[0] == "-" else (i, None) for i, x in enumerate(words)
        }
    name, bracket, rest = line.partition("(")
    found = ast.parse(f"def f{bracket + rest or '()'}: ...").body[0].args
    defaults = [None] * (len(found.args) - len(found.defaults)) + found.defaults + found.kw_defaults
    positions = [*range(len(found.args)), *[None] * len(found.kwonlyargs)]
    listed = zip(found.args + found.kwonlyargs, positions, defaults, strict=True)
    result = {
        x.arg: (position, default and ast.unparse(default)) for x, position, default in listed
    }
    return name, result | ({"**": (None, "optional")} if found.kwarg else {})


def test_the_released_interface_still_works():
    """tests/data/interface.txt is what has been released. Add to it, and never take away."""
    assert breaks((ROOT / "tests/data/interface.txt").read_text().splitlines(), interface()) == []


@pytest.mark.parametrize(
    ("present", "fault"),
    [
        ("f(a, b=1, *, c=2)", None),
        ("f(a=0, b=1, c=2, d=3, *, e=4)", None),
        ("g(a, b=1, *, c=2)", "f is gone"),
        ("f(a, b=1)", "f: c is gone"),
        ("f(a, d=0, b=1, *, c=2)", "f: b has moved"),
        ("f(a, *, b=1, c=2)", "f: b has moved"),
        ("f(a, b=1, *, c=3)", "f: c has another default"),
        ("f(a, b=1, *, c=2, d)", "f: d is required"),
    ],
)
def test_the_interface_check_tells_an_addition_from_a_break(present, fault):
    assert breaks(["f(a, b=1, *, c=2)"], [present]) == [fault] * bool(fault)


def test_records_pickled_by_the_release_load():
    content = (ROOT / "tests/data/records-0.1.0.pickle").read_bytes()
    certificate, record, system, bound, model, warning = pickle.loads(content)
    assert certificate == certinv_gym.Certificate(2, 2, 5, 5, 0.6, 0, None)
    assert str(certificate).startswith("Certified for 60% over 5 periods")
    assert "holds=True" in repr(certificate)
    assert (record.windows, record.coverage, record.holds) == (4, 1.0, True)
    assert (system, system.order_cap) == (
        certinv_gym.InventorySystem(max_demand=50, lot_size=12),
        60,
    )
    assert (bound.burn_in, model.order, type(warning)) == (4, 3, certinv_gym.PremiseWarning)


def test_every_public_name_has_an_example_and_is_in_the_manual():
    manual = "".join(page.read_text() for page in (ROOT / "docs").glob("*.md"))
    for name, value in public_objects():
        assert ">>>" in value.__doc__, name
        assert re.search(rf"\b{name.rsplit('.')[-1]}\b", manual), name


def test_the_site_has_a_page_for_each_public_module_and_the_citation_this_version():
    pages = re.findall(r"api/certinv_gym(.*)\.md", (ROOT / "mkdocs.yml").read_text())
    assert pages == PUBLIC
    assert f"\nversion: {certinv_gym.__version__}\n" in (ROOT / "CITATION.cff").read_text()


def test_the_manual_has_every_option_and_info_key():
    page = (ROOT / "docs/environments.md").read_text()
    first, infos = play(make(), 1)
    options = set(inspect.signature(InventoryEnv).parameters) - {"unknown"}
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


@pytest.mark.parametrize("script", sorted(x.stem for x in (ROOT / "benchmarks").glob("*.py")))
def test_each_benchmark_finds_what_it_imports(script, monkeypatch):
    monkeypatch.setattr(sys, "argv", [script])
    names = runpy.run_path(str(ROOT / "benchmarks" / f"{script}.py"))
    assert names["__doc__"]
