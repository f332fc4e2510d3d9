"""What the notebooks share: the look of their plots, and the ``%%exercise`` cell."""

import re
import traceback
from pathlib import Path
from typing import Any

import matplotlib

from certinv_gym.plots import use_style

from checks import EXERCISES, WrongAnswerError

FOLDER = Path(__file__).resolve().parent
PASSED = "Correct."
FAILED = "Not solved yet."
CELL = "<your cell>"


def setup() -> None:
    """Style the plots, and teach the running notebook what ``%%exercise`` means."""
    from IPython import get_ipython  # the checks themselves run without IPython

    use_style()
    matplotlib.rcParams["figure.dpi"] = 80
    shell = get_ipython()

    def exercise(line: str, cell: str) -> None:
        print(attempt(line.strip(), cell, shell.user_ns))

    if shell is not None:
        shell.register_magic_function(exercise, "cell")


def attempt(number: str, source: str, names: dict[str, Any]) -> str:
    """Run a student's cell, and return the verdict on it. No mistake in the cell raises.

    The cell runs on a copy of the notebook's ``names``, so what it defines reaches no other cell.
    """
    if number not in EXERCISES:
        return f"{FAILED} There is no exercise {number!r}. Restore the first line of the cell."
    exercise = EXERCISES[number]
    own = {name: value for name, value in names.items() if name != exercise.name}
    try:
        exec(compile("\n" + source, CELL, "exec"), own)  # line 1 is the %%exercise line
        if exercise.name not in own:
            raise WrongAnswerError(f"The cell must define `{exercise.name}`. Check the spelling.")
        remark = exercise.check(own[exercise.name])
    except WrongAnswerError as error:
        return f"{FAILED} {error}\nHint: {exercise.hint}"
    except (Exception, SystemExit) as error:
        return f"{FAILED} {_explained(error, source)}"
    return f"{PASSED} {remark}" if remark else PASSED


def _explained(error: BaseException, source: str) -> str:
    """Name an error and quote the student's line, in place of a traceback through the checks."""
    frames = traceback.extract_tb(error.__traceback__)
    line_numbers = [frame.lineno for frame in frames if frame.filename == CELL]
    message = str(error)
    if isinstance(error, SyntaxError) and error.filename == CELL:
        line_numbers = [error.lineno]
        message = error.msg
    text = f"Your answer raised {type(error).__name__}: {message}"
    lines = dict(enumerate(source.split("\n"), 2))
    if line_numbers and line_numbers[-1] in lines:
        text += f"\nLook at line {line_numbers[-1]}: {lines[line_numbers[-1]].strip()}"
    return text


def solutions(notebook: Path) -> dict[str, str]:
    """The solutions of one notebook, by the number of their exercise."""
    text = (FOLDER / "solutions" / f"{notebook.stem}.py").read_text(encoding="utf-8")
    parts = re.split(r"^# %% Exercise (\S+)\n", text, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2], strict=True))
