"""Figures, corridors and states as a planner says them."""

from collections.abc import Sequence

from tepdist.problem.states import Contingency, Outage
from tepdist.problem.study import Study

MOST_NAMED = 8


def megawatts(value: float) -> str:
    return f"{value:.3g} MW" if abs(value) < 1 else f"{value:,.2f}".rstrip("0").rstrip(".") + " MW"


def counted(count: float, noun: str) -> str:
    return f"{count:g} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str]) -> str:
    """`a, b and c`, cut short where there are many."""
    if len(names) > MOST_NAMED:
        names = [*names[: MOST_NAMED - 1], f"{len(names) - MOST_NAMED + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def corridor_name(study: Study, corridor: int) -> str:
    return f"corridor {corridor + 1} ({study.case.label(corridor)})"


def outage_name(study: Study, outage: Outage | Contingency) -> str:
    """What follows `the loss of`, such as `a circuit on corridor 9 (2-6)` or `a unit of generator "Coal"`."""
    if isinstance(outage, Outage):
        kind = "a" if study.model != "hybrid" else "a new" if outage.new else "an existing"
        return f"{kind} circuit on {corridor_name(study, outage.corridor)}"
    if outage.link is not None:
        kind, units, at = "link", study.link_units, outage.link
    elif outage.plants:
        kind, units, at = "generator", study.timeline.plant_units, outage.plants[0]
    else:
        return f'the circuits of "{outage.name}"'
    return f'{"a unit of " * bool(units.existing[at] + units.max_new[at] > 1)}{kind} "{outage.name}"'


def state_name(study: Study, position: int, outage: Outage | Contingency | None = None) -> str:
    """Such as `in scenario "dry" in year 5 after the loss of a circuit on corridor 9 (2-6)`; empty for a lone state."""
    state, snapshots, parts = study.states[position], study.case.snapshots, []
    if snapshots is not None:
        parts.append(f'in snapshot "{state.name}"')
        if len(study.case.storage) and snapshots.day and (day := snapshots.day[study.timeline.snapshot[position]]):
            parts.append(f'of day "{day}"')
    elif study.case.scenarios:
        parts.append(f'in scenario "{state.name}"')
    if study.years[state.period] is not None:
        parts.append(f"in year {study.years[state.period]}")
    if outage is not None:
        parts.append(f"after the loss of {outage_name(study, outage)}")
    elif study.security != "none":
        parts.append("with no outage")
    return " ".join(parts)
