"""The LNS in a study that builds more than circuits. Each chain holds the other assets fixed, and some exchange one.

With those fixed, what is left is a plain study. It knows nothing of storage or of listed outages, so a plan that the
check turns down goes to the search by prices as a start.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from tepdist.problem.arrays import Flags, Floats, Ints, Plan, totals
from tepdist.problem.case import Rule, Storage
from tepdist.problem.states import Hints
from tepdist.problem.study import Study
from tepdist.problem.work import Findings, Kept, Priced, Standing, Subsolver, Task, Worker
from tepdist.search.chains import Chain
from tepdist.search.planner import SearchPlanner
from tepdist.search.rules import conformed

EXCHANGE_WEIGHT = 2.0


class CircuitSearch(SearchPlanner):
    def subsolvers(self) -> list[Subsolver]:
        return [*super().subsolvers(), Subsolver("exchange-assets", "plans", EXCHANGE_WEIGHT, self._exchange)]

    def _exchange(self, standing: Standing) -> Task | None:
        """Add a unit, drop one or both. With no plan yet, try any units."""
        study, rng, others = self.study, self._rng, np.flatnonzero(held_assets(self.study) & (self.study.upper > 0))
        if not len(others):
            return None
        most, start = study.upper[others].clip(max=4), standing.plans[0].plan if standing.plans else study.lower
        units = start[-1, others].copy() if standing.plans else rng.binomial(most.astype(np.int64), rng.random() ** 0.3)
        ways = ((1,), (-1,), (-1, 1))[rng.integers(3)] if standing.plans else ()
        for way in ways:
            if len(free := np.flatnonzero(units < study.upper[others] if way > 0 else units > study.lower[-1, others])):
                units[rng.choice(free)] += way
        plan = start.copy()
        plan[:, others] = np.maximum(units, study.lower[-1, others])
        whole = conformed(study, plan, start)
        return self._chain("exchange-assets", start if whole is None else whole, self.parameters.cold, 0.1)

    def _chain(self, strategy: str, start: Plan, heat: float, length: float, **choices: Any) -> Task:
        if strategy == "construct" and self._elite.members:
            start = np.where(held_assets(self.study), self._elite.pick(self._rng).plan, start)
        chain: Any = super()._chain(strategy, start, heat, length, **choices)
        return CircuitChain(strategy, chain.seconds, chain)


@dataclass(frozen=True)
class CircuitChain:
    strategy: str
    seconds: float
    chain: Chain  # whose start is a plan of the whole study

    def run(self, worker: Worker) -> Findings:
        held = np.broadcast_to(self.chain.start[-1] * held_assets(worker.study), worker.study.shape)
        inner = _CircuitWorker(worker, held)
        findings = replace(self.chain, start=inner.circuits_of(self.chain.start), guides=()).run(cast(Worker, inner))
        return replace(
            findings, starts=inner.starts[-1:], cost=inner.found.cost if inner.found else math.inf, detail=inner.found
        )


def held_assets(study: Study) -> Flags:
    """Upgrades, and all that is not a circuit."""
    held = np.arange(study.shape[1]) >= len(study.existing)
    held[study.upgrades] = True
    return held


def circuit_study(study: Study, new: Ints) -> Study:
    """The plain study that is left when these units of the `held_assets` stand from the first year."""
    case, fleet, count = study.case, study.fleet(new), len(study.existing)
    max_new = np.where(held_assets(study)[:count], 0, study.upper[:count])
    corridors = replace(case.corridors, existing=fleet.circuits, max_new=max_new, replaces=None)
    figures = {name: getattr(case.links, name) * fleet.links for name in ("min_mw", "max_mw", "loss_mw")}
    case = replace(case, corridors=corridors, links=replace(case.links, **figures, units=None))
    if plants := case.plants:
        units = fleet.plants[: len(plants)]
        added = units - study.timeline.plant_units.existing[: len(plants)]
        given = {name: getattr(plants, name) for name in ("gen_mw", "gen_max_mw", "gen_min_mw")}

        def raised(table: Any) -> Any:
            def by(name: str) -> Floats:
                own = next(
                    column for column in (given[name], given["gen_max_mw"], given["gen_mw"]) if column is not None
                )
                return totals(plants.bus, own * added, len(case.buses))

            return replace(
                table, **{name: was + by(name) for name in given if (was := getattr(table, name)) is not None}
            )

        figures = {name: None if column is None else column * units for name, column in given.items()}
        all_units = replace(plants, **figures, cost_per_hour=0 * plants.cost_per_hour, units=None)
        case = replace(case, buses=raised(case.buses), scenarios=tuple(map(raised, case.scenarios)), plants=all_units)
    rules = tuple(rule for rule in case.rules if _of_circuits(study, rule))
    case = replace(case, storage=Storage(), outage_sets=(), rules=rules, cost_faults=())
    require = tuple((asset, units) for asset, units in study.require if not held_assets(study)[asset])
    return replace(study, case=case, greenfield=False, forbid=(), require=require)


def _of_circuits(study: Study, rule: Rule) -> bool:
    return all(kind == "circuit" and at not in study.upgrades for kind, at in (*rule.assets, *rule.needs))


class _Kept:
    """What a worker keeps for its last choice of the other assets."""

    def __init__(self, study: Study) -> None:
        self.key, self.study, self.things = b"", study, dict[Any, Any]()


class _CircuitWorker:
    """As much of a `Worker` of the plain study as a chain uses."""

    def __init__(self, worker: Worker, held: Plan) -> None:
        self._worker, self._held, self._kept = worker, held, worker.kept(_Kept)
        if self._kept.key != (key := held.tobytes()):
            self._kept.key, self._kept.study, self._kept.things = key, circuit_study(worker.study, held[-1]), {}
        self.study, self.counted, self.seconds_left = self._kept.study, worker.counted, worker.seconds_left
        self.starts: list[Plan] = []
        self.found: Priced | None = None

    @property
    def incumbent(self) -> float:
        return self._worker.incumbent - self._worker.study.investment(self._held)

    @property
    def best(self) -> Plan | None:
        best, held = self._worker.best, held_assets(self._worker.study)
        return self.circuits_of(best) if best is not None and (best * held == self._held).all() else None

    def circuits_of(self, plan: Plan) -> Plan:
        return (plan * ~held_assets(self._worker.study))[:, : self.study.shape[1]]

    def offer(self, plan: Plan, hints: Hints | None = None) -> float | None:
        study = self._worker.study
        whole = self._held + np.pad(plan, ((0, 0), (0, len(study.assets.others))))
        if (allowed := conformed(study, whole, building=True)) is None:
            return None
        cost = self._worker.offer(allowed)
        if cost is None or len(study.case.storage):
            self.starts.append(allowed)
        if cost is not None and (self.found is None or cost < self.found.cost):
            self.found = Priced(cost, allowed)
        return cost

    def kept(self, build: Callable[[Study], Kept]) -> Kept:
        if build not in self._kept.things:
            self._kept.things[build] = build(self.study)
        return self._kept.things[build]
