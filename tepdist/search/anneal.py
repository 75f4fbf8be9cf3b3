"""A chain of moves, accepted as in simulated annealing."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from tepdist.operation.interface import Operated
from tepdist.search.destroy import Site
from tepdist.search.moves import Moves


def anneal(site: Site, heat: float, progress: Callable[[int], float]) -> Iterator[Operated | None]:
    """Cool from `heat`, in typical circuits, until `progress` of the moves made is 1. Yields what each move accepts."""
    searcher, parameters = site.searcher, site.searcher.parameters
    moves, count = Moves(site), 0
    while moves.operators and (done := progress(count)) < 1 and not searcher.expired():
        now, temperature = moves.site.now, heat * parameters.cooling**done * moves.typical_cost
        after, count = moves.move(now.cost + temperature * site.rng.exponential()), count + 1
        if after is not None:
            changed = (after.plan != now.plan).any(axis=0)
            changed[moves.site.region] = True
            moves = Moves(replace(site, now=after, region=np.flatnonzero(changed)))
        yield after
