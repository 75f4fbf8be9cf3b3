"""What the page's script needs to draw the network in each scenario."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.study import Study
from tepdist.verify.check import Verdict
from tepdist.verify.reasons import Reason
from tepdist.views.report.layout import has_coordinates, positions


def network_data(study: Study, plan: Plan, verdict: Verdict | None, reasons: Sequence[Reason]) -> dict[str, Any]:
    """With no verdict, as for a run with no plan, there are no flows."""
    case, corridors = study.case, study.case.corridors
    points = positions(case, study.existing + plan[-1] > 0)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    states = [
        {
            "name": _title(state.name, study.years[state.period]),
            "built": plan[state.period].tolist(),
            "reason": {
                reason.entry.corridor - 1: reason.words
                for reason in reasons
                if study.years.index(reason.entry.year) <= state.period
            },
            "load": _rounded(state.load_mw),
            "most": _rounded(state.gen_max_mw),
        }
        for state in study.states
    ]
    for shown, served in zip(states, verdict.states if verdict else (), strict=False):
        shown["flow"], shown["loading"] = _rounded(served.flow_mw), _rounded(served.loading, 4)
        shown["dispatch"], shown["shed"] = _rounded(served.dispatch_mw), _rounded(served.shed_mw)
        shown["link"] = _rounded(served.link_mw)
    return {
        "schematic": not has_coordinates(case),
        "buses": {"name": case.buses.name, "x": _rounded(points[:, 0], 6), "y": _rounded(points[:, 1], 6)},
        "corridors": {
            "from": corridors.from_bus.tolist(),
            "to": corridors.to_bus.tolist(),
            "existing": study.existing.tolist(),
            "capacity": _rounded(corridors.capacity_mw),
            "cost": _rounded(corridors.cost, 4),
        },
        "links": {"from": case.links.from_bus.tolist(), "to": case.links.to_bus.tolist()},
        "states": states,
    }


def _title(scenario: str, year: int | None) -> str:
    return scenario if year is None else f"{scenario} (year {year})"


def _rounded(values: Floats, decimals: int = 2) -> list[float | None]:
    """JSON has no infinity, so an unlimited figure is null."""
    return [value if np.isfinite(value) else None for value in np.round(values, decimals).tolist()]
