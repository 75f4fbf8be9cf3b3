"""The states of the network that a page's maps can show. Thousands of snapshots come down to two for each year."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tepdist.problem.arrays import Floats, totals
from tepdist.problem.study import Study
from tepdist.views.operation import Flows, PlanOperation, peak_states
from tepdist.views.totals import YearTotals

MOST_CELLS = 100_000
"""Scenes times buses and corridors. With more, only the last year shows its peak beside its average."""


class Scene(NamedTuple):
    name: str
    period: int
    load_mw: Floats
    most_mw: Floats  # that each bus could generate
    figures: dict[str, Floats]  # of its operation, by the names that the page's script knows; none with no plan


def scenes_of(study: Study, operation: PlanOperation | None) -> list[Scene]:
    """The last is the one that the page opens with."""
    if study.by_snapshots:
        return list(_snapshot_scenes(study, operation))
    figures = [_figures(flows) for flows in operation.flows()] if operation else [{} for _ in study.states]
    return [
        Scene(_title(study, state.name, state.period), state.period, state.load_mw, state.gen_max_mw, shown)
        for state, shown in zip(study.states, figures, strict=True)
    ]


def _snapshot_scenes(study: Study, operation: PlanOperation | None) -> Iterator[Scene]:
    small = 2 * len(study.years) * (len(study.case.buses) + len(study.case.corridors)) <= MOST_CELLS
    for period, peak in enumerate(peak_states(study).tolist()):
        year = operation.years()[period] if operation else None
        averaged = year is not None and year.hours > 0 and len(year.series.state) > 1
        if small or not averaged or period == len(study.years) - 1:
            yield _peak(study, operation, peak)
        if year and averaged:
            yield _average(study, year, period)


def _peak(study: Study, operation: PlanOperation | None, position: int) -> Scene:
    state, figures = study.states[position], {}
    if operation and (block := next(operation.blocks(np.array([position])), None)):
        figures = _figures(operation.flows_in(block))
        figures |= {"price": block.price[0], "congested": block.congested[0] * 1.0} if study.economic else {}
    name = f"peak load: {state.name}" if study.case.snapshots else state.name
    units = operation.fleets[state.period].plants if operation else study.timeline.plant_units.existing
    most_mw = state.at_buses(state.generators.max_mw * units)
    return Scene(_title(study, name, state.period), state.period, state.load_mw, most_mw, figures)


def _average(study: Study, year: YearTotals, period: int) -> Scene:
    def at_buses(of_plants: Floats) -> Floats:
        return totals(study.timeline.plants.bus, of_plants, len(study.case.buses))

    sums = {"flow": year.flow_mwh, "loading": year.loading_hours, "link": year.link_mwh}
    sums |= {
        "dispatch": at_buses(year.output_mwh),
        "shed": year.shed_mwh,
        "stored": year.discharged_mwh - year.charged_mwh,
    }
    sums |= {"price": year.price_hours, "congested": year.congested_hours} if study.economic else {}
    figures = {name: total / year.hours for name, total in sums.items()}
    name = _title(study, "average of all hours", period)
    return Scene(name, period, year.load_mwh / year.hours, at_buses(year.available_mwh) / year.hours, figures)


def _figures(flows: Flows) -> dict[str, Floats]:
    rows = {"flow": flows.flow_mw, "loading": flows.loading, "link": flows.link_mw, "stored": flows.storage_mw}
    return {name: row[0] for name, row in (rows | {"dispatch": flows.dispatch_mw, "shed": flows.shed_mw}).items()}


def _title(study: Study, name: str, period: int) -> str:
    return name if study.years[period] is None else f"{name} (year {study.years[period]})"
