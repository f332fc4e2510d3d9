"""What every way of running jobs takes and gives."""

from collections.abc import Callable, Generator, Hashable, Mapping
from typing import TypeAlias, TypeVar

JobKey = TypeVar("JobKey", bound=Hashable)
Result = TypeVar("Result")

Jobs: TypeAlias = Mapping[JobKey, Callable[[], Result]]
"""Functions without arguments that can be pickled, each under a key."""
Finished: TypeAlias = Generator[tuple[JobKey, Result | Exception], None, None]
"""Each job's key with its result, or with the exception that stopped it, as the jobs end."""
