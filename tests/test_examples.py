"""Every example in the README, the docs and the docstrings runs."""

import doctest
import importlib
import pkgutil
import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

import certinv_gym
from certinv_gym.cli import app

from support import ROOT

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "notebooks/README.md",
    *sorted((ROOT / "docs").glob("*.md")),
]
MODULES = [module.name for module in pkgutil.walk_packages(certinv_gym.__path__, "certinv_gym.")]
RECIPES = ROOT / "docs/other-libraries.md"
RECIPE_NEEDS = {"Tianshou": "tianshou", "TorchRL": "torchrl", "NumpyToTorch": "array_api_compat"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language) and page != RECIPES]
    return pytest.mark.parametrize("page", pages, ids=lambda page: str(page.relative_to(ROOT)))


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _in_this_process(monkeypatch):
    """The other tests already use every core, and test_scale.py shows that results are the same."""
    monkeypatch.setattr("certinv_gym.evaluation.sweep.checked_workers", lambda workers: 1)


@pytest.mark.slow
@pages_with("python")
@pytest.mark.filterwarnings("error::certinv_gym.PremiseWarning", "error:Policy .* failed")
def test_python_examples(page, capsys, certinv):
    """What a page says that its code or its command prints must be among the lines printed."""
    names = {"__name__": "example"}
    pattern = r"^```(python|sh)\n(.*?)^```(?:\n\nIt prints:\n\n```text\n(.*?)^```)?"
    for language, block, shown in re.findall(pattern, page.read_text(), re.MULTILINE | re.DOTALL):
        if "sb3_contrib" in block or (language == "sh" and not shown):
            continue
        if language == "sh":
            printed = certinv(*shlex.split(block)[1:])[1]
        else:
            exec(block, names)
            printed = capsys.readouterr().out
        assert 'print(info["certificate"])' not in block or re.search(
            "^Certified for", printed, re.M
        )
        lines = [line.split() for line in printed.splitlines()]
        assert [x for x in shown.splitlines() if x and x.split() not in lines] == []


@pytest.mark.slow
@pytest.mark.parametrize("library", RECIPE_NEEDS)
@pytest.mark.filterwarnings("error::certinv_gym.PremiseWarning")
def test_recipes_for_other_libraries(library, capsys):
    """tests/wrappers/test_plain_info.py checks what these need, without the libraries."""
    module = RECIPE_NEEDS[library]
    pytest.importorskip(module, reason=f"the {library} recipe needs {module}, no test dependency")
    exec(recipe_under(library), {"__name__": "example"})
    assert "Certified for 95% over 100 periods" in capsys.readouterr().out


def recipe_under(heading):
    pattern = rf"^## {heading}\n.*?^```python\n(.*?)^```"
    return re.search(pattern, RECIPES.read_text(), re.MULTILINE | re.DOTALL)[1]


@pytest.mark.slow
def test_the_recipe_for_minari(capsys, monkeypatch, tmp_path):
    pytest.importorskip("minari", reason="the recipe needs minari, no test dependency")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    exec(recipe_under("Minari"), {"__name__": "example"})
    assert "Poisson(mean=4.0)" in capsys.readouterr().out


@pytest.mark.filterwarnings("error:Policy .* failed")
def test_the_recipe_for_a_scaled_policy(capsys):
    exec(recipe_under("Scoring a scaled policy"), {"__name__": "example"})
    assert "Name: cost" in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.filterwarnings("error::certinv_gym.PremiseWarning")
def test_the_recipe_for_maskable_ppo(capsys):
    pytest.importorskip("sb3_contrib", reason="the recipe needs sb3_contrib, no test dependency")
    (recipe,) = [x for x in blocks(ROOT / "docs/sb3.md", "python") if "sb3_contrib" in x]
    exec(recipe, {"__name__": "example"})
    assert "Certified for 95% in every 60 periods" in capsys.readouterr().out


@pages_with("toml")
def test_toml_examples(page, certinv):
    for block in blocks(page, "toml"):
        Path("example.toml").write_text(block)
        assert certinv("benchmark", "example.toml", "--workers", 1)[0] == 0


def test_commands_in_the_docs_exist_with_their_options():
    commands = get_command(app).commands
    text = "".join(block for page in PAGES for block in blocks(page, "sh"))
    lines = re.findall("^certinv .*", text, re.MULTILINE)
    assert len(lines) > 3
    for line in lines:
        _, name, *arguments = shlex.split(line, comments=True)
        assert commands[name].make_context(name, arguments).args == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    assert links or page.name == "glossary.md"
    for target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x).lower().replace(" ", "-") for x in headings]


@pytest.mark.slow
def test_docstring_examples():
    results = [
        doctest.testmod(importlib.import_module(name), optionflags=doctest.ELLIPSIS)
        for name in MODULES
    ]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) > 150
