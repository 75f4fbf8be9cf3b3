"""The flags that a study takes, and why some cannot be used together, or with its case."""

import math
from typing import TYPE_CHECKING, Literal, get_args

if TYPE_CHECKING:
    from tepdist.problem.study import Study

Model = Literal["dc", "disjunctive", "hybrid", "transport"]
Security = Literal["none", "n-1", "n-1-preventive"]
Objective = Literal["investment", "total"]


def faults_of(study: "Study") -> list[str]:
    """Each kind is looked for only once the earlier kinds are ruled out."""
    return _flag_faults(study) or _requirement_faults(study) or _cost_faults(study)


def _flag_faults(study: "Study") -> list[str]:
    faults = [
        f'--{flag} "{value}" is not one of {", ".join(get_args(kind))}'
        for flag, value, kind in (
            ("model", study.model, Model),
            ("security", study.security, Security),
            ("objective", study.objective, Objective),
        )
        if value not in get_args(kind)
    ]
    numbers = {"shed-cost": study.shed_cost, "max-new": study.max_new, "discount-rate": study.discount_rate}
    faults += [
        f"--{flag} must be a finite number, 0 or more, not {value}"
        for flag, value in numbers.items()
        if value is not None and not 0 <= value < math.inf
    ]
    if study.max_new is not None and study.max_new % 1 > 0:
        faults.append(f"--max-new must be a whole number, not {study.max_new}")
    if len(study.years) > 1 and study.discount_rate is None:
        faults.append(f"{study.case.name} has several years: give a rate, such as --discount-rate 0.1")
    elif study.lifetime is not None and study.discount_rate is None:
        faults.append("--lifetime needs a rate, such as --discount-rate 0.07")
    for flag, value in (("lifetime", study.lifetime), ("hours", study.hours)):
        if value is not None and not 0 < value < math.inf:
            faults.append(f"--{flag} must be a finite number above 0, not {value}")
        elif value is not None and study.objective == "investment":
            faults.append(f"--{flag} is for --objective total")
    return faults


def _cost_faults(study: "Study") -> list[str]:
    if study.economic and study.case.cost_faults:
        return list(study.case.cost_faults)
    plants = study.case.plants
    paid = plants and min(plants.cost_per_mwh.min(), plants.cost_per_hour.min(), plants.gen_min_mw.min()) < 0
    if paid and study.copper_plate_cost < 0:  # every bound starts from 0, and every gap is a share of a cost
        return [
            f"{study.case.name} could be operated for less than nothing ({study.copper_plate_cost:.6g}), so no "
            "gap can be stated: give one generator a cost_per_hour that makes up for it, which changes no plan"
        ]
    return []


def _requirement_faults(study: "Study") -> list[str]:
    faults = [
        f"--require asks for {units} {'on' if asset < len(study.existing) else 'of'} {study.words_for(asset)}, but "
        + ("--forbid rules it out" if asset in study.forbid else f"its limit is {study.upper[asset]:g}")
        for asset, units in study.require
        if units > study.upper[asset]
    ]
    return faults or [
        f'--require asks for more than the {limit} new circuits of route "{study.case.corridors.route[members[0]]}"'
        for members, limit in study.routes
        if study.lower[-1, members].sum() > limit
    ]
