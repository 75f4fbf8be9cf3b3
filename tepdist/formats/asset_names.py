"""From the name that a user gives, in a flag or a table, to the asset that it means."""

import difflib
import re
import unicodedata
from functools import cached_property
from typing import Literal

import numpy as np

from tepdist.formats.assembly.ends import UNKNOWN, BusIndex
from tepdist.formats.remarks import listed, quoted
from tepdist.problem.assets import first_steps
from tepdist.problem.case import Asset, Case, Corridors, Kind, Links

Preference = Literal["buildable", "standing"] | None

KINDS: dict[str, Kind] = {
    **dict.fromkeys(("circuit", "corridor", "line"), "circuit"),
    "generator": "generator",
    "link": "link",
    "storage": "storage",
}
"""The words that may stand before a name, as in `storage North`."""


class AssetNames:
    """An asset is known by its name, in any letter case; a corridor or a link also as `A-B`; a corridor by its number.

    A name that finds nothing, or too much, raises a `ValueError` whose text is the cause, without the name.
    """

    def __init__(self, case: Case) -> None:
        self.case, self._buses = case, BusIndex(case.buses.name, case.name)
        self._suggestions_left = 10  # each searches all the names

    def find(self, name: str, kind: Kind | None = None) -> list[Asset]:
        """Several only where they are corridors that share their buses or their name."""
        placed, named = self._readings(name, kind)
        if placed and placed[0].kind == "circuit":  # as it was before corridors had names
            named = [asset for asset in named if asset.kind != "circuit" and self.is_buildable(asset)]
        found = list(dict.fromkeys(placed + named))
        return found if all(asset.kind == "circuit" for asset in found) else [self._only(found)]

    def one(self, name: str, kind: Kind | None = None, *, prefer: Preference = "buildable") -> Asset:
        """Where several fit, the only one that can be built, or the only corridor with existing circuits."""
        placed, named = self._readings(name, kind)
        return self._only(named if named and set(named) <= set(placed) else list(dict.fromkeys(placed + named)), prefer)

    def knows(self, name: str, kind: Kind | None = None) -> bool:
        """Whether the name fits any asset at all."""
        try:
            return any(self._readings_if_any(name, kind))
        except ValueError:
            return True

    def written(self, asset: Asset) -> str:
        """A name by which `one` finds it, and that can stand in a list."""
        own = self.case.name_of(asset)
        spellings = [own, f"{asset.kind} {own}"] if asset.kind != "circuit" else [own]
        for name in spellings:
            if ";" not in name and not name.isdecimal() and self._finds_only(name, asset):
                return name
        return f"corridor {asset.position + 1}" if asset.kind == "circuit" else spellings[-1]

    def is_buildable(self, asset: Asset) -> bool:
        case = self.case
        plants = case.plants.units if case.plants else None
        table = {
            "circuit": case.corridors,
            "generator": plants,
            "link": case.links.units,
            "storage": case.storage.units,
        }
        counts = getattr(table[asset.kind], "max_new", None)
        return counts is not None and bool(counts[asset.position] > 0)

    def _finds_only(self, name: str, asset: Asset) -> bool:
        try:
            return {other for reading in self._readings(name, None) for other in reading} == {asset}
        except ValueError:
            return False

    def _only(self, found: list[Asset], prefer: Preference = "buildable") -> Asset:
        existing = self.case.corridors.existing
        apt = [one for one in found if (existing[one.position] if prefer == "standing" else self.is_buildable(one))]
        apt = apt if prefer and apt else found
        if len(apt) == 1:
            return apt[0]
        options = (
            f"corridor {asset.position + 1}" if asset.kind == "circuit" else f"{asset.kind} {self.case.name_of(asset)}"
            for asset in apt
        )
        if len(distinct := list(dict.fromkeys(options))) < len(apt):
            raise ValueError(f"{len(apt)} assets have that name; give each its own")
        raise ValueError(f"it could mean {' or '.join(map(quoted, distinct[:6]))}; write one of those")

    def _readings(self, name: str, kind: Kind | None) -> tuple[list[Asset], list[Asset]]:
        if not any(readings := self._readings_if_any(name, kind)):
            word, _, rest = name.strip().partition(" ")
            own = KINDS.get(word.casefold()) if rest else None
            raise ValueError(self._why_unknown(*((rest, own) if own and kind in (None, own) else (name.strip(), kind))))
        return readings

    def _readings_if_any(self, name: str, kind: Kind | None) -> tuple[list[Asset], list[Asset]]:
        """Those that it means as a number or as two buses, and those whose name it is."""
        name = name.strip()
        named = [asset for asset in self._by_name.get(_folded(name), ()) if kind in (None, asset.kind)]
        named = [asset for asset in named if self.case.name_of(asset) == name] or named
        placed = self._placed(name, kind)
        word, _, rest = name.partition(" ")
        if not (placed or named) and rest and word.casefold() in KINDS and kind in (None, KINDS[word.casefold()]):
            placed, named = self._readings_if_any(rest, KINDS[word.casefold()])
            return placed, [] if placed and rest.strip().isdecimal() else named
        return placed, named

    def _placed(self, name: str, kind: Kind | None) -> list[Asset]:
        if name.isdecimal() and len(name) < 20:
            fits = kind in (None, "circuit") and 1 <= int(name) <= len(self.case.corridors)
            return [Asset("circuit", int(name) - 1)] * fits
        joined = (self._by_ends.get(ends, []) for ends in self._pairs(name))
        readings = [own for found in joined if (own := [asset for asset in found if kind in (None, asset.kind)])]
        if len(readings) > 1:
            raise ValueError("it can be read as more than one pair of buses; give the corridor's number")
        found = readings[0] if readings else []
        # Beside a corridor, a link answers to its buses only if it has no name and could be meant.
        rivals = [one for one in found if one.kind == "circuit" or (self.is_buildable(one) and one not in self._named)]
        return rivals if any(asset.kind == "circuit" for asset in found) else found

    def _pairs(self, name: str) -> set[frozenset[int]]:
        """A bus's name may have dashes of its own."""
        find, cuts = self._buses.find, re.finditer(r"\s*[-\u2013\u2014]\s*", name)
        pairs = {frozenset((find(name[: cut.start()]), find(name[cut.end() :]))) for cut in cuts}
        return {pair for pair in pairs if UNKNOWN not in pair}

    def _why_unknown(self, name: str, kind: Kind | None) -> str:
        case = self.case
        if kind in (None, "circuit") and name.isdecimal():
            return f"{case.name} has corridors 1 to {len(case.corridors)}"
        if kind in (None, "circuit", "link") and self._pairs(name):
            return f"no {'link' if kind == 'link' else 'corridor'} joins those buses"
        names = [own for asset, own in self._named.items() if kind in (None, asset.kind)]
        what = {None: "asset", "circuit": "corridor"}.get(kind, kind)
        self._suggestions_left -= 1
        if self._suggestions_left >= 0 and (near := difflib.get_close_matches(name[:200], names, n=1, cutoff=0.7)):
            return f"no {what} has that name; the nearest is {quoted(near[0])}"
        if kind not in (None, "circuit"):
            return f"no {what} has that name" + f"; the names are {listed(map(quoted, names))}" * bool(names)
        choice = any(self.is_buildable(asset) for asset in self._named if kind in (None, asset.kind))
        example = f", as in {case.label(0)}" if len(case.corridors) else ""
        return f"no {what} has that name; " * choice + f"give two buses of {case.name}{example}, or a corridor's number"

    @cached_property
    def _named(self) -> dict[Asset, str]:
        case, named = self.case, dict[Asset, str]()
        tables: dict[Kind, tuple[str, ...] | None] = {
            "circuit": case.corridors.name,
            "link": case.links.name,
            "storage": case.storage.name,
        }
        for kind, names in tables.items():
            named |= {Asset(kind, position): name for position, name in enumerate(names or ()) if name}
        if plants := case.plants:
            named |= {Asset("generator", at): plants.name[at] for at in np.unique(first_steps(plants)).tolist()}
        return named

    @cached_property
    def _by_name(self) -> dict[str, list[Asset]]:
        index: dict[str, list[Asset]] = {}
        for asset, name in self._named.items():
            index.setdefault(_folded(name), []).append(asset)
        return index

    @cached_property
    def _by_ends(self) -> dict[frozenset[int], list[Asset]]:
        index: dict[frozenset[int], list[Asset]] = {}
        tables: dict[Kind, Corridors | Links] = {"circuit": self.case.corridors, "link": self.case.links}
        for kind, table in tables.items():
            for at, ends in enumerate(zip(table.from_bus.tolist(), table.to_bus.tolist(), strict=True)):
                index.setdefault(frozenset(ends), []).append(Asset(kind, at))
        return index


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
