"""Why a study has no plan, in a planner's words, and what would help."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from tepdist.problem.arrays import Flags, Ints, Plan
from tepdist.problem.case import Rule
from tepdist.problem.states import Outage
from tepdist.problem.study import Study
from tepdist.verify.bottlenecks import Region, bottlenecks
from tepdist.verify.check import bill_if_holds, check_plan
from tepdist.verify.likeliest import FEW_STATES, has_many_states, likeliest_states, shedding_mw
from tepdist.verify.states import allowed_shed_mw
from tepdist.verify.words import listed, megawatts, state_name

MOST_CAUSES = 6
MOST_ROUTE_CHOICES = 64
MOST_RULED_PLANS = 5000
SHEDDING = "--shed-cost PER_MW"


def explain_infeasible(study: Study) -> list[str]:
    """The causes, for a study that has been proved infeasible. Never empty."""
    return evident_causes(study) or [_subtler_cause(_unpriced(study))]


def evident_causes(study: Study) -> list[str]:
    """Causes that need no search. Any one proves the study infeasible; a study with none may still be so."""
    study = _unpriced(study)
    for states in _suspects(study):
        if regions := list(itertools.islice(_merged(bottlenecks(study, states)), MOST_CAUSES + 1)):
            break
    causes = [f"{_sentence(_where(region), _fault(region))} {_remedy(region)}" for region in regions[:MOST_CAUSES]]
    return causes + ["There are more causes than these."] * (len(regions) > MOST_CAUSES)


def _unpriced(study: Study) -> Study:
    """What generation costs has no bearing on whether a plan holds."""
    if not study.economic or (plants := study.case.plants) is None:
        return study
    free = np.zeros(len(plants))
    return replace(study, case=replace(study.case, plants=replace(plants, cost_per_mwh=free, cost_per_hour=free)))


def _suspects(study: Study) -> Iterator[Ints]:
    """The likeliest states. Of many, then those that fail most with everything built and no KVL."""
    yield likeliest_states(study)
    if has_many_states(study):
        steered = replace(study, model="transport", security="none" if study.security == "none" else "n-1")
        shed_mw = shedding_mw(steered, next(_fullest_plans(study)))
        failing = np.count_nonzero(shed_mw >= allowed_shed_mw(study.states[0]))
        yield np.argsort(-shed_mw, kind="stable")[: min(failing, FEW_STATES)]


def _merged(regions: Iterator[Region]) -> Iterator[Region]:
    """One region for all the loads that nothing reaches, and one state for each region."""
    seen = set()
    for (stranded, *_), group in itertools.groupby(regions, lambda one: (_stranded(one), one.scenario, one.outage)):
        if stranded:
            first, *others = group
            group = iter([replace(first, inside=np.any([one.inside for one in (first, *others)], axis=0))])
        for region in group:
            if (key := (region.inside.tobytes(), region.importing)) not in seen:
                seen.add(key)
                yield region


def _stranded(region: Region) -> bool:
    unfed = region.unfed and not _has_link(region)
    return region.importing and unfed and region.capacity_mw == 0 and not region.inside.all()


def _has_link(region: Region) -> bool:
    links = region.study.case.links
    return bool((region.inside[links.from_bus] | region.inside[links.to_bus]).any())


def _where(region: Region) -> str:
    return state_name(region.study, region.scenario, region.outage)


def _fault(region: Region) -> str:
    study, state, short = region.study, region.state, megawatts(region.short_mw)
    if region.inside.all():
        load = f"{megawatts(state.load_mw.sum())} of load{' and the losses of DC links' * _has_link(region)}"
        if region.importing:
            return f"generation is {short} short of the {load}{_granted(region)}"
        return f"minimum generation is {short} more than the {load}{_granted(region)}"
    if _stranded(region):
        loaded = region.inside & (state.load_mw > 0)
        has, them = ("has", "it") if loaded.sum() == 1 else ("have", "them")
        return f"{_buses(study, loaded)} {has} {megawatts(region.need_mw)} of load and no corridor can reach {them}"
    # Name the smaller side of the border: that is where a planner looks.
    if region.inside.mean() <= 0.5:
        flow = f"{'into' if region.importing else 'out of'} {_buses(study, region.inside)}"
    else:
        flow = f"{'out of' if region.importing else 'into'} {_buses(study, ~region.inside)}"
    must = f"{megawatts(region.need_mw)} {'' if region.importing else 'of minimum generation or fixed injection '}"
    if region.capacity_mw == 0:
        return f"{must}must flow {flow}, and no corridor can carry it{_granted(region)}"
    usable = [corridor for corridor in region.border.tolist() if study.existing[corridor] + study.upper[corridor]]
    carry = "corridor {}, fully built, carries" if len(usable) == 1 else "corridors {}, fully built, carry"
    names = listed([f"{corridor + 1} ({study.case.label(corridor)})" for corridor in usable])
    return f"{must}must flow {flow}, but {carry.format(names)} {short} too little{_granted(region)}"


def _granted(region: Region) -> str:
    """What has been counted beside the circuits, where there is any choice of it."""
    study, inside = region.study, region.inside
    assets, first = study.assets, len(study.case.corridors)
    near = (inside[assets.from_bus] | inside[assets.to_bus]) & (study.upper > 0)
    granted = ["every candidate built"] * bool(region.importing and near[first:].any())
    storage = study.fleet(np.nan_to_num(study.upper, posinf=0)).storage
    granted += ["storage at full power"] * bool(storage[inside[study.case.storage.bus]].any())
    return f", even with {listed(granted)}" if granted else ""


def _buses(study: Study, chosen: Flags) -> str:
    names = [study.case.buses.name[bus] for bus in np.flatnonzero(chosen)]
    return f"{'bus' if len(names) == 1 else 'buses'} {listed(names)}"


def _remedy(region: Region) -> str:
    flags = [
        words
        for words, other in _eased(region.study)
        if not replace(region, study=other, outage=region.outage if other.security != "none" else None).blocked
    ]
    corridors = region.study.case.corridors
    data = [] if region.importing else ["lower gen_min_mw"]
    if region.inside.all():
        data += ["add generation"] * region.importing
    elif region.border.size:
        shared = any(np.isfinite(corridors.route_max_new[region.border]))
        data.append(f"raise max_new{' and route_max_new' * shared} there")
        data.append("add a corridor")
    else:
        data.append("add a corridor there")
    if isinstance(lost := region.outage, Outage):
        data.append(f"set outage to no on corridor {lost.corridor + 1}")
    elif lost and lost.corridors:
        data.append(f'drop the outage set "{lost.name}"')
    elif lost:
        data.append(f'set outage to no on {"generator" if lost.plants else "link"} "{lost.name}"')
    if region.importing and region.study.shed_cost is None:
        flags.append(f"allow shedding with {SHEDDING}")
    return _advice(flags + data)


def _advice(remedies: list[str]) -> str:
    *others, last = remedies
    return f"To mend this, {', '.join([*others, f'or {last}']) if others else last}."


def _eased(study: Study) -> Iterator[tuple[str, Study]]:
    """Each change of one flag that could help, with the study that it gives."""
    if not study.redispatch:
        yield "use --redispatch", replace(study, redispatch=True)
    if study.forbid:
        yield "drop --forbid", replace(study, forbid=())
    if study.require:
        yield "drop --require", replace(study, require=())
    if study.max_new is not None:
        yield f"raise --max-new above {study.max_new}", replace(study, max_new=None)
    if study.greenfield:
        yield "drop --greenfield", replace(study, greenfield=False)
    if study.preventive:
        yield "use --security n-1", replace(study, security="n-1")
    if study.security != "none":
        yield "drop --security", replace(study, security="none")


def _subtler_cause(study: Study) -> str:
    """Every border is wide enough, so try the fullest plans under fewer and fewer of the study's rules."""
    steered, rules, unruled = replace(study, model="transport"), study.case.rules, _with_rules(study, ())
    # With circuits alone and no KVL more is never worse, so all plans fail if the fullest do. Otherwise not.
    simplest = steered if study.plain and not rules else study
    named = f"{'rule' if len(rules) == 1 else 'rules'} " + listed([f'"{rule.name}"' for rule in rules]) if rules else ""
    if ruled_out := bool(rules) and _has_plan(unruled):
        cause = f"some plan would hold, but none that keeps to {named}"
    elif study.model != "transport" and _has_plan(steered):
        cause = (
            "the corridors could carry the load if flows could be steered (--model transport has a plan), "
            "but under the voltage law every plan overloads some circuit"
        )
    elif study.preventive and _has_plan(replace(simplest, security="n-1")):
        cause = "each outage can be met alone, but no one dispatch meets them all"
    elif study.routes and _has_plan(_without_routes(simplest)):
        names = listed([f'"{study.case.corridors.route[members[0]]}"' for members, _ in study.routes])
        cause = f"the corridors could carry the load if each were fully built, but route_max_new on {names} forbids it"
    elif study.plain and not rules:
        cause = "no plan keeps every circuit within its rating and its angle limits"
    else:
        cause = "no plan serves the load within the limits of all that stands"
    sentences = [_sentence("", cause)]
    if rules and not ruled_out:  # a plan that builds less might hold where the fullest do not
        sentences.append(f"Only plans that keep to {named} count, and the cause may lie there.")
    if failure := check_plan(unruled, next(_fullest_plans(study))).failure:
        sentences.append(f"With all built that may be, {failure}.")
    eased = [
        (f'drop rule "{rule.name}"', _with_rules(study, rules[:at] + rules[at + 1 :])) for at, rule in enumerate(rules)
    ]
    eased += _eased(study)
    if study.shed_cost is None:
        eased.append((f"allow shedding with {SHEDDING}", replace(study, shed_cost=1.0)))
    remedies = [words for words, other in eased if _has_plan(other)] + ["raise the limits", "add corridors"]
    return " ".join([*sentences, _advice(remedies)])


def _has_plan(study: Study) -> bool:
    """Whether the emptiest plan holds, or one of the fullest that keep to the rules."""
    fullest = (plan for full in _fullest_plans(study) for plan in _under_rules(study, full))
    allowed = filter(study.allows, itertools.islice(fullest, MOST_RULED_PLANS))
    plans = itertools.chain([study.lower], itertools.islice(allowed, MOST_ROUTE_CHOICES))
    rounds = [likeliest_states(study), None] if has_many_states(study) else [None]
    return any(all(bill_if_holds(study, plan, states=states) is not None for states in rounds) for plan in plans)


def _fullest_plans(study: Study) -> Iterator[Plan]:
    """One plan for each order in which the corridors of each route may take their share of it."""
    peak_mw = max(np.abs(state.load_mw).sum() for state in study.states)
    plenty = np.ceil(peak_mw / np.maximum(study.case.corridors.capacity_mw, 1)) + 2
    plenty = np.append(plenty, np.zeros(len(study.assets.others)))  # only circuits can be unlimited
    fullest = np.maximum(np.where(np.isinf(study.upper), plenty, study.upper), study.lower[-1]).astype(np.int64)
    orders = (itertools.islice(itertools.permutations(members), MOST_ROUTE_CHOICES) for members, _ in study.routes)
    for choice in itertools.product(*orders):
        built = fullest.copy()
        for order, (members, limit) in zip(choice, study.routes, strict=True):
            built[members] = study.lower[-1, members]
            for corridor in order:
                built[corridor] = min(fullest[corridor], built[corridor] + limit - built[members].sum())
        yield np.tile(built, (study.shape[0], 1))


def _under_rules(study: Study, fullest: Plan) -> Iterator[Plan]:
    """The plan with more and more of the assets that rules name left out, or put off to a later period."""
    named = sorted({term.asset for row in study.rules.rows for term in row.terms if fullest[-1, term.asset]})
    for count in range(len(named) + 1):
        for assets in itertools.combinations(named, count):
            for periods in itertools.product(range(len(fullest), 0, -1), repeat=count):
                plan = fullest.copy()
                for asset, until in zip(assets, periods, strict=True):
                    plan[:until, asset] = study.lower[:until, asset]
                yield plan


def _with_rules(study: Study, rules: tuple[Rule, ...]) -> Study:
    return study if rules == study.case.rules else replace(study, case=replace(study.case, rules=rules))


def _without_routes(study: Study) -> Study:
    corridors = replace(study.case.corridors, route=("",) * len(study.case.corridors))
    return replace(study, case=replace(study.case, corridors=corridors))


def _sentence(where: str, fault: str) -> str:
    text = f"{where}, {fault}" if where else fault
    return f"{text[0].upper()}{text[1:]}."
