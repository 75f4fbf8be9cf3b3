"""What the compiled moves work on. The plan is that which the factors hold."""

from typing import NamedTuple

from tepdist.network.factors import Factors, update
from tepdist.network.limits import Limits
from tepdist.operation.certificates import Certificates
from tepdist.operation.controls import Controls
from tepdist.operation.redispatch import (
    Marks,
    Prices,
)
from tepdist.operation.tableau import Tableau
from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.compiled import subroutine
from tepdist.search.relief import Market

INTACT = -1
MOST_STEPS = 100
"""Of a repair for one outage, after which it is taken to be going round in circles."""


class Grid(NamedTuple):
    transport: bool  # no circuit obeys KVL, and the factors serve only to hold the corridors and the plan
    factors: Factors
    limits: Limits
    emergency_limits: Limits
    controls: Controls
    tableau: Tableau
    prices: Prices
    certificates: Certificates
    outages: Ints  # `INTACT`, and then the corridors, those that last failed first
    served_mw: Floats  # [outage, control]: the last dispatch that held, with that of the intact network last
    shipped_mw: Floats  # [outage, corridor]: its flows, in the transport model
    cuts: Floats  # [corridor, bus]: the certificates of the transport model; see `cut_off_mw`
    rating_mw: Floats
    first_way: Ints  # where each bus's corridors begin in `ways`
    ways: Ints
    # Room to work in.
    output_mw: Floats
    injection_mw: Floats
    at_buses: Floats
    flow_mw: Floats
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
def change(transport: bool, factors: Factors, corridor: int, added: float) -> None:
    if transport:
        factors.circuits[corridor] += added
    else:
        update(factors, corridor, added)
