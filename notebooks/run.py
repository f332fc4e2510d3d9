"""Execute every notebook, then its solutions. Each exercise must fail on the blank and then pass.

With --save, the outputs of the blank run are written into the notebooks.
"""

import sys
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient

from course import FAILED, FOLDER, PASSED, solutions


def verdict(cell: nbformat.NotebookNode) -> str:
    return "".join(output.get("text", "") for output in cell.outputs)


def run(path: Path, save: bool) -> list[str]:
    """Return what is wrong with one notebook."""
    notebook = nbformat.read(path, as_version=4)
    first_solution = len(notebook.cells)
    blanks = {c.source.split()[1]: c for c in notebook.cells if c.source.startswith("%%exercise")}
    answers = solutions(path)
    if list(blanks) != list(answers) or len(blanks) < 2:
        return [f"{path.name}: It needs two or more exercises, and one solution for each."]
    for number, answer in answers.items():
        notebook.cells.append(nbformat.v4.new_code_cell(f"%%exercise {number}\n{answer}"))

    start = time.perf_counter()
    resources = {"metadata": {"path": FOLDER}}
    quiet = ["--IPKernelApp.log_level=ERROR"]
    NotebookClient(
        notebook, record_timing=False, resources=resources, extra_arguments=quiet
    ).execute()
    print(f"{path.name}: {len(blanks)} exercises, {time.perf_counter() - start:.0f} s", flush=True)

    faults = []
    for (number, blank), solved in zip(
        blanks.items(), notebook.cells[first_solution:], strict=True
    ):
        if not verdict(blank).startswith(FAILED):
            faults.append(f"Exercise {number} passes on the blank.")
        if not verdict(solved).startswith(PASSED):
            faults.append(f"Exercise {number} fails on its solution: {verdict(solved)}")
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    faults += [f"It warns: {output.text}" for output in outputs if output.get("name") == "stderr"]
    if save and not faults:
        del notebook.cells[first_solution:]
        nbformat.write(notebook, path)
    return [f"{path.name}: {fault}" for fault in faults]


if __name__ == "__main__":
    chosen = [Path(name) for name in sys.argv[1:] if name != "--save"]
    paths = chosen or sorted(FOLDER.glob("*.ipynb"))
    faults = [fault for path in paths for fault in run(path, "--save" in sys.argv)]
    sys.exit("\n".join(faults) or None)
