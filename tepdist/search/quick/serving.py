"""Whether a plan holds, intact and after each outage, and what to build where it does not.

Operation is free and security corrective, so each outage is a problem of its own, with a dispatch of its own.
"""

from tepdist.operation.certificates import costs_without
from tepdist.operation.dc import SURE_MW
from tepdist.problem.arrays import Floats, Index, Ints
from tepdist.problem.compiled import subroutine
from tepdist.search.quick.dc import settle_dc
from tepdist.search.quick.grid import HYBRID, INTACT, MOST_STEPS, TRANSPORT, Grid, Mending, change, spent
from tepdist.search.quick.hybrid import settle_hybrid, still_lacking
from tepdist.search.quick.transport import cut_off_mw, settle_transport


@subroutine
def serve(grid: Grid, mending: Mending, budget: float, dropped: Index) -> bool:
    """Whether the plan holds once up to `budget` is spent. If a circuit was just `dropped`, nothing is built."""
    factors, outages, model = grid.factors, grid.outages, grid.model
    if model == HYBRID:
        return settle_hybrid(grid, mending, budget, dropped)
    place = served = rounds = 0
    while served < len(outages):  # a circuit for one outage can overload another, so all must pass in a row
        outage, holds, built = outages[place], True, False
        if outage == INTACT or factors.circuits[outage] > 0:
            limits, before = grid.limits if outage == INTACT else grid.emergency_limits, spent(mending.market)
            if outage != INTACT:
                change(model, factors, outage, -1.0)
            if model == TRANSPORT:
                holds = settle_transport(grid, limits, outage, mending, budget, dropped)
            else:
                holds = settle_dc(grid, limits, outage, mending, budget, dropped)
            if outage != INTACT:
                change(model, factors, outage, 1.0)
            built = spent(mending.market) > before
        if built or not holds:
            rounds += 1
            for later in range(place, 1, -1):
                outages[later], outages[later - 1] = outages[later - 1], outages[later]
        if not holds or rounds > MOST_STEPS:
            return False
        served, place = int(outage == INTACT) if built else served + 1, (place + 1) % len(outages)
    return True


@subroutine
def doubtful(grid: Grid, least: Floats, drops: Ints, short_mw: Floats) -> int:
    """List the corridors above their `least` whose last circuit no certificate shows to be needed, and count them."""
    factors, kept, count = grid.factors, grid.certificates, 0
    for corridor in range(len(least)):
        if factors.circuits[corridor] > least[corridor]:
            drops[count], short_mw[0], outage = corridor, 0.0, kept.outage[corridor]
            if kept.state[corridor] >= 0:
                limits = grid.limits if outage == INTACT else grid.emergency_limits
                if grid.model == HYBRID:
                    short_mw[0] = still_lacking(factors.circuits, grid.cuts[corridor], corridor)
                elif grid.model == TRANSPORT:
                    short_mw[0] = cut_off_mw(factors, limits, grid.controls, grid.cuts[corridor], corridor, outage)
                else:
                    costs_without(factors, limits, grid.controls, kept, drops[count : count + 1], short_mw)
            count += short_mw[0] <= SURE_MW
    return count
