"""Which tercile a forecast favours. This is the only rule, for words and for colours."""

from typing import Any

import numpy as np

# The least chance, in percent, that is called a lean where climatology gives a third.
CLEAR_LEAN = 38


def lean(probability: Any, climatology: Any) -> tuple[np.ndarray, np.ndarray]:
    """The favoured tercile, or −1 where there is no clear lean; and the highest chance, in whole percent.

    Both arguments are (tercile, ...), from 0 to 1. A favoured tercile is the likeliest, and also the one raised most
    above climatology. Those differ where dry years tie: against a usual 56/11/33, a forecast of 55/6/39 favours none.
    """
    percent = 100 * np.nan_to_num(np.asarray(probability))
    excess = np.nan_to_num(percent - 100 * np.asarray(climatology))
    likeliest = percent.argmax(axis=0)
    highest = np.round(percent.max(axis=0))
    is_raised = (excess.argmax(axis=0) == likeliest) & (np.round(100 / 3 + excess.max(axis=0)) >= CLEAR_LEAN)
    # A wide forecast raises both ends, and leans to neither.
    is_torn = (excess[1] < 0) & (abs(excess[0] - excess[2]) < (CLEAR_LEAN - 100 / 3) / 2)
    return np.where(is_raised & (highest >= CLEAR_LEAN) & ~is_torn, likeliest, -1), highest
