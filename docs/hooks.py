"""What MkDocs adds to docs/: the pages that live elsewhere, and one for each public module."""

import importlib
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).parent.parent
_COPIED = ("CITATION.cff", "CONTRIBUTING.md", "LICENSE", "certinv_gym/demand/data/yaz_LICENSE.txt")


def on_files(files: Any, config: Any) -> None:
    sources = {"index.md": ROOT / "README.md"} | {name: ROOT / name for name in _COPIED}
    sources |= {x.relative_to(ROOT).as_posix(): x for x in ROOT.glob("notebooks/*.*")}
    for name, path in sources.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    for module in re.findall(r"api/([\w.]+)\.md", str(config.nav)):
        files.append(File.generated(config, f"api/{module}.md", content=_reference(module)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Links are written for the repository. On the site, docs/ and its parent are one folder."""
    if page.file.generated_by:
        return re.sub(r"\]\((\.\./)?docs/", r"](\1", markdown)
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](")


def _reference(name: str) -> str:
    module = importlib.import_module(name)
    entries = (f"::: {name}.{public}" for public in sorted(module.__all__, key=str.casefold))
    return "\n\n".join([f"# {name}", module.__doc__ or "", *entries])
