"""Which tercile a forecast favours. This is the only rule, for words and for colours."""

from typing import Any

import numpy as np

# The least chance, in percent, that is called a lean where climatology gives a third.
CLEAR_LEAN = 38


def lean(probability: Any, climatology: Any) -> tuple[np.ndarray, np.ndarray]:
    """The tercile whose chance is raised most above climatology's, or −1 where there is no clear lean; and its chance.

    Both arguments are (tercile, ...), from 0 to 1. Where dry years tie, climatology is not a third each, so the chance
    that is returned is a third plus the excess, in whole percent, as chances are printed.
    """
    excess = 100 * np.nan_to_num(np.asarray(probability) - np.asarray(climatology))
    percent = np.round(100 / 3 + excess.max(axis=0))
    # A wide forecast raises both ends, and leans to neither.
    is_torn = (excess[1] < 0) & (abs(excess[0] - excess[2]) < (CLEAR_LEAN - 100 / 3) / 2)
    return np.where((percent >= CLEAR_LEAN) & ~is_torn, excess.argmax(axis=0), -1), percent
