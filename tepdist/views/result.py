"""What `solve` and `check` give back, as Python objects and as JSON."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Plan
from tepdist.problem.entries import entries_of
from tepdist.problem.study import Study
from tepdist.problem.warnings import study_warnings, warnings_among
from tepdist.store.reader import SavedRun
from tepdist.store.records import Status, Step, Tally
from tepdist.store.tables import REAL, TEXT, WHOLE, records_table
from tepdist.views.words import figure, headline, run_warnings, why_it_stopped

if TYPE_CHECKING:
    from tepdist.verify.check import StateVerdict

CORRIDOR = {"corridor": WHOLE, "from_bus": TEXT, "to_bus": TEXT, "circuits": WHOLE}
FLOWS = pa.schema(CORRIDOR | {"flow_mw": REAL, "loading": REAL})
DISPATCH = pa.schema({"bus": TEXT, "load_mw": REAL, "generation_mw": REAL, "shed_mw": REAL})
SHED_DECIMALS = 6


class Alternative(NamedTuple):
    cost: float
    plan: pa.Table


@dataclass(frozen=True, eq=False)
class CheckResult:
    """`load_shed_mw` is that of the worst state; `flows` and `dispatch` are for each scenario with no outage."""

    holds: bool
    cost: float
    investment: float
    load_shed_mw: float
    failure: str | None
    flows: pa.Table = field(repr=False)
    dispatch: pa.Table = field(repr=False)
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, study: Study, plan: Plan, notes: Sequence[str] = ()) -> Self:
        """`notes` are those on how the plan was read."""
        from tepdist.verify.check import check_plan

        verdict = check_plan(study, plan)
        flows, dispatch = [], []
        for state, served in zip(study.states, verdict.states, strict=True):
            flows.append(_labelled(_flows(study, plan[state.period], served), study, served))
            dispatch.append(_labelled(_dispatch(study, state.load_mw, served), study, served))
        figures = float(verdict.cost), float(verdict.investment), float(verdict.load_shed_mw)
        tables = pa.concat_tables(flows), pa.concat_tables(dispatch)
        return cls(verdict.holds, *figures, verdict.failure, *tables, study_warnings(study, *warnings_among(notes)))


@dataclass(frozen=True, eq=False)
class Result:
    """A run's best plan and bound. With no plan, `cost`, `investment` and `gap` are None and the tables are empty."""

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

    @classmethod
    def of(cls, run: SavedRun) -> Self:
        summary = run.summary
        investment = run.study.investment(run.plans[0].plan) if run.plans else None
        figures = run.cost, investment, summary.lower_bound, run.gap, summary.seconds
        return cls(
            summary.status, *figures, run.folder.absolute(), summary.reasons, summary.listed_all, run, run_warnings(run)
        )

    @cached_property
    def plan(self) -> pa.Table:
        study, plans = self._run.study, self._run.plans
        return plan_table(study, plans[0].plan if plans else np.zeros(study.shape, np.int64))

    @cached_property
    def alternatives(self) -> tuple[Alternative, ...]:
        return tuple(Alternative(one.cost, plan_table(self._run.study, one.plan)) for one in self._run.alternatives)

    @property
    def load_shed_mw(self) -> float | None:
        if self.cost is None or self.investment is None:
            return None
        if (known_mw := _shed_by_cost_mw(self._run.study, self.cost, self.investment)) is not None:
            return known_mw
        return self._check.load_shed_mw if self._check else None

    @property
    def flows(self) -> pa.Table:
        return self._check.flows if self._check else FLOWS.empty_table()

    @property
    def dispatch(self) -> pa.Table:
        return self._check.dispatch if self._check else DISPATCH.empty_table()

    @property
    def progress(self) -> pa.Table:
        return records_table(Step, self._run.progress)

    @property
    def strategies(self) -> pa.Table:
        return records_table(Tally, self._run.strategies)

    @cached_property
    def _check(self) -> CheckResult | None:
        return CheckResult.of(self._run.study, self._run.plans[0].plan) if self._run.plans else None

    def _repr_html_(self) -> str:
        def row(tag: str, cells: Any) -> str:
            texts = (figure(cell) if isinstance(cell, float) else str(cell) for cell in cells)
            return "<tr>" + "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts) + "</tr>"

        lines = [headline(self._run), why_it_stopped(self._run), *self.reasons]
        warnings = "".join(f"<p><b>Warning:</b> {escape(warning)}</p>" for warning in self.warnings)
        rows = [row("th", self.plan.column_names), *(row("td", entry.values()) for entry in self.plan.to_pylist())]
        table = f"<table>{''.join(rows)}</table>" if self.plan.num_rows else ""
        name = escape(self._run.study.case.name)
        return f"<p><b>{name}</b><br>{'<br>'.join(map(escape, lines))}</p>{warnings}{table}"


def result_json(result: Result) -> dict[str, Any]:
    run = result._run
    names = ["status", "cost", "lower_bound", "gap", "load_shed_mw", "seconds"]
    fields = {name: getattr(result, name) for name in names + ["investment"] * (run.study.shed_cost is not None)}
    fields |= {"run_dir": str(result.run_dir), "plan": result.plan.to_pylist(), "warnings": list(result.warnings)}
    if run.settings.listing:
        fields["alternatives"] = [{"cost": cost, "plan": plan.to_pylist()} for cost, plan in result.alternatives]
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
    lists = {"flows": checked.flows.to_pylist(), "dispatch": checked.dispatch.to_pylist()}
    return vars(checked) | lists | {"warnings": list(checked.warnings)}


def plan_table(study: Study, plan: Plan) -> pa.Table:
    columns = CORRIDOR | {"cost": REAL} | ({} if study.years == (None,) else {"year": WHOLE})
    return pa.Table.from_pylist([asdict(entry) for entry in entries_of(study, plan)], pa.schema(columns))


def _shed_by_cost_mw(study: Study, cost: float, investment: float) -> float | None:
    """The worst state's shedding, where a verified cost tells it. That spares a check, which may be long."""
    if study.shed_cost is None:
        return 0.0
    price = min(state.shed_price or 0.0 for state in study.states)
    lost_in_rounding = price * 10**-SHED_DECIMALS <= math.ulp(cost)
    if lost_in_rounding or any(state.generators.cost_per_mw.any() for state in study.states):
        return None
    shed_mw = round((cost - investment) / price, SHED_DECIMALS) + 0.0
    return shed_mw if shed_mw == 0 or len(study.states) == 1 else None


def _flows(study: Study, new: Plan, served: "StateVerdict") -> pa.Table:
    corridors, names = study.case.corridors, study.case.buses.name
    circuits = study.existing + new
    built = np.flatnonzero(circuits)
    ends = ([names[bus] for bus in end[built]] for end in (corridors.from_bus, corridors.to_bus))
    return pa.table([built + 1, *ends, circuits[built], served.flow_mw[built], served.loading[built]], schema=FLOWS)


def _dispatch(study: Study, load_mw: Any, served: "StateVerdict") -> pa.Table:
    buses, links = study.case.buses, study.case.links
    table = pa.table([buses.name, load_mw, served.dispatch_mw, served.shed_mw], schema=DISPATCH)
    if not len(links):
        return table
    delivered = served.link_mw * (1 - links.loss_fraction) - links.loss_mw
    inflow = np.bincount(links.to_bus, delivered, len(buses)) - np.bincount(links.from_bus, served.link_mw, len(buses))
    return table.append_column("link_mw", [inflow])


def _labelled(table: pa.Table, study: Study, served: "StateVerdict") -> pa.Table:
    if study.case.scenarios:
        table = table.append_column("scenario", pa.array([served.scenario] * table.num_rows, TEXT))
    if served.year is not None:
        table = table.append_column("year", pa.array([served.year] * table.num_rows, WHOLE))
    return table
