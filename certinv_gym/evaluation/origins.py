"""Who wrote a piece of code: this library, the user, or the authors of an installed package."""

import dis
import site
import sys
import sysconfig
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType
from typing import Any


def is_ours(value: Any) -> bool:
    """Whether a class or a function belongs to this library."""
    return package_of(value.__module__) == "certinv_gym"


def package_of(module: str | None) -> str:
    return str(module).partition(".")[0]


def is_users_module(name: str | None) -> bool:
    """Whether a module is neither ours, nor Python's, nor an installed package's."""
    # The package decides, since compiled and made-up submodules have no file or a false one.
    package = package_of(name)
    if package in ("certinv_gym", "__main__"):
        return package == "__main__"
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        spec = None
    if spec is None:
        return True
    if spec.origin in ("built-in", "frozen"):
        return False
    places = [spec.origin] if spec.origin else spec.submodule_search_locations or ()
    return not any(map(_is_installed, places))


@cache
def _is_installed(place: str) -> bool:
    path = Path(place)
    roots = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    roots = [root for root in roots if root != sys.prefix] + [f"{sys.base_prefix}/DLLs"]
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        map(path.is_relative_to, roots)
    )


def is_named(value: Any) -> bool:
    """Whether a class or a function is a library's, and its name says which one it is."""
    if isinstance(value, type) and not value.__flags__ & _MADE_AT_RUN_TIME:
        return True
    found = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value and not is_users_module(value.__module__)


_MADE_AT_RUN_TIME = 1 << 9  # Py_TPFLAGS_HEAPTYPE


def steps_of(code: CodeType) -> list[dis.Instruction]:
    """A function's instructions, and those of the functions and comprehensions inside it."""
    own = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    inner = (const for const in code.co_consts if isinstance(const, CodeType))
    return own + [step for const in inner for step in steps_of(const)]


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that a function mentions."""
    inner = (names_in(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)
