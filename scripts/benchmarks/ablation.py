"""The search alone, whole and with one part left out, as methods that `tepdist compare` can run."""

from dataclasses import replace
from typing import Any

from tepdist.methods.scheduler import Scheduler
from tepdist.problem.study import Study
from tepdist.search.parameters import SearchParameters
from tepdist.search.planner import SearchPlanner

TUNED = SearchParameters()
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    "nothing": ("nothing", {}),
    "elastic": ("the elastic LP for new plans", {"elastic_starts": False}),
    "giving_up": ("giving up on a move early", {"overspending": 1e3}),
    "open_route": ("opening a route", {"destroy": TUNED.destroy | {"open-route": 0.0}}),
}
"""What is left out, in words and as changes to the parameters."""


def __getattr__(name: str) -> type[Scheduler]:
    """`without_open_route`, and so on."""
    if (part := name.removeprefix("without_")) not in PARTS:
        raise AttributeError(name)

    class Without(Scheduler):
        def __init__(self, study: Study, seed: int) -> None:
            super().__init__(study, seed, [SearchPlanner(study, seed, parameters=replace(TUNED, **PARTS[part][1]))])

    Without.__name__ = name
    return Without
