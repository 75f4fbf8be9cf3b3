"""A case's rules as linear rows over a plan, for the search and the models."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints, Plan, totals
from tepdist.problem.assets import NO_ASSET, Assets
from tepdist.problem.case import Rule

BUDGET_ROUND_OFF = 1e-9
"""Of a budget, by which a sum of costs may pass it."""


class Term(NamedTuple):
    period: int
    asset: int
    factor: float
    built: bool = False  # the factor is on 1 if the asset has new units and 0 if not, in place of their number


class RuleRow(NamedTuple):
    rule: int  # a position in `Case.rules`
    terms: list[Term]
    most: float


@dataclass(frozen=True, eq=False)
class RuleRows:
    rows: list[RuleRow]

    def broken(self, plan: Plan) -> Flags:
        """For each row."""
        row, period, asset, factor, built, most = self._arrays
        units = plan[period, asset]
        return totals(row, factor * np.where(built, units > 0, units), len(most)) > most

    @cached_property
    def _arrays(self) -> tuple[Ints, Ints, Ints, Floats, Flags, Floats]:
        terms = np.array([(at, *term) for at, row in enumerate(self.rows) for term in row.terms]).reshape(-1, 5).T
        row, period, asset = terms[:3].astype(np.int64)
        return row, period, asset, terms[3], terms[4] > 0, np.array([row.most for row in self.rows])


def rule_rows(rules: Sequence[Rule], assets: Assets, years: Sequence[int | None]) -> RuleRows:
    return RuleRows(
        [
            RuleRow(position, [term for term in terms if term.asset != NO_ASSET and term.factor], most)
            for position, rule in enumerate(rules)
            for period, year in enumerate(years)
            for terms, most in _rows(rule, assets, period, year, period == len(years) - 1)
        ]
    )


def _rows(rule: Rule, assets: Assets, period: int, year: int | None, last: bool) -> Iterator[tuple[list[Term], float]]:
    named = list(dict.fromkeys(map(assets.position, rule.assets)))
    if rule.kind == "at most one" and last:
        yield [Term(period, asset, 1, True) for asset in named], 1
    elif rule.kind in ("all or none", "only with"):
        needs = [(asset, assets.position(other)) for asset in named for other in rule.needs]
        for asset, needed in needs if rule.kind == "only with" else pairwise([*named, *named[:1]]):
            yield [Term(period, asset, 1, True), Term(period, needed, -1, True)], 0
    elif rule.kind == "not before" and year is not None and rule.year is not None and year < rule.year:
        yield [Term(period, asset, 1) for asset in named], 0
    elif rule.kind == "budget" and rule.year in (None, year) and rule.amount is not None:
        costs = [(asset, float(assets.unit_cost[asset])) for asset in (named if rule.assets else range(len(assets)))]
        before = [Term(period - 1, asset, -cost) for asset, cost in costs if period]
        yield [Term(period, asset, cost) for asset, cost in costs] + before, rule.amount * (1 + BUDGET_ROUND_OFF)
