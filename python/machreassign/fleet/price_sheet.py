"""A table with a price in each row, as a vendor or a spreadsheet writes it."""

import re
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from typing import NamedTuple

from machreassign.errors import InputError
from machreassign.formats.sheet import Sheet, column_key
from machreassign.formats.tables import cells
from machreassign.model.arguments import PathLike

PRICE = "price"
PRICE_HEADER = re.compile(r"((unit|list|hourly|monthly|yearly)_)?(price|cost)s?(?![a-z]).*")
SIGN_OF_CODE = {"USD": "$", "CAD": "$", "AUD": "$", "NZD": "$", "SGD": "$", "HKD": "$", "MXN": "$"}
SIGN_OF_CODE |= {"EUR": "€", "GBP": "£", "JPY": "¥", "CNY": "¥", "INR": "₹", "KRW": "₩"}
OTHER_CODES = "CHF|SEK|NOK|DKK|PLN|CZK|HUF|RON|BRL|ZAR|ILS|AED|TRY|RUB|UAH"
CURRENCY = re.compile(
    r"[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₴]|zł|Kč|\bkr\b\.?"
    rf"|(?<![A-Za-z])(?i:{'|'.join(SIGN_OF_CODE)}|{OTHER_CODES})(?![A-Za-z])"
)
NO_CENTS = re.compile(r"[.,][-\u2013]{1,2}$")
"""As in `9.500,-`."""
TOTAL = re.compile(
    r"((grand|sub)[ -]?)?(totals?|sum|summe|gesamt|totale|totaal)( price| cost| \(.*\))?:?",
    re.IGNORECASE,
)
LAST_MARK = re.compile(r"([.,])[0-9]+$")
OTHER_MARK = {",": ".", ".": ","}


@dataclass(frozen=True)
class PriceSheet:
    sheet: Sheet
    """Without its rows of totals. Its column of prices is called `price`."""
    prices: list[cells.Number]
    currency: str
    """A sign or a code, or nothing if the table shows neither."""


class _Money(NamedTuple):
    digits: str
    currency: str


def read_price_sheet(path: PathLike, name_column: str) -> PriceSheet:
    sheet = _without_totals(Sheet.read(path, [name_column]), name_column)
    place = _place_of_prices(sheet)
    header = sheet.headers[place]
    sheet = replace(sheet, headers=[*sheet.headers[:place], PRICE, *sheet.headers[place + 1 :]])
    amounts = [_money(cell) for cell in sheet.cells(PRICE)]
    currency = _one_currency(sheet, _money(header).currency, amounts)
    digits = _without_grouping(sheet, [amount.digits for amount in amounts])
    plain = replace(sheet, headers=[PRICE], rows=[[cell] for cell in digits])
    prices = cells.numbers(plain, PRICE)
    if len(prices) > 1 and not sheet.cells(name_column)[-1] and prices[-1] == sum(prices[:-1]):
        return PriceSheet(_without_rows(sheet, totals=[len(prices) - 1]), prices[:-1], currency)
    return PriceSheet(sheet, prices, currency)


def _place_of_prices(sheet: Sheet) -> int:
    keys = [column_key(header) for header in sheet.headers]
    if PRICE in keys:
        return keys.index(PRICE)
    places = [place for place, key in enumerate(keys) if PRICE_HEADER.fullmatch(key)]
    if len(places) != 1:
        found = ", ".join(repr(sheet.headers[place]) for place in places) or "none"
        raise InputError(
            f"{sheet.path}, row {sheet.header_row}: expected one column of prices; found {found}. "
            f"Call the right one {PRICE}"
        )
    return places[0]


def _without_totals(sheet: Sheet, name_column: str) -> Sheet:
    """The word may stand in the first column, where the names are in another."""
    names = enumerate(sheet.cells(name_column))
    totals = [index for index, name in names if TOTAL.fullmatch(name or sheet.rows[index][0])]
    return _without_rows(sheet, totals)


def _without_rows(sheet: Sheet, totals: list[int]) -> Sheet:
    for index in totals:
        message = f"{sheet.path}, row {sheet.row_numbers[index]}: ignoring the row of totals"
        warnings.warn(message, stacklevel=1)
    kept = [index for index in range(len(sheet.rows)) if index not in totals]
    return replace(
        sheet,
        rows=[sheet.rows[index] for index in kept],
        row_numbers=[sheet.row_numbers[index] for index in kept],
    )


def _money(cell: str) -> _Money:
    found = CURRENCY.search(cell)
    currency = found[0] if found else ""
    digits = NO_CENTS.sub("", cell.replace(currency, "", 1).strip())
    return _Money(digits, currency.upper() if len(currency) == len("USD") else currency)


def _one_currency(sheet: Sheet, in_header: str, amounts: list[_Money]) -> str:
    currency = in_header
    for row, amount in enumerate(amounts):
        currency = currency or amount.currency
        if amount.currency and not _may_be_the_same(currency, amount.currency):
            cause = f"expected every price in one currency; found {amount.currency} and {currency}"
            sheet.refuse(row, PRICE, cause)
    return currency


def _may_be_the_same(one: str, other: str) -> bool:
    return one in (other, SIGN_OF_CODE.get(other)) or other == SIGN_OF_CODE.get(one)


def _without_grouping(sheet: Sheet, prices: list[str]) -> list[str]:
    """Settles prices such as `9,500`, by the others or else by the custom of such a file."""
    unclear = Counter(found[1] for found in map(cells.AMBIGUOUS.fullmatch, prices) if found)
    decimal_marks = set(filter(None, map(_decimal_mark, prices)))
    if not unclear or len(decimal_marks) > 1 or (len(unclear) > 1 and not decimal_marks):
        return prices
    if decimal_marks:
        decimal_mark = decimal_marks.pop()
    else:
        decimal_mark = "," if sheet.delimiter == ";" else "."
        if "," in unclear and decimal_mark == ",":
            return prices
        _warn_of_unclear_points(sheet, prices, is_grouping=decimal_mark == ",")
    # A fourth decimal makes a price such as 1,125 clear.
    return [
        (f"{price}0" if decimal_mark in price else price.replace(OTHER_MARK[decimal_mark], ""))
        if cells.AMBIGUOUS.fullmatch(price)
        else price
        for price in prices
    ]


def _decimal_mark(price: str) -> str:
    """The one that a price shows its table to use, if it shows that."""
    last = LAST_MARK.search(price)
    if not last or cells.AMBIGUOUS.fullmatch(price):
        return ""
    return OTHER_MARK[last[1]] if price.count(last[1]) > 1 else last[1]


def _warn_of_unclear_points(sheet: Sheet, prices: list[str], *, is_grouping: bool) -> None:
    for row, price in enumerate(prices):
        if "." in price:
            thousands = price.replace(".", "")
            decimal = price.rstrip("0").rstrip(".")
            taken, other = (thousands, f"{price}0") if is_grouping else (decimal, thousands)
            warnings.warn(
                f"{sheet.path}, row {sheet.row_numbers[row]}, column {PRICE}: reading {price} as "
                f"{taken}, and its like in the same way. If that is wrong, write {other}",
                stacklevel=1,
            )
            return
