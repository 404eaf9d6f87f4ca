"""Numbers as they are shown."""

from typing import Any

import numpy as np


def number(value: Any, digits: int = 2, signed: bool = False) -> str:
    """Fixed decimals, or three digits where those would say too much."""
    value = float(value)
    if not np.isfinite(value):
        return "n/a"
    sign = "+" if signed else ""
    if abs(value) >= 1e5:
        return f"{value:{sign}.3g}"
    # Adding zero turns −0.0 into 0.0.
    return f"{round(value, digits) + 0.0:{sign}.{digits}f}"


def amount(value: Any, unit: str, signed: bool = False) -> str:
    """A physical amount to three digits, whatever its scale."""
    value = float(value)
    if not np.isfinite(value):
        return "n/a"
    sign = "+" if signed else ""
    text = number(value, 0, signed) if 999 <= abs(value) < 1e5 else f"{value:{sign}.3g}"
    return f"{text} {unit}".strip()


def decimals_for(width: Any) -> int:
    """Enough decimals to tell apart amounts that spread over this `width`."""
    width = abs(float(width))
    return max(0, 1 - int(np.floor(np.log10(width)))) if np.isfinite(width) and width > 0 else 1


def given_decimals(value: float) -> int:
    """Those that a number was typed with, up to six."""
    return next(digits for digits in range(7) if round(value, digits) == round(value, 6))


def interval(estimate: Any) -> str:
    """'0.43 (0.21 to 0.60)', from a score's value, lower bound and upper bound."""
    value, lower, upper = np.asarray(estimate)
    return f"{number(value)} ({number(lower)} to {number(upper)})" if np.isfinite(value) else "n/a"


def percentages(probabilities: Any) -> list[int]:
    """Whole percentages that add up to 100: the largest remainders are rounded up."""
    exact = 100 * np.asarray(probabilities, float) / np.sum(np.asarray(probabilities))
    whole = np.floor(exact + 1e-9).astype(int)
    # Among equal remainders the middle category goes first, so that a third each reads 33, 34, 33.
    off_centre = np.abs(np.arange(exact.size) - (exact.size - 1) / 2)
    order = np.lexsort((off_centre, np.round(whole - exact, 6)))
    whole[order[: 100 - whole.sum()]] += 1
    return whole.tolist()
