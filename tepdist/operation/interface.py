"""What the search may ask about the operation of a plan, whatever the study's model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from tepdist.network.presolve import presolve
from tepdist.problem.arrays import Flags, Floats, Ints, Plan
from tepdist.problem.states import Hints
from tepdist.problem.study import Study

LEAST_COST_SHARE = 1e-4
"""Of the typical cost, what a free circuit is taken to cost, so that capacity always has a price."""

SHORT_MW = 1e-5
"""A smaller lack of capacity is rounding."""


class Service(NamedTuple):
    """How one operating state is served: at what operating cost, and by what dispatches, in its maker's own form."""

    cost: float
    intact: Any
    after: dict[int, Any]  # under corrective security, for the outages that the intact dispatch does not survive


class Operated(NamedTuple):
    """A plan that holds, with its investment plus operating cost, and the service of each of `Study.states`."""

    cost: float
    plan: Plan
    services: list[Service]


class Mender(Protocol):
    """Builds where an operation fails, by adding to the circuits that are being operated."""

    elastic_price: Floats
    """What a MW more of each corridor's capacity is taken to cost. Overloads go where it is least."""

    holds_dispatch: bool
    """Whether to build for a dispatch that served a like plan, before trying to change it."""

    spent: bool
    """It has given up."""

    def __call__(self, failure: Any) -> bool:
        """Says whether it built anything. Each kind of operation has its own kind of failure."""


class Operation(ABC):
    """One for each worker. Its answers guide the search; only the independent check admits a plan."""

    def __init__(self, study: Study) -> None:
        self.study, self.presolved = study, presolve(study)
        self.periods = [[k for k, s in enumerate(study.states) if s.period == t] for t in range(study.shape[0])]
        cost = study.assets.unit_cost
        self.unit_cost = np.maximum(cost, LEAST_COST_SHARE * np.median(cost[cost > 0]) if cost.any() else 1.0)
        total_mw = max(float(np.abs(state.load_mw).sum()) for state in study.states) or 1.0
        self.rating_mw = np.clip(np.abs(study.flow_limits_mw()).max(axis=0), 1e-6 * total_mw, total_mw)
        self.elastic_price = self.unit_cost / self.rating_mw
        self.lps = 0
        self.local = False
        """Whether a plan may be refused that only a far-reaching change of dispatch would serve, which is quicker."""
        self.scope: Ints | None = None
        """Where set, only these corridors' outages need be screened, beside those that have bound before."""

    @abstractmethod
    def serve(
        self,
        state: int,
        new: Ints,
        like: Service | None = None,
        *,
        ceiling: float = math.inf,
        dropped: int | None = None,
        mend: Mender | None = None,
    ) -> Service | None:
        """Serve a state with these new units, intact and after each outage; None if not for less than `ceiling`.

        `like` served a similar plan. Why it fails just after a unit was `dropped` is remembered for `needed`.
        """

    @abstractmethod
    def needed(self, period: int, new: Ints, drops: Ints, services: Sequence[Service]) -> Flags:
        """Which of these assets are known, with no new dispatch, to be worth their last unit in this period."""

    @abstractmethod
    def prices(self, state: int, new: Ints, service: Service) -> Floats:
        """What one more MW of load would cost at each bus, in the intact network."""

    def hints(self, operated: Operated) -> Hints | None:
        """For the check."""
        return None

    def operate(self, plan: Plan, like: Operated | None = None) -> Operated | None:
        services = []
        for position, state in enumerate(self.study.states):
            if (service := self.serve(position, plan[state.period], like and like.services[position])) is None:
                return None
            services.append(service)
        return self.priced(plan, services) if (plan >= self.presolved.forced).all() else None

    def priced(self, plan: Plan, services: list[Service]) -> Operated:
        return Operated(self.study.investment(plan) + sum(service.cost for service in services), plan, services)
