"""Checks of user input. Each returns the value in its plain type, or names the fault and a fix."""

import difflib
import math
import numbers
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from numpy import ndarray  # looking a name up in np is slow, and a step is short

LARGEST = 1e15
"""The largest quantity accepted. Above it, float64 soon stops counting single items."""
LONGEST = 100_000
"""The most periods of a lead time, a shelf life or lags. Each is a field of the observation."""
MOST = 10_000_000
"""The most periods of a season or a warm-up, and the most environments of a batch."""
MOST_TERMS = 2_000
"""The most terms of a regression, whose memory grows with their square."""
MOST_CELLS = 1_000_000_000
"""The most numbers in a table that settings alone call for."""


def number(name: str, value: object, least: float = 0.0, *, strict: bool = False) -> float:
    """Return a finite float that is at least (if ``strict``, above) ``least``."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}.")
    try:
        result = float(value)
    except OverflowError:
        raise ValueError(f"{name} is far beyond {LARGEST:g}. Measure in a larger unit.") from None
    if not math.isfinite(result):
        raise ValueError(f"{name} must be a finite number, got {result}.")
    if abs(result) > LARGEST:
        raise ValueError(f"{name} is {result:g}, beyond {LARGEST:g}. Measure in a larger unit.")
    if result < least or (strict and result == least):
        relation = "above" if strict else "at least"
        raise ValueError(f"{name} must be {relation} {least:g}, got {result:g}.")
    return result


def number_per_item(
    name: str, value: Any, least: float = 0.0, *, strict: bool = False
) -> float | np.ndarray:
    """Like ``number``, but a sequence, with one number for each item of a batch, is allowed."""
    if np.ndim(value) != 1:
        return number(name, value, least, strict=strict)
    return np.array([number(f"{name}[{i}]", x, least, strict=strict) for i, x in enumerate(value)])


def whole(name: str, value: object, least: int = 0, most: float = LARGEST) -> int:
    """Return a whole number from ``least`` to ``most``."""
    result = number(name, value, least)
    if not result.is_integer():
        raise ValueError(f"{name} must be a whole number, got {value!r}.")
    if result > most:
        raise ValueError(
            f"{name} is {result:,.0f}, above the limit of {most:,} that keeps memory in bounds. "
            "Lower it, or count in longer periods."
        )
    return int(result)


def share(name: str, value: object) -> float:
    """Return a number in [0, 1]."""
    result = number(name, value, -math.inf)
    if not 0 <= result <= 1:
        hint = f" For {result:g}%, pass {result / 100:g}." if 1 < result <= 100 else ""
        raise ValueError(f"{name} must be between 0 and 1, got {result:g}.{hint}")
    return result


def flag(name: str, value: object) -> bool:
    """Return a bool. The string "false" must not count as true."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}.")
    return bool(value)


def choice(name: str, value: object, options: Collection[str], otherwise: str = "") -> str:
    """Return one of ``options``. ``otherwise`` describes what else the caller accepts."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        if otherwise:
            listed += f", or {otherwise}"
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def keywords(owner: str, given: Iterable[str], known: Collection[str]) -> None:
    """Refuse unknown keywords, so that a misspelt setting is never ignored."""
    for name in given:
        if name not in known:
            close = difflib.get_close_matches(str(name), known, n=1)
            hint = f"Did you mean {close[0]!r}?" if close else f"It takes: {', '.join(known)}."
            raise TypeError(f"{owner} has no keyword {name!r}. {hint}")


def quantities(name: str, values: object, *, dimensions: Collection[int] = (1,)) -> np.ndarray:
    """Return a new float64 array of finite, non-negative numbers."""
    try:
        result = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{name} must be a sequence of numbers: {error}.") from None
    except OverflowError:
        raise ValueError(f"{name} holds a number far beyond {LARGEST:g}. Correct it.") from None
    if result.ndim not in dimensions:
        raise ValueError(f"{name} must be a sequence of numbers, got shape {result.shape}.")
    bad = np.argwhere(~((result >= 0) & (result <= LARGEST)))
    if len(bad):
        raise ValueError(
            f"{name}{bad[0].tolist()} is {result[tuple(bad[0])]:g}, but every value must be a "
            f"number from 0 to {LARGEST:g}, not negative or NaN. Correct or remove it "
            f"({len(bad)} in all)."
        )
    return result


def order(action: object) -> float:
    """Return the one finite number in an action."""
    try:
        value = action.item() if type(action) is ndarray else action
        if type(value) is not float:
            value = float(np.asarray(value).item() + 0.0)
        if math.isfinite(value):
            return value
    except (TypeError, ValueError, OverflowError):
        raise ValueError(f"An action must be one number, got {action!r}.") from None
    raise ValueError(
        f"An action must be a finite number, got {value}. Nothing was ordered; check the agent "
        "for NaN or infinity."
    )


def chain_orders(
    actions: object, shape: tuple[int, ...], each: str = "stage and the customer's stage first"
) -> np.ndarray:
    """Return actions of several orders as a float64 array of finite numbers."""
    values = _as_floats(actions)
    if values.shape != shape and (*values.shape, 1) != shape:
        raise ValueError(
            f"Actions must have shape {shape}, with one order for each {each}; got {values.shape}."
        )
    if np.count_nonzero(np.isfinite(values)) < values.size:
        raise ValueError(
            f"An action must be finite numbers, got {values[~np.isfinite(values)][0]}. Nothing was "
            "ordered; check the agent for NaN or infinity."
        )
    return values if values.shape == shape else values.reshape(shape)


def apart(a: float, b: float) -> tuple[str, str]:
    """Two numbers as text, with enough digits to show that they differ."""
    for digits in range(9, 18):
        texts = f"{a:.{digits}g}", f"{b:.{digits}g}"
        if texts[0] != texts[1]:
            return texts
    return f"{a:.9g}", f"{b:.9g}"


def returned(source: str, value: object) -> float:
    """Return the number that a user's function gave. It may be infinite, but not NaN."""
    try:
        result = np.asarray(value).item()
        if not math.isnan(result):
            return float(result)
    except (TypeError, ValueError):
        pass
    raise ValueError(f"{source} must return one number (not NaN), but returned {value!r}.")


def forgetting(value: object) -> float:
    """Return an RLS forgetting factor."""
    result = number("forgetting", value, strict=True)
    if result > 1:
        raise ValueError(f"forgetting must be above 0 and at most 1, such as 0.99; got {result:g}.")
    return result


def orders(actions: object, size: int) -> np.ndarray:
    """Return the ``size`` finite numbers in a batch of actions, as a float64 array."""
    values = _as_floats(actions)
    if values.shape not in ((size, 1), (size,)):
        raise ValueError(f"Actions must have shape ({size}, 1), got {values.shape}.")
    values = values.ravel()
    if np.count_nonzero(np.isfinite(values)) < size:
        index = int(np.isfinite(values).argmin())
        raise ValueError(
            f"An action must be a finite number, got {values[index]} for environment {index}. "
            "Nothing was ordered; check the agent for NaN or infinity."
        )
    return values


def seasons(value: Any) -> tuple[int, ...]:
    """Return the lengths of the known cycles: none, one or several."""
    if value is None:
        return ()
    lengths = value if np.ndim(value) == 1 else (value,)
    return tuple(dict.fromkeys(whole("season", length, 2, MOST) for length in lengths))


def _as_floats(actions: object) -> np.ndarray:
    try:
        return np.asarray(actions, dtype=np.float64)
    except (TypeError, ValueError):
        raise ValueError(f"Actions must be numbers, got {actions!r}.") from None
