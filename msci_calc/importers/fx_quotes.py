"""The quotes of an FX export, each with the direction and the tenor that its header gives."""

import re
from dataclasses import dataclass, replace

import polars as pl

from msci_calc.errors import DataError, UsageError, listing
from msci_calc.importers.dated import DatedExport
from msci_calc.importers.found import LINE, Found, with_lines
from msci_calc.readers.columns import Column, Part

_TENORS = {
    "forward_tn": "T ?N|TOM ?NEXT",
    "forward_1w": "1 ?W(?:EEK)?|SW",
    "forward_1m": "1 ?M(?:ONTH)?",
}
_POINTS = r"\b(?:POINTS|PTS|PIPS)\b"
_NOISE = r"\b(?:X|SPOT|FWD|FORWARDS?|OUTRIGHTS?|CURNCY|BGN|RATE|VALUE|MID|CLOSE|LAST|PRICE|FX)\b"
# A currency that is pegged shows the base of a file that does not name it.
_PEGS = {
    "DKK": ("EUR", 7.40, 7.50),
    "BGN": ("EUR", 1.94, 1.97),
    "HKD": ("USD", 7.70, 7.87),
    "SAR": ("USD", 3.73, 3.77),
    "AED": ("USD", 3.66, 3.68),
}


@dataclass(frozen=True)
class Quote:
    """Units of `currency` for 1 of `base`. `rows` has the date, the value and its line."""

    label: str
    base: str | None
    currency: str
    tenor: str
    is_points: bool
    rows: pl.DataFrame


def read_quotes(
    export: DatedExport, found: Found, base: str | None, pair: str | None, column: str | None
) -> tuple[Part, list[Quote]]:
    """Every quote of the file, each with its base."""
    named = export.position(("currency", "pair", "currencypair", "ccy", "symbol", "ticker"))
    if pair:
        labels = {export.chosen(column, ()): pair}
    else:
        chosen = [export.chosen(column, ())] if column else export.value_positions
        labels = {i: export.name(i) for i in chosen}
    tenor = export.position(("tenor",))
    texts = {i: Column(f"t{i}", "text") for i in (named, tenor) if i is not None and not pair}
    labels = {i: label for i, label in labels.items() if i not in texts}
    part = export.read(texts | {i: Column(f"c{i}", "number") for i in labels})
    rows, keys = with_lines(part), [text.name for text in texts.values()]
    quotes, unread = [], []
    for key, own in rows.group_by(keys, maintain_order=True) if keys else [((), rows)]:
        for i, label in labels.items():
            whole = " ".join([*(str(word) for word in key), label])
            values = own.select("date", LINE, value=f"c{i}").drop_nulls("value")
            if quote := _parsed(whole, values):
                quotes += [quote] * bool(values.height)
            else:
                unread.append(whole)
    if not quotes:
        raise UsageError(
            f"{export.sheet.source}: no column is a currency or a pair, as {listing(unread)} "
            "are not. Say what it holds with --pair, such as EURUSD or 'USDJPY 1M'."
        )
    if unread:
        found.warnings.append(f"left out, as no spot, TN, 1W or 1M quote: {listing(unread, 20)}.")
    is_own_table = (
        export.position(("currency",)) is not None and export.position(("spot",)) is not None
    )
    return part, _with_base(quotes, found, base and base.upper(), is_own_table, export.sheet.source)


def _parsed(label: str, rows: pl.DataFrame) -> Quote | None:
    """From 'JPY', 'EUR/USD', 'USDJPY=X', 'EURUSD1M Curncy', 'JPY per USD 1M points' and so on."""
    from babel.numbers import is_currency

    text = re.sub(r"[\W_]+", " ", label.upper()).strip()
    text = re.sub(r"^([A-Z]{3}) PER ([A-Z]{3})\b", r"\2\1", text)
    first, second, rest = text[:3], text[3:].lstrip()[:3], text[3:].lstrip()[3:]
    if not is_currency(first):
        return None
    base, currency, rest = (first, second, rest) if is_currency(second) else (None, first, text[3:])
    tenors = [tenor for tenor, form in _TENORS.items() if re.search(rf"\b(?:{form})\b", rest)]
    is_points = bool(re.search(_POINTS, rest))
    known = "|".join([*(rf"\b(?:{form})\b" for form in _TENORS.values()), _POINTS, _NOISE])
    is_forward = is_points or bool(re.search("FWD|FORWARD", rest))
    if re.sub(known, "", rest).strip() or len(tenors) > 1 or (is_forward and not tenors):
        return None
    return Quote(label, base, currency, tenors[0] if tenors else "spot", is_points, rows)


def _with_base(
    quotes: list[Quote], found: Found, base: str | None, is_own_table: bool, source: str
) -> list[Quote]:
    bare = [quote for quote in quotes if quote.base is None]
    if not bare:
        return quotes
    shown = {}
    for quote in (quote for quote in bare if quote.tenor == "spot"):
        anchor, low, high = _PEGS.get(quote.currency, (quote.currency, 1, 1))
        if quote.rows["value"].is_between(low, high).sum() > 0.9 * quote.rows.height:
            shown[anchor] = quote.currency
    evident = next(iter(shown)) if len(shown) == 1 else None
    if base and evident and base != evident:
        raise DataError(
            f"{source}: its {shown[evident]} rates are per {evident}, but --base is {base}. "
            "Correct --base."
        )
    base = base or evident or ("USD" if is_own_table else None)
    if base is None:
        raise UsageError(
            f"{source} does not say what its rates are quoted against. Give --base, as --base EUR "
            "for units per 1 EUR, or name the columns like EURUSD."
        )
    why = f", as the {shown[evident]} rates show" if evident else ""
    found.understood.append(f"Rates are units per 1 {base}{why}.")
    return [replace(q, base=q.base or base) for q in quotes if q.base or q.currency != base]
