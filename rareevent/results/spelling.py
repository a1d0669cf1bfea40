"""Numbers as a reader wants them, also far outside the range of a float."""

import decimal
import math
from decimal import Decimal

_ANY_SIZE = decimal.Context(Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_PLAIN = range(-3, 6)  # the powers of ten that are written without an exponent
_EXACT, _MOST = 6, 15  # digits of a number that has no error, and of any


def power(log10: float, digits: int = 2) -> str:
    """Spell the number that has this logarithm.

    >>> power(-2500.3), power(-0.0, 1)
    ('5.0e-2501', '1')
    """
    return _spelt(_ANY_SIZE.power(10, Decimal(float(log10))), digits)


def estimate(value: float, error: float, logarithms: bool = False, most: float = math.inf) -> str:
    """Spell a value and its range of two standard errors, as far as the error's first digit.

    >>> estimate(-7.284, 0.099, logarithms=True)
    '5.2e-8, between 3.3e-8 and 8.2e-8'
    """
    found = [Decimal(float(x)) for x in (value, value - 2 * error, min(value + 2 * error, most))]
    middle, low, high = (_ANY_SIZE.power(10, x) for x in found) if logarithms else found
    if math.isfinite(value) and not math.isfinite(error):
        return f"about {_spelt(middle, 2 if logarithms else 3)}, with no error bar"
    if low == high or not math.isfinite(value):
        return _spelt(Decimal(f"{middle:.{_EXACT}g}").normalize(_ANY_SIZE))
    last = _ANY_SIZE.divide(_ANY_SIZE.subtract(high, low), 4).adjusted()
    words = (_spelt(x, min(max(2, x.adjusted() - last + 1), _MOST)) for x in (middle, low, high))
    return "{}, between {} and {}".format(*words)


def above(value: float, limit: float) -> str:
    """Spell a value with the digits that it takes to show that it is above a limit.

    >>> above(0.1004, 0.1), above(0.25, 0.1)
    ('0.1004', '0.25')
    """
    spellings = (f"{value:.{digits}g}" for digits in range(2, _MOST))
    return next((x for x in spellings if float(x) > limit), str(value))


def _spelt(number: Decimal, digits: int = 0) -> str:
    if not (number and number.is_finite()):
        return f"{float(number):zg}"
    text = f"{number:.{digits - 1}e}" if digits else f"{number:e}"
    return f"{Decimal(text):,f}" if Decimal(text).adjusted() in _PLAIN else text.replace("+", "")
