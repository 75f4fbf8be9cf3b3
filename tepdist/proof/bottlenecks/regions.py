"""Splits the master problem into regions whose optima add up, by sharing out the cost of each circuit among them.

One tree over separate bottlenecks would multiply their work. Whatever the shares, a plan costs the sum of what it costs
each region, and meets each region's cuts. These shares make the regions' LPs sum to the master's, so their MILPs gain.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array, csr_array, diags_array, triu

from tepdist.problem import effort
from tepdist.problem.arrays import Floats, Ints
from tepdist.proof.bottlenecks.rows import Space
from tepdist.proof.rows import Cuts


class Region(NamedTuple):
    cuts: Cuts
    terms: Ints  # those that cost the region anything
    cost: Floats  # its share of each
    owned: Ints  # the entries of which it has the largest share


def regions_of(
    cuts: Cuts, duals: Floats, x: Floats, space: Space, circuits: float, idle_worth: float, rng: Generator
) -> list[Region]:
    """Cuts that lean on the same circuits share a region, until the LP's `x` builds about `circuits` for it."""
    cost, entries, active = np.maximum(space.cost.ravel(), 1e-300), space.cost.size, np.flatnonzero(duals > 0)
    if not len(active):
        return []
    rows = cuts.rows
    effort.spend(5e-3 + 5e-7 * rows.nnz)
    helps = csr_array(
        (np.minimum(np.abs(rows.data), 1), rows.indices % entries, rows.indptr.copy()), (len(duals), entries)
    )
    worth = diags_array(duals[active]) @ helps[active]
    leaning = diags_array(
        (np.minimum(x[:entries], 1) + 0.2 * np.minimum(worth.sum(axis=0) / cost, 1) ** 2) / (cost + cost.mean())
    )
    typical = float(cost @ x[:entries]) / max(x[:entries].sum(), 1e-9)
    group = _merged(triu(worth @ leaning @ worth.T, 1).tocoo(), duals[active], circuits * typical, rng)

    # A cut with no dual joins the region whose circuits it leans on most.
    shape = int(group.max()) + 1, len(duals)
    member = csr_array((np.ones(len(active)), (group, active)), shape=shape)
    home = np.asarray((helps @ leaning @ (member[:, active] @ worth).T).argmax(axis=1)).ravel()
    home[active] = group
    influence = csr_array((duals + idle_worth * typical + 1e-12, (home, np.arange(len(home)))), shape=shape) @ helps
    share = influence @ diags_array(1 / np.maximum(influence.sum(axis=0), 1e-300))

    # Each region pays what its own duals say, and its share of the reduced cost.
    priced = member @ diags_array(duals) @ rows
    reduced = space.term_costs - priced.sum(axis=0)
    owner, regions = np.where(share.sum(axis=0) > 0, np.asarray(share.argmax(axis=0)).ravel(), -1), []
    for region in range(shape[0]):
        effort.spend(5e-4 + 1e-8 * space.terms)
        costs = priced[[region]].toarray()[0] + np.tile(share[[region]].toarray()[0], space.terms // entries) * reduced
        terms = np.flatnonzero(costs)
        regions.append(
            Region(cuts[np.flatnonzero(home == region)], terms, costs[terms], np.flatnonzero(owner == region))
        )
    return regions


def _merged(ties: coo_array, values: Floats, most: float, rng: Generator) -> Ints:
    """Kruskal's method: join along the strongest ties, with some noise, while a group's value stays under `most`."""
    parent, value = list(range(len(values))), values.tolist()

    def root(item: int) -> int:
        while parent[item] != item:
            item = parent[item]
        return item

    order = np.argsort(-ties.data * rng.lognormal(0, 0.5, len(ties.data)))[: 30 * len(values)]
    for ends in zip(ties.row[order].tolist(), ties.col[order].tolist(), strict=True):
        one, other = sorted(map(root, ends))
        if one != other and value[one] + value[other] <= most:
            parent[other], value[one] = one, value[one] + value[other]
    return np.unique([root(item) for item in range(len(values))], return_inverse=True)[1].astype(np.int64)
