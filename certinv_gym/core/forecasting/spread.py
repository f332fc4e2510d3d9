"""How the size of a forecast's errors follows the level of a series that comes in waves."""

from certinv_gym.core.model.ops import Flag, Num, Ops, magnitude

_REACH = 60  # samples, which come a few periods apart
_SHRINKAGE = 6.0  # the squared logarithms of level that it takes to get half the power
_FASTEST = 2.0  # growth for each sample, or the error of a sudden jump would be blown up by it
_LEAST_ERROR = 0.01  # of the level, as an error of 0 has no logarithm


class Spread:
    """Fits ``|error| = c * level ** power`` by least squares on the logarithms.

    The power is kept within [0, 1]. It is 0 for noise of a fixed size, a half for counts, and 1 for
    errors in proportion. ``usual`` is the mean size of past errors over that of today's.
    """

    def __init__(self, ops: Ops) -> None:
        self._ops = ops
        self._count = ops.zero
        self._log_level = self._log_error = ops.zero  # their means
        self._fit = self._size = ops.zero  # faded sums of x * y and of x * x, about those means
        self._level = ops.zero + 1.0
        self.usual = ops.zero + 1.0

    def growth(self, level: Num, error: Num, moving: Flag) -> Num:
        """Learn the latest error, and return how errors have grown with ``level``, a positive one.

        Where the series is not ``moving``, nothing changes and the growth is 1.
        """
        ops = self._ops
        started = self._count > 0.0  # the first sample only sets the means
        in_means = ops.as_float(moving)
        in_fit = ops.as_float(ops.logical_and(moving, started))
        before = ops.where(started, self._level, level)
        self._level = ops.where(moving, level, self._level)
        self._count = ops.minimum(self._count + in_means, _REACH)
        weight = in_means / ops.maximum(self._count, 1.0)
        kept = 1.0 - in_means / _REACH

        x = ops.log(before) - self._log_level
        y = ops.log(magnitude(error) + _LEAST_ERROR * before) - self._log_error
        self._log_level = self._log_level + weight * x
        self._log_error = self._log_error + weight * y
        self._fit = kept * self._fit + in_fit * x * y
        self._size = kept * self._size + in_fit * x * x
        power = ops.clip(self._fit / (self._size + _SHRINKAGE), 0.0, 1.0)
        growth = (level / before) ** (in_fit * power)
        self.usual = (1.0 - weight) * self.usual / growth + weight
        return ops.minimum(growth, _FASTEST)
