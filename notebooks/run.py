"""Execute every notebook, then its solutions. Each check must fail on the blank and then pass.

With --save, the outputs of the blank run are written into the notebooks.
"""

import re
import sys
import time
from pathlib import Path
from typing import Any

import nbformat
from nbclient import NotebookClient

from course import FAILED, PASSED

FOLDER = Path(__file__).resolve().parent


def verdict(cell: Any) -> str:
    return "".join(output.get("text", "") for output in cell.outputs)


def run(path: Path, save: bool) -> list[str]:
    """Return what is wrong with one notebook."""
    notebook = nbformat.read(path, as_version=4)
    own = len(notebook.cells)
    checks = [cell for cell in notebook.cells if "check" in cell.metadata.get("tags", ())]
    text = (FOLDER / "solutions" / f"{path.stem}.py").read_text()
    solutions = re.split(r"^# %% Exercise \d+\n", text, flags=re.MULTILINE)[1:]
    for solution, check in zip(solutions, checks, strict=True):
        notebook.cells += [nbformat.v4.new_code_cell(source) for source in (solution, check.source)]

    start, resources = time.perf_counter(), {"metadata": {"path": FOLDER}}
    quiet = ["--IPKernelApp.log_level=ERROR"]
    NotebookClient(
        notebook, record_timing=False, resources=resources, extra_arguments=quiet
    ).execute()
    print(f"{path.name}: {len(checks)} exercises, {time.perf_counter() - start:.0f} s", flush=True)

    faults = [] if len(checks) >= 2 else ["It needs two or more exercises."]
    for number, (blank, solved) in enumerate(
        zip(checks, notebook.cells[own + 1 :: 2], strict=True), 1
    ):
        if not verdict(blank).startswith(FAILED):
            faults.append(f"Exercise {number} passes on the blank.")
        if not verdict(solved).startswith(PASSED):
            faults.append(f"Exercise {number} fails on its solution: {verdict(solved)}")
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    faults += [f"It warns: {output.text}" for output in outputs if output.get("name") == "stderr"]
    if save and not faults:
        del notebook.cells[own:]
        nbformat.write(notebook, path)
    return [f"{path.name}: {fault}" for fault in faults]


if __name__ == "__main__":
    chosen = [Path(name) for name in sys.argv[1:] if name != "--save"]
    paths = chosen or sorted(FOLDER.glob("*.ipynb"))
    faults = [fault for path in paths for fault in run(path, "--save" in sys.argv)]
    sys.exit("\n".join(faults) or None)
