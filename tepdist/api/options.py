"""Options as users write them, turned into a study and settings."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral, Real
from typing import Any

from tepdist.formats.asset_names import AssetNames
from tepdist.formats.cases import Source, read_case
from tepdist.problem.amendments import amended
from tepdist.problem.assets import NO_ASSET, Assets, assets_of
from tepdist.problem.case import Amendments, Asset, Case
from tepdist.problem.errors import InputError
from tepdist.problem.study import Study
from tepdist.store.records import Settings

Duration = float | str
AssetName = str | int
"""An asset's name, or a corridor's number or `A-B`; for `require`, with `:N` after it for more than one unit."""

UNIT_SECONDS = {"": 1, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
SPAN = r"(\d+\.?\d*|\.\d+)\s*(min|[smhd]|$)\s*"
MOST_ALTERNATIVES = 1000
MOST_WORKERS = 100_000
MOST_CIRCUITS = 1_000_000


class DefaultTime(str):
    """A time limit that the user did not give, so that a work limit takes its place."""


def study_of(
    case: Case | Source,
    *,
    redispatch: bool | None = None,
    greenfield: bool = False,
    shed_cost: float | None = None,
    max_new: int | None = None,
    discount_rate: float | None = None,
    lifetime: float | None = None,
    hours: float | None = None,
    forbid: Sequence[AssetName] = (),
    require: Sequence[AssetName] = (),
    **flags: Any,
) -> Study:
    asked = {name: flags.pop(name, None) for name in Amendments._fields}
    case = amended(case, Amendments(**asked)) if isinstance(case, Case) else read_case(case, **asked)
    if redispatch is None:
        fixed = case.buses.gen_mw is not None or any(scenario.gen_mw is not None for scenario in case.scenarios)
        redispatch = case.prefers_redispatch or not fixed
    faults: list[str] = []
    names, assets = AssetNames(case), assets_of(case)
    forbidden = {asset for name in _listed(forbid) for asset in _forbidden(names, assets, name, faults)}
    required = [pair for name in _listed(require) for pair in _required(names, assets, name, faults)]
    faults += _number_faults(("shed-cost", shed_cost, 0, math.inf), ("discount-rate", discount_rate, 0, math.inf))
    faults += _number_faults(("max-new", max_new, 0, MOST_CIRCUITS), kind=Integral)
    faults += [
        f"--{flag} must be a finite number above 0, not {value}"
        for flag, value in (("lifetime", lifetime), ("hours", hours))
        if value is not None and not isinstance(value, Real)
    ]
    if faults:
        raise InputError(*faults)
    return Study(
        case,
        redispatch=bool(redispatch),
        greenfield=bool(greenfield),
        shed_cost=_plain(float, shed_cost),
        max_new=_plain(int, max_new),
        discount_rate=_plain(float, discount_rate),
        lifetime=_plain(float, lifetime),
        hours=_plain(float, hours),
        forbid=tuple(sorted(forbidden)),
        require=tuple(required),
        **flags,
    )


def settings_of(
    method: str,
    focus: str,
    seed: int,
    time_limit: Duration | None,
    gap: float | None,
    target: float | None,
    alternatives: int | None,
    within: float,
    work_limit: float | str | None = None,
) -> Settings:
    faults = _number_faults(("gap", gap, 0, 1), ("target", target, 0, math.inf), ("within", within, 0, math.inf))
    faults += _number_faults(
        ("seed", seed, 0, 2**32 - 1), ("alternatives", alternatives, 1, MOST_ALTERNATIVES), kind=Integral
    )
    if faults:
        raise InputError(*faults)
    units = math.inf if work_limit is None else units_of(work_limit)
    untimed = isinstance(time_limit, DefaultTime) and units < math.inf
    seconds = math.inf if time_limit is None or untimed else seconds_of(time_limit)
    gap, target, alternatives = _plain(float, gap), _plain(float, target), _plain(int, alternatives)
    return Settings(
        method, focus, int(seed), _finite(seconds), gap, target, alternatives, float(within), _finite(units)
    )


def network_gap_for(study: Study, network_gap: float | None) -> float | None:
    if faults := _number_faults(("network-gap", network_gap, 0, 1)):
        raise InputError(*faults)
    if network_gap is not None and not study.economic:
        raise InputError("--network-gap is for --objective total; without it, give --gap")
    return _plain(float, network_gap)


def seconds_of(duration: Duration) -> float:
    """`90`, `10m`, `1h30m` or `none`, which is inf."""
    text = str(duration).strip().lower()
    if isinstance(duration, Real):
        seconds = float(duration)
    elif re.fullmatch(f"({SPAN})+", text):
        seconds = sum(float(count) * UNIT_SECONDS[unit] for count, unit in re.findall(SPAN, text))
    else:
        seconds = math.inf if text == "none" else math.nan
    if not seconds > 0:
        raise InputError(f'--time-limit "{duration}" is not a time above 0, such as 90, 10m or 8h, nor none')
    return seconds


def units_of(work_limit: float | str) -> float:
    """A number above 0, or `none`, which is inf."""
    text = str(work_limit).strip().lower()
    with suppress(ValueError):
        if text == "none" or 0 < float(text) < math.inf:
            return math.inf if text == "none" else float(text)
    raise InputError(f'--work-limit "{work_limit}" is not a number above 0, such as 30, nor none')


def workers_of(workers: int | None) -> int | None:
    if faults := _number_faults(("workers", workers, 1, MOST_WORKERS), kind=Integral):
        raise InputError(*faults)
    return _plain(int, workers)


def address_of(address: str | None) -> str | None:
    if address not in (None, "auto"):
        form = re.fullmatch(r"([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", str(address))
        if not form or not 0 < int(form[2]) < 2**16:
            raise InputError(f'--address "{address}" is neither auto nor HOST:PORT')
    return address


def _number_faults(*ranges: tuple[str, Any, float, float], kind: type = Real) -> list[str]:
    noun = "a whole number" if kind is Integral else "a finite number"
    return [
        f"--{flag} must be {noun}{f' from {least} to {most}' if most < math.inf else f', {least} or more'}, not {value}"
        for flag, value, least, most in ranges
        if value is not None and not (isinstance(value, kind) and least <= value <= most and value < math.inf)  # type: ignore[operator]
    ]


def _finite(limit: float) -> float | None:
    return limit if limit < math.inf else None


def _plain(kind: type, value: Any) -> Any:
    """Python's own number in place of numpy's, which JSON cannot hold."""
    return None if value is None else kind(value)


def _listed(names: Sequence[AssetName] | AssetName) -> list[str]:
    return [str(name).strip() for name in (names if isinstance(names, list | tuple | set) else [names])]


def _forbidden(names: AssetNames, assets: Assets, name: str, faults: list[str]) -> list[int]:
    try:
        found = names.find(name)
    except ValueError as cause:
        faults.append(f"--forbid {_shown(name)}: {cause}")
        return []
    return _positions(names, assets, "forbid", name, found, faults)


def _required(names: AssetNames, assets: Assets, text: str, faults: list[str]) -> list[tuple[int, int]]:
    counted = re.fullmatch(r"(.*?)\s*:\s*(\d{1,6})", text)
    name, units = (counted[1], int(counted[2])) if counted else (text, 1)
    with suppress(ValueError):  # a name may itself end as a count does
        name, units = (text, 1) if counted and names.find(text) else (name, units)
    try:
        found = names.find(name)
    except ValueError as cause:
        faults.append(f"--require {_shown(name)}: {cause}")
        return []
    if len(found) > 1:
        with suppress(ValueError):
            found = [names.one(name)]
    if len(found) > 1:
        numbers, example = " and ".join(str(at + 1) for _, at in found), f"{found[0].position + 1}:{units}"
        faults.append(f'--require "{text}": corridors {numbers} join those buses; give a number, as in {example}')
    return [(asset, units) for asset in _positions(names, assets, "require", name, found, faults)]


def _positions(
    names: AssetNames, assets: Assets, flag: str, name: str, found: list[Asset], faults: list[str]
) -> list[int]:
    positions = list(map(assets.position, found))
    if NO_ASSET in positions:
        cause = f"{names.case.name} can build no more of that {found[0].kind}, whose max_new is 0"
        faults.append(f"--{flag} {_shown(name)}: {cause}" + "; what stands is always kept" * (flag == "forbid"))
    return positions


def _shown(name: str) -> str:
    return name if name.isdecimal() else f'"{name}"'
