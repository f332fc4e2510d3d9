"""What the notebooks share: the look of their plots, and the check of an exercise."""

from collections.abc import Callable

import matplotlib

from certinv_gym.plots import use_style

PASSED, FAILED = "Correct.", "Not solved yet."


def setup() -> None:
    use_style()
    matplotlib.rcParams["figure.dpi"] = 80


def check(condition: Callable[[], object], hint: str) -> None:
    """Say whether an exercise is solved. It never raises, so the whole notebook always runs."""
    try:
        solved, why = bool(condition()), ""
    except Exception as error:
        solved, why = False, f"\nYour answer raised {type(error).__name__}: {error}"
    print(PASSED if solved else f"{FAILED} Hint: {hint}{why}")
