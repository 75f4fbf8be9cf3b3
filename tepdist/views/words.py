"""A run's figures and outcome in words."""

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
    if len(years) < 2:
        hours = figure(float(study.timeline.hours.sum()))
        return f"Costs are for {hours} hours, for which each new circuit is charged {charge}."
    spans = [
        f"year {year} stands for " + ("itself" if following == year + 1 else f"{year} to {following - 1}")
        for year, following in zip(years, [*years[1:], years[-1] + 1], strict=True)
    ]
    return (
        f"Costs are for years {years[0]} to {years[-1]}, discounted to the first: {', '.join(spans)}. "
        f"A new circuit is charged {charge} in each of those years in which it stands."
    )


def why_it_stopped(run: SavedRun) -> str:
    return OUTCOMES.get(run.summary.status, run.summary.status)


def run_warnings(run: SavedRun) -> tuple[str, ...]:
    return study_warnings(run.study, *run.summary.warnings)


def assumptions(study: Study) -> list[str]:
    label, unit = study.case.label, "MWh" if study.by_snapshots else "MW"
    phrases = [
        "least total cost" if study.economic else "",
        _snapshot_words(study),
        f"{MODELS[study.model]} model",
        "with redispatch" if study.redispatch else "no redispatch",
        "green field" if study.greenfield else "",
        "" if study.shed_cost is None else f"shedding at {figure(study.shed_cost)} per {unit}",
        "" if study.max_new is None else f"at most {study.max_new} new circuits where no limit is given",
        *_amendment_words(study),
        "" if study.security == "none" else f"{study.security} security",
        "" if study.discount_rate is None else f"discount rate {100 * study.discount_rate:g} %",
        "" if study.lifetime is None else f"circuits paid off over {study.lifetime:g} years",
        *dict.fromkeys(f"nothing built on {label(corridor)}" for corridor in study.forbid),
        *(f"at least {circuits} new on {label(corridor)}" for corridor, circuits in study.require),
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
