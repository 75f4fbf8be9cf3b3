"""A run's figures and outcome in words."""

from tepdist.problem.case import Asset
from tepdist.problem.study import Study
from tepdist.problem.warnings import study_warnings
from tepdist.store.reader import SavedRun
from tepdist.store.records import network_gap_of

MODELS = {"dc": "DC", "disjunctive": "disjunctive DC", "hybrid": "hybrid", "transport": "transport"}
OUTCOMES = {
    "optimal": "The plan is proved optimal.",
    "gap_reached": "It stopped at the gap that was asked for.",
    "target_reached": "It stopped at the target cost.",
    "time_limit": "It stopped at the time limit.",
    "work_limit": "It stopped at the work limit.",
    "stopped": "It was asked to stop.",
    "infeasible": "The study is infeasible: no plan can hold.",
    "running": "It is still running.",
    "finished": "The method ended without a proof.",
    "failed": "The run failed.",
}


def figure(value: float | None) -> str:
    if value is None:
        return "none"
    decimals = 0 if abs(value) >= 10_000 else 4
    return f"{round(value, decimals):,.15g}" if 0.01 <= abs(value) < 1e15 else f"{value:,.6g}"


def percent(gap: float | None) -> str:
    if gap is None:
        return "none"
    return f"{100 * gap:.2f} %" if gap >= 1e-4 or gap <= 1e-6 else f"{100 * gap:.1g} %"


def clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{seconds:.1f} s" if minutes == 0 else f"{minutes // 60}:{minutes % 60:02}:{rest:02}"


def headline(run: SavedRun) -> str:
    bound, time = figure(run.summary.lower_bound), clock(run.summary.seconds)
    if run.cost is None:
        return (
            f"No plan after {time}." if run.summary.status == "infeasible" else f"No plan after {time}; bound {bound}."
        )
    figures = f"{figure(run.cost)}, bound {bound}, gap {percent(run.gap)}, after {time}."
    return f"Network gap {percent(network_gap(run))}; cost {figures}" if run.study.economic else f"Cost {figures}"


def network_gap(run: SavedRun) -> float | None:
    return network_gap_of(run.study, run.cost, run.summary.lower_bound)


def cost_lines(study: Study, cost: float, investment: float) -> list[str]:
    """What a total cost is made of, and the time that it covers. Nothing for any other objective."""
    if not study.economic:
        return []
    return [
        f"Investment is {figure(investment)} and operation {figure(cost - investment)}; "
        f"with no network limits, operation would cost {figure(study.copper_plate_cost)}.",
        span_words(study),
    ]


def span_words(study: Study) -> str:
    """Which years the snapshots of a total cost stand for."""
    years = [year for year in study.years if year is not None]
    charge = "its cost" if study.lifetime is None else "the annuity of its cost"
    noun = "circuit or unit" if study.assets.others else "circuit"
    if len(years) < 2:
        hours = figure(float(study.timeline.hours.sum()))
        return f"Costs are for {hours} hours, for which each new {noun} is charged {charge}."
    spans = [
        f"year {year} stands for " + ("itself" if following == year + 1 else f"{year} to {following - 1}")
        for year, following in zip(years, [*years[1:], years[-1] + 1], strict=True)
    ]
    return (
        f"Costs are for years {years[0]} to {years[-1]}, discounted to the first: {', '.join(spans)}. "
        f"A new {noun} is charged {charge} in each of those years in which it stands."
    )


def why_it_stopped(run: SavedRun) -> str:
    return OUTCOMES.get(run.summary.status, run.summary.status)


def run_warnings(run: SavedRun) -> tuple[str, ...]:
    return study_warnings(run.study, *run.summary.warnings)


def assumptions(study: Study) -> list[str]:
    def place(asset: int) -> str:
        kind, at = study.assets[asset]
        return f"on {study.case.name_of(Asset(kind, at))}" if kind == "circuit" else f"of {study.words_for(asset)}"

    unit, rules = "MWh" if study.economic or study.case.snapshots else "MW", len(study.case.rules)
    phrases = [
        "least total cost" if study.economic else "",
        _snapshot_words(study),
        f"{MODELS[study.model]} model",
        "with redispatch" if study.redispatch else "no redispatch",
        "green field" if study.greenfield else "",
        "" if study.shed_cost is None else f"shedding at {figure(study.shed_cost)} per {unit}",
        "" if study.max_new is None else f"new circuits capped at {study.max_new} where no limit is given",
        *_amendment_words(study),
        "" if study.security == "none" else f"{study.security} security",
        "" if study.discount_rate is None else f"discount rate {100 * study.discount_rate:g} %",
        ""
        if study.lifetime is None
        else f"{'all' if study.assets.others else 'circuits'} paid off over {study.lifetime:g} years",
        *dict.fromkeys(f"nothing built {place(asset)}" for asset in study.forbid),
        *(f"at least {units} new {place(asset)}" for asset, units in study.require),
        f"{rules} rule{'s' * (rules > 1)}" if rules else "",
    ]
    return [phrase for phrase in phrases if phrase]


def _amendment_words(study: Study) -> list[str]:
    most, circuit_cost, cost_per_km, share = study.case.amendments
    prices = [f"{figure(price)} {unit}" for price, unit in ((circuit_cost, "each"), (cost_per_km, "a km")) if price]
    return [
        f"up to {most} more beside each standing circuit at {' plus '.join(prices) or 'no cost'}" if most else "",
        "" if share is None else f"{100 * share:g} % of each rating",
    ]


def _snapshot_words(study: Study) -> str:
    if (snapshots := study.case.snapshots) is None:
        return ""
    under = " under each scenario of their year" if study.case.scenarios else ""
    return f"{len(snapshots):,} snapshot{'s' * (len(snapshots) > 1)}{under}"
