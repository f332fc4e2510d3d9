"""Who wrote a piece of code: this library, the user, or the authors of an installed package."""

import dis
import site
import sys
import sysconfig
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType

_MADE_AT_RUN_TIME = 1 << 9  # Py_TPFLAGS_HEAPTYPE


def is_ours(value: Callable[..., object]) -> bool:
    """Whether a class or a function belongs to this library."""
    return package_of(value.__module__) == "certinv_gym"


def package_of(module: str | None) -> str:
    return str(module).partition(".")[0]


def is_users_module(name: str | None) -> bool:
    """Whether a module is neither ours, nor Python's, nor an installed package's."""
    # The package decides, since compiled and made-up submodules have no file or a false one.
    package = package_of(name)
    if package == "certinv_gym":
        return False
    if package == "__main__":
        return True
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
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return True
    roots = [sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()]
    # Windows lists the prefix itself as a site, and keeps Python's compiled modules in DLLs.
    roots = [root for root in roots if root != sys.prefix]
    roots.append(f"{sys.base_prefix}/DLLs")
    return any(path.is_relative_to(root) for root in roots)


def is_known_by_name(value: Callable[..., object]) -> bool:
    """Whether a class or a function is a library's, and its name says which one it is."""
    if isinstance(value, type) and not value.__flags__ & _MADE_AT_RUN_TIME:
        return True
    found: object = sys.modules.get(value.__module__)
    for name in value.__qualname__.split("."):
        found = getattr(found, name, None)
    return found is value and not is_users_module(value.__module__)


def instructions_of(code: CodeType) -> list[dis.Instruction]:
    """A function's instructions, and those of the functions and comprehensions inside it."""
    instructions = [one for one in dis.get_instructions(code) if one.opname != "EXTENDED_ARG"]
    for inner in _code_inside(code):
        instructions += instructions_of(inner)
    return instructions


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that a function mentions."""
    names = set(code.co_names)
    for inner in _code_inside(code):
        names |= names_in(inner)
    return names


def _code_inside(code: CodeType) -> list[CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]
