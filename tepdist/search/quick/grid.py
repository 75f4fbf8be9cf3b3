"""What the compiled moves work on. The plan is that which the factors hold."""

from typing import NamedTuple

from tepdist.network.factors import Factors, update
from tepdist.network.limits import Limits
from tepdist.operation.certificates import Certificates
from tepdist.operation.controls import Controls
from tepdist.operation.redispatch import Marks, Prices
from tepdist.operation.tableau import Tableau
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import subroutine
from tepdist.search.relief import Market

DC, TRANSPORT, HYBRID = range(3)
INTACT = -1
MOST_STEPS = 100
"""Of a repair for one outage, after which it is taken to be going round in circles."""


class Grid(NamedTuple):
    model: int  # outside `DC`, the factors serve only to hold the corridors and the plan
    factors: Factors
    limits: Limits
    emergency_limits: Limits
    controls: Controls
    tableau: Tableau
    warm: Tableau  # in the hybrid model, that of a recent plan which held
    prices: Prices
    certificates: Certificates
    outages: Ints  # `INTACT`, and then the corridors, those that last failed first
    served_mw: Floats  # [outage, control]: the last dispatch that held, with that of the intact network last
    shipped_mw: Floats  # [outage, corridor]: its flows, in the transport model
    cuts: Floats  # a row for each corridor: the certificates of the relaxed models
    existing: Floats
    rating_mw: Floats
    first_way: Ints  # where each bus's corridors begin in `ways`
    ways: Ints
    # Room to work in.
    output_mw: Floats
    injection_mw: Floats
    at_buses: Floats
    flow_mw: Floats
    elastic_price: Floats
    marks: Marks
    dual_rows: Ints
    duals: Floats


class Mending(NamedTuple):
    """The terms of one repair. `market.added` counts what it builds."""

    market: Market
    elastic_price: Floats
    guard: float
    need_mw: float


@subroutine
def spent(market: Market) -> float:
    total = 0.0
    for corridor in range(len(market.added)):
        total += market.added[corridor] * market.price[corridor]
    return total


@subroutine
def change(model: int, factors: Factors, corridor: int, added: float) -> None:
    if model != DC:
        factors.circuits[corridor] += added
    else:
        update(factors, corridor, added)
