"""Figures, corridors and states as a planner says them."""

from collections.abc import Sequence

from tepdist.problem.states import OperatingState, Outage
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


def state_name(study: Study, state: OperatingState, outage: Outage | None = None) -> str:
    """Such as `in scenario "dry" in year 5 after the loss of a circuit on corridor 9 (2-6)`; empty for a lone state."""
    parts = []
    if study.case.snapshots is not None:
        parts.append(f'in snapshot "{state.name}"')
    elif study.case.scenarios:
        parts.append(f'in scenario "{state.name}"')
    if study.years[state.period] is not None:
        parts.append(f"in year {study.years[state.period]}")
    if outage is not None:
        kind = "a" if study.model != "hybrid" else "a new" if outage.new else "an existing"
        parts.append(f"after the loss of {kind} circuit on {corridor_name(study, outage.corridor)}")
    elif study.security != "none":
        parts.append("with no outage")
    return " ".join(parts)
