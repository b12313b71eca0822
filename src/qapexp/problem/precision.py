"""Goals as people read them. Files keep every digit."""

from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context, Decimal
from fractions import Fraction

_DIGITS = 7
_MOST_WHOLE_DIGITS = 15  # beyond which a float has none to show


def readable(number: float, *, grouped: bool = False, towards: int = 0) -> str:
    """Integers in full, and floats to seven digits, or to the unit if they have more.

    A bound is rounded `towards` -1 or 1, so that it still holds.
    """
    separator = "," * grouped
    if isinstance(number, int):
        return f"{number:{separator}d}"
    exact = Decimal(repr(float(number) + 0.0))
    whole = exact.adjusted() + 1
    digits = max(_DIGITS, whole) if whole <= _MOST_WHOLE_DIGITS else _DIGITS
    rounding = [ROUND_HALF_EVEN, ROUND_CEILING, ROUND_FLOOR][towards]
    short = Context(digits, rounding).plus(exact)
    width = digits + (short.adjusted() > exact.adjusted())  # 9.99… may gain a digit
    return f"{float(short):{separator}.{width}g}"


def most_percent(goal: float, bound: float | None) -> Decimal | None:
    """How far from the optimum a goal can be, rounded up. None if 0 lies between the two."""
    if bound is None or not (goal == bound or min(goal, bound) > 0 or max(goal, bound) < 0):
        return None
    share = abs(100 * (Fraction(goal) - Fraction(bound)) / (Fraction(bound) or 1))
    rounded_up = Context(2 if share < 100 else 3, ROUND_CEILING)
    return rounded_up.divide(share.numerator, share.denominator).normalize()


def guarantee(goal: float, bound: float | None) -> str | None:
    """Say how far the goal can be from the optimum. None if it is optimal or has no bound."""
    if bound is None or not (percent := most_percent(goal, bound)):
        return None
    return f"at most {percent:f}% {'above' if goal > bound else 'below'} the optimum"
