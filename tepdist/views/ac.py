"""The AC check of a plan, as users get it: in Python, and as JSON."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa

from tepdist.problem.arrays import Plan
from tepdist.problem.study import Study
from tepdist.store.tables import REAL, TEXT, WHOLE
from tepdist.views.operation import PlanOperation
from tepdist.views.outcome import outcome_of
from tepdist.views.tables import state_labels

if TYPE_CHECKING:
    from tepdist.verify.ac.check import AcVerdict
    from tepdist.verify.ac.setting import Schedule

MOST_STATES = 6
"""Of each year."""

FLAG = pa.bool_()
BLAME = {"before": REAL, "cause": TEXT}
OVERLOADS = {"corridor": WHOLE, "from_bus": TEXT, "to_bus": TEXT}
OVERLOADS |= dict.fromkeys(("loading", "flow_mva", "rating_mva", "dc_loading"), REAL) | BLAME
VOLTAGES = {"bus": TEXT, "voltage_pu": REAL, "limit_pu": REAL} | BLAME
POWER_FLOWS = {"converged": FLAG}
POWER_FLOWS |= dict.fromkeys(("worst_loading", "lowest_voltage_pu", "highest_voltage_pu", "losses_mw"), REAL)
POWER_FLOWS |= {"cause": TEXT}
ALTERNATIVES = {"alternative": WHOLE, "cost": REAL, "holds": FLAG, "passes": FLAG, "converged": FLAG}
ALTERNATIVES |= {"worst_loading": REAL, "overloads": WHOLE, "voltage_violations": WHOLE}


@dataclass(frozen=True, eq=False)
class AcResult:
    """The worst of a plan's AC power flows. A figure is None where none of them gives it."""

    passes: bool
    converged: bool
    worst_loading: float | None
    losses_mw: float | None  # the highest, with no outage
    rating_share: float | None  # that would cover the overloads
    overloads: pa.Table = field(repr=False)
    voltage_violations: pa.Table = field(repr=False)
    power_flows: pa.Table = field(repr=False)
    alternatives: pa.Table = field(repr=False)
    warnings: tuple[str, ...]
    _verdict: "AcVerdict" = field(repr=False)

    @classmethod
    def of(cls, operation: PlanOperation, alternatives: Sequence[Plan] = (), deadline: float = math.inf) -> Self:
        """Past `deadline` it raises TimeoutError or, if only they remain, lists no alternatives."""
        study, verdict = operation.study, _verdict_on(operation, deadline)
        names, ends = study.case.buses.name, (study.case.corridors.from_bus, study.case.corridors.to_bus)
        overloads = [
            (one.corridor + 1, *(names[end[one.corridor]] for end in ends), *one[1:]) for one in verdict.overloads
        ]
        losses = [trial.losses_mw for trial in verdict.trials if trial.losses_mw is not None and not trial.where.outage]
        others = []
        with suppress(TimeoutError):
            others = [_standing(*numbered, operation, verdict, deadline) for numbered in enumerate(alternatives, 1)]
        return cls(
            verdict.passes,
            verdict.converged,
            _worst_loading(verdict),
            max(losses, default=None),
            verdict.rating_share,
            _table(study, OVERLOADS, overloads),
            _table(study, VOLTAGES, [(names[one.bus], *one[1:]) for one in verdict.excursions]),
            _table(study, POWER_FLOWS, [(*trial[1:], trial.where) for trial in verdict.trials]),
            pa.Table.from_pylist(others, pa.schema(ALTERNATIVES)),
            tuple(verdict.warnings),
            verdict,
        )


def ac_json(result: AcResult) -> dict[str, Any]:
    values = {one.name: getattr(result, one.name) for one in fields(result) if one.name[0] != "_"}
    return {name: value.to_pylist() if isinstance(value, pa.Table) else value for name, value in values.items()}


def refuse_without_ac(study: Study) -> None:
    """Before the DC check, which may be long."""
    from tepdist.verify.ac.equipment import Equipment

    Equipment(study)


def _verdict_on(operation: PlanOperation, deadline: float) -> "AcVerdict":
    from tepdist.verify.ac.check import check_ac

    holds = outcome_of(operation, deadline).holds
    verdict = check_ac(operation.study, operation.plan, _hardest_schedules(operation), deadline)
    if not holds:
        verdict.warnings.insert(0, "the plan fails in DC, so the AC check leaves out the load that it cannot serve")
    return verdict


def _standing(number: int, plan: Plan, best: PlanOperation, verdict: "AcVerdict", deadline: float) -> dict[str, Any]:
    """An alternative's row. `verdict` is on the `best`."""
    operation = best if np.array_equal(plan, best.plan) else PlanOperation(best.study, plan)
    outcome, found = outcome_of(operation, deadline), verdict if operation is best else _verdict_on(operation, deadline)
    counts = (len({finding[0] for finding in listed}) for listed in (found.overloads, found.excursions))
    figures = outcome.holds, outcome.holds and found.passes, found.converged, _worst_loading(found), *counts
    return dict(zip(ALTERNATIVES, (number, outcome.cost, *figures), strict=True))


def _hardest_schedules(operation: PlanOperation) -> list["Schedule"]:
    """In each year: the most load, the least (when voltages rise), and then those that load the circuits most."""
    from tepdist.verify.ac.setting import Schedule

    parts = [
        (flows.states, np.full(len(flows.states), flows.period), flows.load_mw.sum(1), (flows.loading**4).sum(1))
        for flows in operation.flows()
    ]
    if not parts:
        return []
    states, period, load_mw, strain = map(np.concatenate, zip(*parts, strict=True))
    chosen: list[int] = []
    for rows in (np.flatnonzero(period == one) for one in np.unique(period)):
        ranked = [load_mw[rows].argmax(), load_mw[rows].argmin(), *np.argsort(-strain[rows], kind="stable")]
        chosen += states[rows[list(dict.fromkeys(ranked))[:MOST_STATES]]].tolist()
    schedules: list[Schedule] = []
    for flows in operation.flows(np.sort(chosen)):
        columns = flows.dispatch_mw, flows.shed_mw, flows.link_mw, flows.storage_mw, flows.start_mwh
        schedules += map(Schedule._make, zip(flows.states.tolist(), *columns, flows.worst_shed_mw, strict=True))
    return schedules


def _worst_loading(verdict: "AcVerdict") -> float | None:
    return max((trial.worst_loading for trial in verdict.trials if trial.worst_loading is not None), default=None)


def _table(study: Study, columns: dict[str, Any], rows: list[tuple[Any, ...]]) -> pa.Table:
    """Each row ends with where it was found."""
    table = pa.Table.from_pylist([dict(zip(columns, row[:-1], strict=True)) for row in rows], pa.schema(columns))
    states = pa.array([row[-1].state for row in rows], WHOLE)
    for name, labels in state_labels(study).items():
        table = table if name == "hours" else table.append_column(name, labels.take(states))
    return table.append_column("outage", pa.array([row[-1].outage for row in rows], TEXT))
