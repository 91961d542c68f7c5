"""The units of resources, and amounts as text."""

from dataclasses import dataclass
from decimal import Context, Decimal, localcontext
from fractions import Fraction

BYTES = {"Ti": 2**40, "Gi": 2**30, "GB": 10**9, "Mi": 2**20, "MB": 10**6, "Ki": 2**10}
SHOWN_DIGITS = 4


@dataclass(frozen=True)
class Unit:
    """An instance holds whole numbers. This says what they are to the user."""

    size: Fraction = Fraction(1)
    """What 1 in the instance is in the user's own numbers, such as 1/1000 of a core."""
    is_bytes: bool = False

    def exactly(self, amount: int) -> str:
        """The amount as text that reads back as the same number."""
        if self.is_bytes:
            return bytes_text(amount * self.size)
        if self.size == 1:
            return str(amount)
        return decimal_text(amount * self.size)

    def roughly(self, amount: int | Fraction) -> str:
        """The amount for reading at a glance."""
        value = float(amount * self.size)
        if not self.is_bytes or not value:
            return f"{value:,.3f}".rstrip("0").rstrip(".")
        suffix = next((suffix for suffix in ("Ti", "Gi") if value >= BYTES[suffix]), "Mi")
        return f"{value / BYTES[suffix]:,.1f} {suffix}B"


def decimal_text(value: Fraction) -> str:
    with localcontext(prec=60):
        return format(Decimal(value.numerator) / value.denominator, "f")


def money_text(amount: int | float, currency: str) -> str:
    """A sign stands before the amount, and a code behind it."""
    is_in_cents = currency and amount % 1 and round(amount, 2) == amount
    return _with_currency(f"{amount:,.2f}" if is_in_cents else f"{amount:,}", currency)


def millionths_text(count: int, currency: str) -> str:
    """To two decimal places, or to as many as show four digits."""
    amount = Decimal(count).scaleb(-6, Context(prec=60))
    places = min(max(SHOWN_DIGITS - 1 - amount.adjusted(), 2), 6)
    whole, _, decimals = f"{abs(amount):,.{places}f}".partition(".")
    decimals = decimals.rstrip("0")
    if decimals and currency:
        decimals = decimals.ljust(2, "0")
    text = _with_currency(f"{whole}.{decimals}" if decimals else whole, currency)
    return f"-{text}" if count < 0 else text


def _with_currency(digits: str, currency: str) -> str:
    return f"{digits} {currency}" if currency.rstrip(".").isalpha() else currency + digits


def bytes_text(value: Fraction) -> str:
    for suffix, size in BYTES.items():
        if value and value % size == 0:
            return f"{value // size}{suffix}"
    return f"{decimal_text(value)}B"
