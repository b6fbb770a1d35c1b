"""Calculate a definition, and the definitions that it is built on."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

import numpy as np

from msci_calc.checks.definitions import currency_left_out
from msci_calc.core.days import ONE_DAY, Day, as_day
from msci_calc.core.errors import CalcError, DataError
from msci_calc.core.notices import Notice, notice
from msci_calc.definitions.advice import advising, with_advice
from msci_calc.definitions.base import Definition
from msci_calc.engine.result import Result
from msci_calc.engine.telling import as_told
from msci_calc.families import family
from msci_calc.families.overlays import ended_at_zero, less_fee
from msci_calc.market.inputs import Inputs
from msci_calc.market.lineage import Lineage, ParentIndex
from msci_calc.market.market import Market
from msci_calc.market.scope import Scope

Ancestors = Mapping[str, Definition]


class Calculator:
    """A parent's result is kept from `expect` until `release`, so it is calculated once."""

    def __init__(self, market: Market) -> None:
        self.market = market
        self._expected: Counter[str] = Counter()
        self._kept: dict[str, dict[tuple[str, Day | None], Result | CalcError]] = {}

    def expect(self, parents: Iterable[str]) -> None:
        self._expected.update(iter(parents))

    def release(self, parents: Iterable[str]) -> None:
        for name in parents:
            self._expected[name] -= 1
            if self._expected[name] <= 0:
                del self._expected[name]
                self._kept.pop(name, None)

    def calculate(self, index: Definition, ancestors: Ancestors, until: Day | None) -> Result:
        """The index from its base date to `until`, or to the end of the data."""
        self.expect(ancestors)  # Several paths may lead to one parent.
        try:
            return self._remembered(index, ancestors, until)
        finally:
            self.release(ancestors)

    def _remembered(self, index: Definition, ancestors: Ancestors, until: Day | None) -> Result:
        if index.name not in self._expected:
            return self._to_its_end(index, ancestors, until)
        kept, key = self._kept.setdefault(index.name, {}), (str(index.resolved()), until)
        if key not in kept:
            try:
                kept[key] = self._to_its_end(index, ancestors, until)
            except CalcError as error:
                kept[key] = error
        result = kept[key]
        if isinstance(result, CalcError):
            raise result.with_traceback(None)
        return result

    def inputs(self, index: Definition, ancestors: Ancestors, until: Day | None) -> Inputs:
        """What the index's family may look at, with an empty ledger."""

        def parent(definition: Definition) -> ParentIndex:
            last = None if until is None else max(until, as_day(index.base_date))
            result = self._remembered(definition, ancestors, last)
            return ParentIndex(result.calculation, result.ledger)

        return Inputs(self.market, Scope.of(index, until), Lineage(ancestors, parent))

    def _to_its_end(self, index: Definition, ancestors: Ancestors, until: Day | None) -> Result:
        try:
            return self._once(index, ancestors, until)
        except DataError as error:
            # Data that is missing after an index has been wiped out is not missed.
            if error.day and error.day > index.base_date:
                earlier = as_day(error.day) - ONE_DAY
                if until is None or earlier < until:
                    with suppress(CalcError):
                        if (result := self._to_its_end(index, ancestors, earlier)).has_ended:
                            return result
            raise

    def _once(self, index: Definition, ancestors: Ancestors, until: Day | None) -> Result:
        inputs = self.inputs(index, ancestors, until)
        with np.errstate(all="ignore"), advising(index):  # The levels are checked below.
            own = family(index.family).calculate(index, inputs)
            calculation = ended_at_zero(less_fee(own, index))
        if not np.isfinite(calculation.level).all():
            day = calculation.days[np.isfinite(calculation.level).argmin()]
            raise DataError(
                f"the level on {day} is not a finite number. Check that day's inputs for a value "
                "of the wrong size."
            )
        if calculation.level[-1] == 0:
            if len(own.days) > len(calculation.days):  # Nothing is said of the days after its end.
                return self._once(index, ancestors, calculation.days[-1])
            inputs.ledger.ends_on = day = calculation.days[-1]
            message = f"the index is wiped out on {day}: its level is zero, and it ends there."
            inputs.ledger.note(notice("wiped-out", index.name, message, day))
        inputs.ledger.note(*_contradictions(index, ancestors))
        inputs.ledger.notices = with_advice(index, inputs.ledger.notices)
        return Result(index, calculation, inputs.ledger, as_told(inputs, calculation.days))


def _contradictions(index: Definition, ancestors: Ancestors) -> Iterator[Notice]:
    parent = None if index.of_constituents else ancestors.get(index.parent)
    if parent and "currency" not in index.model_fields_set:
        yield from currency_left_out(index.name, index.currency, parent.name, parent.currency)
