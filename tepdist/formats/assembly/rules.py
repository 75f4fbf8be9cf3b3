"""What names other assets: upgrades, rules and outage sets. It is read once the rest of the case is sound."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from tepdist.formats.asset_names import AssetNames
from tepdist.formats.remarks import listed, quoted
from tepdist.formats.tables.table import Table
from tepdist.formats.words import words_of
from tepdist.problem.case import NO_CORRIDOR, Asset, Case, Kind, OutageSet, Rule, RuleKind

_KINDS: dict[RuleKind, str] = {
    "at most one": "at most 1, only one, exclusive, mutually exclusive, no máximo um, como máximo uno",
    "all or none": "all or nothing, together, todos ou nenhum, todos o ninguno",
    "only with": "only if, needs, requires, somente com, só com, solo con",
    "not before": "no earlier than, not until, não antes de, no antes de",
    "budget": "orçamento, presupuesto",
}
_TAKES: dict[RuleKind, tuple[str, ...]] = {
    "at most one": ("assets",),
    "all or none": ("assets",),
    "only with": ("assets", "needs"),
    "not before": ("assets", "year"),
    "budget": ("amount", "assets", "year"),  # the last two are optional
}
_SEPARATORS = ";", ",", r"\s(?:and|or)\s"
_LONGEST_NAME = 120


def with_upgrades(case: Case, tables: Sequence[Table]) -> Case:
    """`tables` are all those of corridors, in their order."""
    if not any(table.gives("replaces") for table in tables):
        return case
    names, replaces = AssetNames(case), np.full(len(case.corridors), NO_CORRIDOR)
    rows = [(table, row, text) for table in tables for row, text in enumerate(table.texts("replaces"))]
    for corridor, (table, row, text) in enumerate(rows):
        if text and text.casefold() != "no" and case.corridors.max_new[corridor] > 0:
            try:
                replaces[corridor] = _replaced(names, corridor, text)
            except ValueError as cause:
                table.fault(row, "replaces", str(cause))
                continue
            if replaces[corridor] == NO_CORRIDOR:
                place = table.where(np.arange(len(table)) == row)
                table.remarks.warn(f"{place}: no other circuit stands on {case.label(corridor)}, so none is replaced")
    return replace(case, corridors=replace(case.corridors, replaces=replaces if replaces.max() >= 0 else None))


def _replaced(names: AssetNames, corridor: int, text: str) -> int:
    case, corridors = names.case, names.case.corridors
    if text.casefold() == "yes":
        ends = (case.buses.name[end[corridor]] for end in (corridors.from_bus, corridors.to_bus))
        found = [other for other in case.between(*ends) if other != corridor and corridors.existing[other]]
        if len(found) < 2:
            return found[0] if found else NO_CORRIDOR
        raise ValueError(
            f"corridors {listed(other + 1 for other in found)} all stand on {case.label(corridor)}, and only one can "
            "be replaced; name it in the column replaces of a table of candidates"
        )
    try:
        other = names.one(text, "circuit", prefer="standing").position
    except ValueError as cause:
        raise ValueError(f"{quoted(text)}: {cause}") from None
    if other == corridor:
        raise ValueError(f"{quoted(text)} is this very corridor; an upgrade is a row of its own, beside the old one")
    if not corridors.existing[other]:
        raise ValueError(f"corridor {other + 1} ({case.label(other)}) has no existing circuit to replace")
    return other


def rules_of(table: Table, case: Case) -> tuple[Rule, ...]:
    names, years, rules = AssetNames(case), case.years, []
    for row in np.flatnonzero(table.values("in_service") > 0).tolist():
        if (kind := rule_kind(text := table.texts("rule")[row])) is None:
            table.fault(row, "rule", f"{quoted(text)} is not one of: {', '.join(get_args(RuleKind))}")
            continue
        assets, needs = (tuple(dict.fromkeys(_listed(table, row, part, names))) for part in ("assets", "needs"))
        year, amount = (None if math.isnan(value := table.given(part)[row]) else value for part in ("year", "amount"))
        rule = Rule(
            "", kind, assets, needs, None if year is None else int(year), None if amount is None else float(amount)
        )
        _check_parts(table, row, rule)
        _check_year(table, row, rule, years)
        rules.append(replace(rule, name=table.texts("name")[row] or _read_aloud(rule, case)))
    return tuple(rules)


def rule_kind(text: str) -> RuleKind | None:
    words = re.sub(r" of( these)?$", "", " ".join(words_of(text)))
    spellings = {kind: [kind, *others.split(",")] for kind, others in _KINDS.items()}
    return next((kind for kind, own in spellings.items() if words in (" ".join(words_of(one)) for one in own)), None)


def _check_parts(table: Table, row: int, rule: Rule) -> None:
    takes = _TAKES[rule.kind]
    for part in ("assets", "needs", "year", "amount"):
        given = bool(table.texts(part)[row]) or not math.isnan(table.given(part)[row])
        if given and part not in takes:
            advice = "; list several assets in one cell, parted by semicolons" * (part == "needs")
            table.fault(row, part, f'has no meaning for the rule "{rule.kind}"{advice}')
        elif not given and part in (takes[:1] if rule.kind == "budget" else takes):
            table.fault(row, part, f'is not given, but the rule "{rule.kind}" needs it')
    if rule.kind in ("at most one", "all or none") and len(rule.assets) < 2:
        table.fault(row, "assets", f'the rule "{rule.kind}" needs two assets or more, parted by semicolons')
    if rule.needs and set(rule.needs) <= set(rule.assets) and len(rule.assets) == 1:
        table.fault(row, "needs", "is the very asset that needs it")


def _check_year(table: Table, row: int, rule: Rule, years: list[int]) -> None:
    if rule.year is None or rule.year in years:
        return
    if not years:
        table.fault(row, "year", "the case has no years; they are those of its scenarios or snapshots")
    elif rule.kind == "budget":
        table.fault(row, "year", f"{rule.year} is not one of the case's years: {listed(years)}")
    elif not years[0] < rule.year < years[-1]:
        effect = "changes nothing" if rule.year < years[0] else "forbids its assets altogether"
        place = table.where(np.arange(len(table)) == row)
        table.remarks.warn(f"{place}: the case's years are {listed(years)}, so a rule for {rule.year} {effect}")


def _read_aloud(rule: Rule, case: Case) -> str:
    assets, needs = (", ".join(map(case.name_of, part)) for part in (rule.assets, rule.needs))
    spending = f"budget of {rule.amount or 0:,.10g}" + f" for {assets}" * bool(assets)
    words = {
        "only with": f"{assets} only with {needs}",
        "not before": f"{assets} not before {rule.year}",
        "budget": spending + f" in {rule.year}" * (rule.year is not None),
    }.get(rule.kind, f"{rule.kind} of {assets}")
    return words if len(words) <= _LONGEST_NAME else f"{words[: _LONGEST_NAME - 3]}..."


def outage_sets_of(table: Table, case: Case) -> tuple[OutageSet, ...]:
    """Rows with the same name are one set."""
    names, corridors, sets = AssetNames(case), case.corridors, dict[str, list[int]]()
    for row in np.flatnonzero(table.values("in_service") > 0).tolist():
        members = sets.setdefault(table.texts("outage_set")[row], [])
        members += [asset.position for asset in _listed(table, row, "corridors", names, "circuit")]
        for corridor in dict.fromkeys(members):
            if members.count(corridor) > (most := corridors.existing[corridor] + corridors.max_new[corridor]):
                table.remarks.warn(
                    f"{table.where(np.arange(len(table)) == row)}: takes more circuits of corridor {corridor + 1} "
                    f"({case.label(corridor)}) than the {most:g} that it has or may get"
                )
    return tuple(OutageSet(name, tuple(members)) for name, members in sets.items())


def _listed(table: Table, row: int, column: str, names: AssetNames, kind: Kind | None = None) -> list[Asset]:
    """The assets in one cell. Where `kind` is None, they must be ones that can be built."""

    def parts(text: str, separators: Sequence[str]) -> list[str]:
        if not separators or names.knows(text, kind):  # a name may have a comma, or an `and`, of its own
            return [text]
        pieces = filter(None, map(str.strip, re.split(separators[0], text)))
        return [part for piece in pieces for part in parts(piece, separators[1:])]

    assets, cell = [], table.texts(column)[row]
    for name in parts(cell, _SEPARATORS) if cell else ():
        try:
            assets.append(asset := names.one(name, kind, prefer=None if kind else "buildable"))
            if kind is None and not names.is_buildable(asset):
                table.fault(row, column, f"{quoted(name)} cannot be built: its max_new is 0, or it is out of service")
        except ValueError as cause:
            table.fault(row, column, f"{quoted(name)}: {cause}")
    if cell and not assets:
        table.fault(row, column, f"{quoted(cell)} names nothing")
    return assets
