"""What each family reads, and for which dates. Each function returns the index's days too."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from msci_calc.analysis.needs.asker import ANY_TIME, Asker, Wants
from msci_calc.analysis.needs.coverage import Want
from msci_calc.analysis.needs.members import Members
from msci_calc.core.arrays import Bools, Days
from msci_calc.core.days import add_weekdays, month_end, weekdays
from msci_calc.core.errors import DataError
from msci_calc.definitions.rates import RateStep, expand
from msci_calc.families.currencies.signals import VALUE_DAYS, Z_SCORE_MONTHS
from msci_calc.market.country_facts import CountryFacts
from msci_calc.reference.countries import USD

Asked = tuple[Days, list[Want]]
Held = Mapping[str, Bools] | None

_NO_HOLIDAY_RULE = "the holiday rule is not applied"
_SHORT_HISTORY = "a signal has too little history"


def _daily_reset(ask: Asker) -> Asked:
    days = ask.parent_days()
    return days, [*ask.parent(days), *ask.rate(ask.key("rate"), days[:-1], days[1:])]


def _risk_control(ask: Asker) -> Asked:
    days, wants = _daily_reset(ask)
    warm_up = ask.key("long_window") + ask.key("return_interval") + ask.key("lag") - 2
    wants += ask.parent(days, ask.key("volatility_variant"), warm_up)
    if ask.key("holiday_threshold_pct") is not None:
        wants.append(Want("holidays", "country", days, (), 366, 366, otherwise=_NO_HOLIDAY_RULE))
        wants += ask.weights(days, None if ask.key("weights_from") else _NO_HOLIDAY_RULE)[1]
    return days, wants


def _daily_hedged(ask: Asker) -> Asked:
    days = ask.parent_days()
    members, wants = ask.weights(days)
    held = _hedged(ask, members.quoted_in(days), days)
    return days, [
        *ask.parent(days),
        *wants,
        *ask.fx("spot", days, held, members.name),
        *ask.fx("forward_tn", days[1:], _on(held, slice(1, None)), members.name),
    ]


def _hedged_monthly(ask: Asker) -> Asked:
    days = ask.parent_days()
    return days, [*ask.parent(days), *_rolled(ask, days, ["forward_1m"])[1]]


def _adaptive(ask: Asker) -> Asked:
    days = ask.parent_days()
    held, wants = _rolled(ask, days, ["forward_1m"])
    return days, [*ask.parent(days), *wants, *_signals(ask, days, held)]


def _fx_hedge(ask: Asker) -> Asked:
    days = _fx_days(ask)
    tenors = ["forward_1w"] * (ask.key("interpolation") == "one_week") + ["forward_1m"]
    discounted = days[days != month_end(days)]
    rate = ask.rate(ask.key("rate"), discounted, discounted)
    return days, [*_rolled(ask, days, tenors)[1], *rate]


def _currency(ask: Asker) -> Asked:
    days = _fx_days(ask)
    rolls = _rolls(days)
    rate = ask.rate(ask.key("rate"), rolls, add_weekdays(rolls, 1))
    return days, [*_rolled(ask, days, ["forward_1m"])[1], *rate]


def _of_constituents(ask: Asker) -> Asked:
    members = Members.of_constituents(ask.data, ask.index.parent)
    prices = ask.prices(members, ask.days_to(None))
    days = ask.days_to(ask.last_of(prices) if prices.each else None)
    wants = list(ask.securities(members, days))
    if ask.index.variant == "net":
        wants.append(ask.withholding(members, days))
    if stand_ins := ask.key("stand_ins"):
        spare = ask.securities(Members.of_constituents(ask.data, stand_ins), days)
        wants += (replace(want, otherwise="no security can stand in") for want in spare)
    unlinked = "a merger or a spin-off counts as a deletion and an addition"
    return days, [*wants, Want("events", "type", days, grace=ANY_TIME, otherwise=unlinked)]


def _economic_exposure(ask: Asker) -> Asked:
    days, wants = _of_constituents(ask)
    given, otherwise = Want("exposures", "exposure", days, (("target", ask.key("target")),)), None
    if len(ask.data.dates(given)):
        wants.append(replace(given, otherwise="it is estimated from revenues"))
        otherwise = "only the exposures table is used"
    reports = Want("revenues", "revenue", days, otherwise=otherwise)
    return days, [*wants, reports, Want("gdp", "gdp", days, otherwise=otherwise)]


def _rolls(days: Days) -> Days:
    return np.union1d(days[:1], days[days == month_end(days)])


def _on(held: Held, days: slice | Bools) -> Held:
    return held and {code: when[days] for code, when in held.items()}


def _currencies(ask: Asker, members: Members, as_of: Days) -> Held:
    if ask.index.family != "currency":
        return members.quoted_in(as_of)
    try:
        return members.own_currencies(CountryFacts.of(ask.data.market), as_of)
    except DataError:
        return None


def _hedged(ask: Asker, held: Held, days: Days) -> Held:
    """Less the currencies that the definition leaves out."""
    if not held:
        return held
    ratio = ask.index.resolved().get("hedge_ratio")
    ratios = ratio if isinstance(ratio, dict) else dict.fromkeys(held, ratio)
    excluded = ask.key("excluded")(list(held), add_weekdays(days, 1))
    return {
        code: when & ~out & (ratios.get(code) != 0)
        for (code, when), out in zip(held.items(), excluded.T, strict=True)
    }


def _fx_days(ask: Asker) -> Days:
    """The families without a parent's levels run to the last spot rate of their currencies."""
    rolls = _rolls(ask.days_to(None))
    held = _currencies(ask, ask.weights(rolls)[0], rolls[[0, -1]])
    spots = (
        ask.series("fx", "spot", rolls, currency=c) for c in {*(held or ()), ask.index.currency}
    )
    ends = [last for want in spots if (last := ask.last_of(want)) is not None]
    return ask.days_to(max(ends) if ends and held else None)


def _first_lag(ask: Asker, key: str, default: int) -> int:
    """A lag, which may be in dated steps, at the first roll."""
    lag = ask.index.resolved().get(key)
    if not isinstance(lag, list):
        return default if lag is None else int(lag)
    begun = [step for step in lag if (step.get("from") or "") <= str(add_weekdays(ask.first, 1))]
    return int((begun or lag[:1])[-1]["lag"])


def _rolled(ask: Asker, days: Days, tenors: list[str]) -> tuple[Held, list[Want]]:
    """The weights and the FX rates of a monthly roll, and what is held on each of the days."""
    is_deposit, rolls = ask.index.family == "currency", _rolls(days)
    lag = _first_lag(ask, "notional_lag", 1)
    as_of = add_weekdays(rolls, -_first_lag(ask, "weights_lag", lag))
    members, wants = ask.weights(as_of)
    lag *= not is_deposit
    spot_days = weekdays(add_weekdays(days[0], -lag), days[-1])
    held = _currencies(ask, members, as_of)
    if held:  # From the day on which a position is sized to the day on which it is closed.
        opened = np.searchsorted(add_weekdays(rolls, -lag), spot_days, side="right") - 1
        still_open = np.maximum(np.searchsorted(rolls, spot_days) - 1, 0)
        held = {code: when[opened] | when[still_open] for code, when in held.items()}
    held = _hedged(ask, held, spot_days)
    wants += ask.fx("spot", spot_days, held, members.name)
    quoted = np.isin(spot_days, rolls if is_deposit else days)
    for tenor in tenors:
        marked = quoted & ((tenor == "forward_1m") | (spot_days != month_end(spot_days)))
        wants += ask.fx(tenor, spot_days[marked], _on(held, marked), members.name)
    return held, wants


def _signals(ask: Asker, days: Days, held: Held) -> Wants:
    """Section 6 looks back on each currency's history, and makes do with what there is."""
    months = _rolls(weekdays(month_end(days[0], 1 - Z_SCORE_MONTHS), days[-1]))
    samples = add_weekdays(months, -1)
    if held is None:
        of = ask.index.weights_source
        for table, column, name in (
            ("ppp", "ppp", ""),
            ("rates", "rate_pct", ", named like eur-2y"),
        ):
            about, depends_on = f"each currency of {of}{name}", f"what {of} holds"
            yield Want(
                table, column, samples, about=about, otherwise=_SHORT_HISTORY, depends_on=depends_on
            )
    codes = sorted(
        {ask.index.currency, *(code for code, when in (held or {}).items() if when.any())}
    )
    history = weekdays(add_weekdays(samples[0], 1 - VALUE_DAYS), add_weekdays(days[0], -2))
    for code in (code for code in codes if code != USD):
        yield replace(ask.series("fx", "spot", history, currency=code), otherwise=_SHORT_HISTORY)
        yield Want("ppp", "ppp", samples, (("currency", code),), otherwise=_SHORT_HISTORY)
    yields = list(_rates_of(ask, "yields", "2y", codes, samples, "short rates are used"))
    yield from yields
    if any(ask.data.coverage(want).status != "ok" for want in yields):
        yield from _rates_of(ask, "short_rates", "3m", codes, samples, _SHORT_HISTORY)


def _rates_of(
    ask: Asker, key: str, tenor: str, codes: list[str], samples: Days, otherwise: str
) -> Wants:
    splices = {**ask.key("shipped_splices", {}), **ask.data.market.splices}
    for code in codes:
        steps = ask.key(key).get(code) or expand((RateStep(name=f"{code}-{tenor}"),), splices)
        yield from ask.rate(steps, samples, add_weekdays(samples, 2), otherwise)


ASKS: dict[str, Callable[[Asker], Asked]] = {
    "short": _daily_reset,
    "leveraged": _daily_reset,
    "risk_control": _risk_control,
    "hedged": _hedged_monthly,
    "daily_hedged": _daily_hedged,
    "fx_hedge": _fx_hedge,
    "currency": _currency,
    "adaptive_hedged": _adaptive,
    "market_cap": _of_constituents,
    "capped": _of_constituents,
    "economic_exposure": _economic_exposure,
}
