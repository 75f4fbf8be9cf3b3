"""Figures as the tables show them."""

import math
from statistics import median

from benchmarks.runs import Run, at, seconds_to_proof

NAMES = {"tepdist": "tepdist", "highs": "HiGHS", "scip": "SCIP"}
NOT_RUN = "not run"


def cost(value: float | None) -> str:
    return "" if value is None else "no plan" if math.isinf(value) else f"{value:,.0f}"


def took(seconds: float) -> str:
    return "never" if math.isinf(seconds) else f"{seconds:.1f} s" if seconds < 100 else f"{seconds:.0f} s"


def span(seconds: float) -> str:
    return f"{seconds / 60:g} min" if seconds % 60 == 0 else f"{seconds:g} s"


def percent(share: float) -> str:
    return f"{100 * share:.1f} %"


def gap(run: Run, seconds: float = math.inf, above: float = 0.0) -> str:
    """`above` the copper plate cost, it is the network gap."""
    best, bound = at(run, seconds)
    return "no plan" if math.isinf(best) else percent((best - bound) / (best - above))


def ending(run: Run | None, above: float = 0.0) -> str:
    if run is None:
        return NOT_RUN
    if run["proved"]:
        return f"proved in {took(seconds_to_proof(run))}"
    ended = run["curve"][-1][0]  # before its limit, where it reached a target
    return f"{gap(run, above=above)} at {span(run['limit']) if ended > run['limit'] - 2 else took(ended)}"


def peer_cost(run: Run | None) -> str:
    if run is None:
        return NOT_RUN
    return cost(at(run)[0]) + " (fails the check)" * (at(run)[0] < math.inf and not run["holds"])


def peer_bound(run: Run | None) -> str:
    return cost(at(run)[1]) if run else NOT_RUN


def over_seeds(runs: list[Run], seconds: list[float]) -> str:
    """The median time, and then each run's. One that did not get there shows its limit."""
    words = [took(t) if t < math.inf else f"over {span(run['limit'])}" for run, t in zip(runs, seconds, strict=True)]
    middle = took(median(seconds)) if median(seconds) < math.inf else words[seconds.index(math.inf)]
    return f"{middle} ({', '.join(words)})" if len(runs) > 1 else middle
