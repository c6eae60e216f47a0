"""Tell a clock or an index from vibration by its values."""

import numpy as np

from agent.numerics import Floats


def is_counting(values: Floats) -> bool:
    """Return whether values only ever go one way, as a clock or an index and no vibration does.

    A counter may wrap around now and then.
    """
    for part in (values[:256], values):
        steps = np.diff(part)
        rises, falls = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
        if min(rises, falls) > max(rises, falls) // 100:
            return False
    return bool(max(rises, falls) >= min(8, len(values) - 1))
