"""Check an installed wheel against the checkout that it was built from."""

import sys
from importlib.metadata import files
from pathlib import Path

root = Path(__file__).resolve().parent.parent
installed = {file.as_posix() for file in files("certinv-gym") or ()}
expected = {
    (Path("certinv_gym") / path.relative_to(base)).as_posix()
    for folder, base in (
        ("certinv_gym", root / "certinv_gym"),
        ("wrappers", root),
        ("agents", root),
    )
    for path in (root / folder).rglob("*")
    if path.is_file() and "__pycache__" not in path.parts
}
if missing := expected - installed:
    sys.exit(f"Not in the wheel (list the package in pyproject.toml): {sorted(missing)}")
if stray := [name for name in installed if name.startswith(("wrappers/", "agents/", "tests/"))]:
    sys.exit(f"Installed at the top level: {stray}")
print(f"The wheel holds all {len(expected)} source files.")
