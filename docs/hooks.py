"""What MkDocs adds to docs/: the pages that live elsewhere, and the reference of the API."""

import importlib
import re
from pathlib import Path
from typing import Any

import gymnasium as gym
from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
_COPIED = ("CITATION.cff", "CONTRIBUTING.md", "LICENSE", "certinv_gym/demand/data/yaz_LICENSE.txt")
_INHERITED_METHODS = [
    "reset",
    "step",
    "render",
    "close",
    "action",
    "action_masks",
    "observation",
    "scale_observation",
    "unscale_action",
    "get_wrapper_attr",
]
"""What environments and wrappers have from their private base classes."""


def on_files(files: Any, config: Any) -> None:
    sources = {"index.md": ROOT / "README.md"} | {name: ROOT / name for name in _COPIED}
    sources |= {x.relative_to(ROOT).as_posix(): x for x in ROOT.glob("notebooks/*.*")}
    for name, path in sources.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    for module in re.findall(r"api/(certinv_gym[\w.]*)\.md", str(config.nav)):
        files.append(File.generated(config, f"api/{module}.md", content=_reference(module)))
    files.append(File.generated(config, "api/environments.md", content=_environments()))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository. On the site, docs/ and its parent are one folder."""
    if page.file.generated_by:
        return re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown)
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](")


def _reference(name: str) -> str:
    module = importlib.import_module(name)
    paths = [f"{name}.{public}" for public in sorted(module.__all__, key=str.casefold)]
    is_of_wrappers = name.startswith("certinv_gym.wrappers")
    entries = [_entry(path, with_inherited=is_of_wrappers) for path in paths]
    return "\n\n".join([f"# {name}", module.__doc__ or "", *entries])


def _environments() -> str:
    """The classes behind the registered ids, and a table of which id makes which."""
    summary = importlib.import_module("certinv_gym.envs").__doc__ or ""
    table = ["| Id | `gymnasium.make` | `gymnasium.make_vec` |", "|---|---|---|"]
    paths: list[str] = []
    for env_id, spec in gym.registry.items():
        if spec.namespace != "CertInv":
            continue
        pair = [str(x).replace(":", ".") for x in (spec.entry_point, spec.vector_entry_point)]
        links = [f"[`{path.rpartition('.')[2]}`][{path}]" for path in pair]
        table.append(f"| `{env_id}` | {' | '.join(links)} |")
        paths += [path for path in pair if path not in paths]
    entries = [_entry(path, with_inherited=True) for path in paths]
    return "\n\n".join(["# Environments", summary, "\n".join(table), *entries])


def _entry(path: str, *, with_inherited: bool) -> str:
    if not with_inherited:
        return f"::: {path}"
    return f"::: {path}\n    options:\n      inherited_members: {_INHERITED_METHODS}"
