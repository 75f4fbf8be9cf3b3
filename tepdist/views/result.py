"""What `solve` and `check` give back, as Python objects and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.problem.warnings import study_warnings, warnings_among
from tepdist.store.pool import Found
from tepdist.store.reader import SavedRun
from tepdist.store.records import Status, Step, Tally
from tepdist.store.tables import records_table
from tepdist.views.ac import AcResult, ac_json, refuse_without_ac
from tepdist.views.assets import assets_table, plan_table
from tepdist.views.operation import PlanOperation, peak_states
from tepdist.views.outcome import outcome_of
from tepdist.views.tables import PlanTables
from tepdist.views.with_tables import WithTables
from tepdist.views.words import cost_lines, figure, headline, network_gap, run_warnings, why_it_stopped

COSTS_OF_OPERATION = "operating_cost", "copper_plate_cost"
SHED_DECIMALS = 6


class _Pair(NamedTuple):
    cost: float
    plan: pa.Table


class Alternative(_Pair):
    """It unpacks as `cost, plan`, so its `assets` are an attribute alone."""

    assets: pa.Table

    @classmethod
    def of(cls, study: Study, found: Found) -> Self:
        alternative = cls(found.cost, plan_table(study, found.plan))
        alternative.assets = assets_table(study, found.plan)
        return alternative


@dataclass(frozen=True, eq=False)
class CheckResult(WithTables):
    """`load_shed_mw` is that of the worst state. The tables are for the network with no outage."""

    holds: bool
    cost: float
    investment: float
    load_shed_mw: float
    failure: str | None
    operating_cost: float | None  # these two only for the total cost
    copper_plate_cost: float | None
    warnings: tuple[str, ...]
    _tables: PlanTables = field(repr=False)
    assets: pa.Table = field(repr=False)
    ac: AcResult | None = None

    @classmethod
    def of(
        cls, study: Study, plan: Plan, notes: Sequence[str] = (), ac: bool = False, alternatives: Sequence[Plan] = ()
    ) -> Self:
        """`notes` are those on how the plan was read. The `alternatives` are for the AC check."""
        if ac:
            refuse_without_ac(study)
        operation, warnings = PlanOperation(study, plan), study_warnings(study, *warnings_among(notes))
        figures, tables = (*outcome_of(operation), _copper_plate_cost(study)), PlanTables(study, operation)
        in_ac = AcResult.of(operation, alternatives) if ac else None
        return cls(*figures, (*warnings, *(in_ac.warnings if in_ac else ())), tables, assets_table(study, plan), in_ac)


@dataclass(frozen=True, eq=False)
class Result(WithTables):
    """A run's best plan and bound. With no plan, its costs and gaps are None and the tables are empty."""

    status: Status
    cost: float | None
    investment: float | None
    lower_bound: float
    gap: float | None
    seconds: float
    run_dir: Path
    reasons: tuple[str, ...]  # why the study is infeasible, or why the run failed
    alternatives_complete: bool = field(repr=False)
    _run: SavedRun = field(repr=False)
    warnings: tuple[str, ...] = ()
    network_gap: float | None = None  # these three only for the total cost
    operating_cost: float | None = None
    copper_plate_cost: float | None = None

    @classmethod
    def of(cls, run: SavedRun) -> Self:
        study, summary, best = run.study, run.summary, run.plans[0] if run.plans else None
        investment = study.investment(best.plan) if best else None
        figures = summary.status, run.cost, investment, summary.lower_bound, run.gap, summary.seconds
        return cls(
            *figures,
            run.folder.absolute(),
            summary.reasons,
            summary.listed_all,
            run,
            run_warnings(run),
            network_gap(run),
            best.cost - study.investment(best.plan) if best and study.economic else None,
            _copper_plate_cost(study),
        )

    @cached_property
    def plan(self) -> pa.Table:
        return plan_table(self._run.study, self._best)

    @cached_property
    def assets(self) -> pa.Table:
        return assets_table(self._run.study, self._best)

    @cached_property
    def alternatives(self) -> tuple[Alternative, ...]:
        return tuple(Alternative.of(self._run.study, one) for one in self._run.alternatives)

    @cached_property
    def load_shed_mw(self) -> float | None:
        if self._operation is None:
            return None
        known_mw = _shed_without_a_check_mw(self._run.study, self._run.plans[0])
        return outcome_of(self._operation).load_shed_mw if known_mw is None else known_mw

    @property
    def progress(self) -> pa.Table:
        return records_table(Step, self._run.progress)

    @property
    def strategies(self) -> pa.Table:
        return records_table(Tally, self._run.strategies)

    @property
    def _best(self) -> Plan:
        return self._run.plans[0].plan if self._run.plans else np.zeros(self._run.study.shape, np.int64)

    @cached_property
    def _operation(self) -> PlanOperation | None:
        return PlanOperation(self._run.study, self._run.plans[0].plan) if self._run.plans else None

    @cached_property
    def _tables(self) -> PlanTables:  # type: ignore[override]
        return PlanTables(self._run.study, self._operation)

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Any) -> str:
            texts = (figure(cell) if isinstance(cell, float) else str(cell) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

        costs = [] if self.cost is None else cost_lines(self._run.study, self.cost, self.investment or 0.0)
        lines = [headline(self._run), *costs, why_it_stopped(self._run), *self.reasons]
        warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in self.warnings)
        table = ""
        for built in filter(len, (self.plan, self.assets)):
            rows = [row("th", built.column_names), *(row("td", entry.values()) for entry in built.to_pylist())]
            table += f"<table>{''.join(rows)}</table>"
        name = escape(self._run.study.case.name)
        return f"<p><b>{name}</b><br>{'<br>'.join(map(escape, lines))}</p>{warnings}{table}"


def result_json(result: Result) -> dict[str, Any]:
    run = result._run
    names = ["status", "cost", "lower_bound", "gap", "load_shed_mw", "seconds"]
    if run.study.economic:
        names = [names[0], "network_gap", *names[1:], "investment", *COSTS_OF_OPERATION]
    elif run.study.shed_cost is not None:
        names.append("investment")
    fields = {name: getattr(result, name) for name in names}
    fields |= {"run_dir": str(result.run_dir), **_built(result), "warnings": list(result.warnings)}
    if run.settings.listing:
        fields["alternatives"] = [{"cost": one.cost, **_built(one)} for one in result.alternatives]
        fields["alternatives_complete"] = result.alternatives_complete
    return fields | ({"reasons": list(result.reasons)} if result.reasons else {})


def status_json(run: SavedRun) -> dict[str, Any]:
    return result_json(Result.of(run)) | {
        "state": run.state,
        "workers": run.summary.workers,
        "hosts": list(run.summary.hosts),
        "events": [event._asdict() for event in run.events],
    }


def check_json(checked: CheckResult) -> dict[str, Any]:
    """With snapshots, the rows are those of each year's peak load alone: a year of them would run to millions."""
    tables, study = checked._tables, checked._tables.study
    names = ["holds", "cost", "investment", "load_shed_mw", "failure", *(COSTS_OF_OPERATION if study.economic else ())]
    peaks = None if study.case.snapshots is None else peak_states(study)
    lists = {name: tables.part(name, peaks).to_pylist() for name in tables.names}
    fields = {name: getattr(checked, name) for name in names} | {"assets": checked.assets.to_pylist()} | lists
    return fields | {"warnings": list(checked.warnings)} | ({} if checked.ac is None else {"ac": ac_json(checked.ac)})


def _built(result: Result | Alternative) -> dict[str, Any]:
    return {"plan": result.plan.to_pylist(), "assets": result.assets.to_pylist()}


def _copper_plate_cost(study: Study) -> float | None:
    return study.copper_plate_cost if study.economic else None


def _shed_without_a_check_mw(study: Study, found: Found) -> float | None:
    """The worst state's shedding, where the run kept it or the verified cost tells it. A check may be long."""
    if study.shed_cost is None:
        return 0.0
    if found.shed_mw is not None or study.by_snapshots:
        return None if found.shed_mw is None else round(found.shed_mw, SHED_DECIMALS)
    price = min(state.shed_price or 0.0 for state in study.states)
    if price * 10**-SHED_DECIMALS <= math.ulp(found.cost):  # the charge is lost in rounding
        return None
    shed_mw = round((found.cost - study.investment(found.plan)) / price, SHED_DECIMALS) + 0.0
    return shed_mw if shed_mw == 0 or len(study.states) == 1 else None
