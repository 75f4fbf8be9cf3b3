"""The search alone, whole and with one part left out, as methods that `tepdist compare` can run."""

from tepdist.problem.study import Study
from tepdist.search.planner import SearchPlanner

PARTS = {
    "nothing": "nothing",
    "relief": "repair without an LP",
    "giving-up": "giving up on a move early",
    "attention": "ruins near the last gain",
    "open-route": "opening a route",
    "graft": "grafting from other plans",
    "kick": "clearing large regions",
    "recombine": "exact recombination",
}


def __getattr__(name: str) -> type[SearchPlanner]:
    """`without_graft`, and so on."""
    part = name.removeprefix("without_").replace("_", "-")
    if part not in PARTS:
        raise AttributeError(name)

    class Without(SearchPlanner):
        def __init__(self, study: Study, seed: int) -> None:
            super().__init__(study, seed, without=frozenset([part]))

    Without.__name__ = name
    return Without
