"""A run's figures and outcome in words."""

from tepdist.problem.study import Study
from tepdist.problem.warnings import study_warnings
from tepdist.store.reader import SavedRun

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
    return f"{round(value, decimals):,.10g}" if 0.01 <= abs(value) < 1e10 else f"{value:,.6g}"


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
    return f"Cost {figure(run.cost)}, bound {bound}, gap {percent(run.gap)}, after {time}."


def why_it_stopped(run: SavedRun) -> str:
    return OUTCOMES.get(run.summary.status, run.summary.status)


def run_warnings(run: SavedRun) -> tuple[str, ...]:
    return study_warnings(run.study, *run.summary.warnings)


def assumptions(study: Study) -> list[str]:
    label = study.case.label
    phrases = [
        f"{MODELS[study.model]} model",
        "with redispatch" if study.redispatch else "no redispatch",
        "green field" if study.greenfield else "",
        "" if study.shed_cost is None else f"shedding at {figure(study.shed_cost)} per MW",
        "" if study.max_new is None else f"at most {study.max_new} new circuits where no limit is given",
        "" if study.security == "none" else f"{study.security} security",
        "" if study.discount_rate is None else f"discount rate {100 * study.discount_rate:g} %",
        *dict.fromkeys(f"nothing built on {label(corridor)}" for corridor in study.forbid),
        *(f"at least {circuits} new on {label(corridor)}" for corridor, circuits in study.require),
    ]
    return [phrase for phrase in phrases if phrase]
