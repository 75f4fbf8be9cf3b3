"""The operating states that one plan must serve."""

from dataclasses import dataclass
from typing import NamedTuple

from tepdist.problem.arrays import Floats

UNSERVED_TOLERANCE_MW = 1e-3
"""A plan holds when less than this is unserved in every state."""


@dataclass(frozen=True, eq=False)
class OperatingState:
    """A scenario under a study's assumptions. With security, it is served intact and after each outage."""

    name: str
    period: int
    load_mw: Floats
    gen_min_mw: Floats
    gen_max_mw: Floats
    shed_price: float | None  # per MW, weighted and discounted; None where no load may be shed


class Outage(NamedTuple):
    """The loss of one circuit. That of a new circuit applies only to plans that have one there."""

    corridor: int
    new: bool
