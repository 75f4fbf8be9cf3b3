"""The least change of a schedule that suits another network: one after an outage, or the one before the plan."""

from dataclasses import replace

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.case import BASE_MVA
from tepdist.problem.states import UNSERVED_TOLERANCE_MW
from tepdist.verify.ac.linear import LinearFlow
from tepdist.verify.ac.setting import Setting
from tepdist.verify.program import Program, Term

MOVED, SHED, OVERLOADED, STRANDED = 1.0, 1e1, 1e3, 1e5
"""The cost of a MW of each. Load beyond what the plan itself sheds is kept on, even by overloading circuits."""


def is_balanced(setting: Setting) -> bool:
    """Whether every island balances, and all that runs is there to run."""
    schedule, links = setting.schedule, setting.study.case.links
    ranges = (
        (schedule.generation_mw, *setting.generation_range_mw),
        (schedule.storage_mw, *setting.storage_range_mw),
        (schedule.link_mw, links.min_mw * setting.fleet.links, links.max_mw * setting.fleet.links),
        (np.bincount(setting.islands, setting.injection_mw), 0.0, 0.0),
    )
    return all(_within(*figures) for figures in ranges)


def redispatched(setting: Setting, deadline: float) -> Setting:
    """Within the study's own limits in a DC power flow, as far as they can be kept."""
    study, schedule, fleet = setting.study, setting.schedule, setting.fleet
    case, standing = study.case, np.flatnonzero(fleet.circuits)
    least_mw, most_mw = (limit[standing] for limit in study.flow_limits_mw(emergency=setting.outage is not None))
    if is_balanced(setting) and _within(LinearFlow(setting).flow_mw[standing], least_mw, most_mw):
        return setting
    program, links, buses, each = Program(deadline), case.links, np.arange(len(case.buses)), np.arange(len(standing))
    kcl: list[Term] = []

    def control(at_mw: Floats, least: Floats, most: Floats, *into: tuple[Ints, Floats | float]) -> tuple[Ints, Ints]:
        up = program.add_variables(np.maximum(least - at_mw, 0), np.maximum(most - at_mw, 0), MOVED)
        down = program.add_variables(np.maximum(at_mw - most, 0), np.maximum(at_mw - least, 0), MOVED)
        kcl.extend((bus, moves, sign * factor) for bus, factor in into for moves, sign in ((up, 1), (down, -1)))
        return up, down

    link_range = links.min_mw * fleet.links, links.max_mw * fleet.links
    controls = {
        "generation_mw": control(schedule.generation_mw, *setting.generation_range_mw, (buses, 1.0)),
        "storage_mw": control(schedule.storage_mw, *setting.storage_range_mw, (case.storage.bus, 1.0)),
        "link_mw": control(
            schedule.link_mw, *link_range, (links.from_bus, -1.0), (links.to_bus, 1 - links.loss_fraction)
        ),
    }
    zeros, endless = np.zeros(len(buses)), np.full(len(buses), np.inf)
    shed = program.add_variables(zeros, np.maximum(setting.state.load_mw, 0), SHED)
    lacking, spare = (program.add_variables(zeros, endless, cost) for cost in (2 * STRANDED, STRANDED))
    beyond = program.add_variables(zeros[:1], endless[:1], STRANDED)
    allowed_mw = np.array([schedule.worst_shed_mw])
    program.add_rows(-endless[:1], allowed_mw, [(0 * buses, shed, 1.0), (0 * buses[:1], beyond, -1.0)])
    kcl += [(buses, shed, 1.0), (buses, lacking, 1.0), (buses, spare, -1.0)]

    angle_range = endless.copy()
    angle_range[np.unique(setting.islands, return_index=True)[1]] = 0
    angle = program.add_variables(-angle_range, angle_range)  # in radians times BASE_MVA
    start, end, circuits = case.corridors.from_bus[standing], case.corridors.to_bus[standing], fleet.circuits[standing]
    over, under = (program.add_variables(np.zeros(len(each)), np.full(len(each), np.inf), OVERLOADED) for _ in range(2))
    kvl: list[Term] = [(each, angle[start], 1.0), (each, angle[end], -1.0)]
    for flow, sign in ((program.add_variables(least_mw, np.maximum(least_mw, most_mw)), 1), (over, 1), (under, -1)):
        kcl += [(start, flow, -sign * circuits), (end, flow, sign * circuits)]
        kvl.append((each, flow, -sign * case.corridors.reactance_pu[standing]))
    shift = BASE_MVA * study.shift_rad[standing]
    program.add_rows(shift, shift, kvl)
    program.add_rows(schedule.shed_mw - setting.injection_mw, schedule.shed_mw - setting.injection_mw, kcl)
    if (solution := program.solve()) is None:
        return setting
    values = solution.values
    moved = {name: getattr(schedule, name) + values[up] - values[down] for name, (up, down) in controls.items()}
    moved["generation_mw"] += values[lacking] - values[spare]  # as an island that is cut off would trip
    return replace(setting, schedule=schedule._replace(shed_mw=values[shed], **moved))


def _within(values: Floats, least: Floats | float, most: Floats | float) -> bool:
    return bool((np.maximum(values - most, least - values) <= UNSERVED_TOLERANCE_MW).all())
