"""The studies that are measured, and where their cases come from."""

import tempfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

TESTS = {"NOR": (False, False), "WR": (True, False), "NRNN": (False, True), "WRNN": (True, True)}
"""The paper's tests, as (redispatch, greenfield)."""
MODELS = ("transport", "hybrid", "dc")

GARVER, SOUTH, P1, P2 = "garver6", "south46", "northeast87-p1", "northeast87-p2"
YEAR, ASSETS = "rts-gmlc", "rts-gmlc-assets"
BUNDLED = (GARVER, P1, P2)
NETWORKS = {
    "pegase1354": "case1354_pegase",
    "poland2383": "case2383wp_k",
    "pegase2869": "case2869_pegase",
    "pegase9241": "case9241_pegase",
}
"""Those that are made from PGLib-OPF, with their names there."""

TITLES = {GARVER: "6-bus", SOUTH: "46-bus", P1: "87-bus P1", P2: "87-bus P2"}
CAPS = {GARVER: 5, SOUTH: 4, P1: 8, P2: 12}
"""New circuits a corridor that the peers are allowed, where the case has no limit. tepdist has no cap."""

PUBLISHED = {
    **{(GARVER, test, model): cost for test, cost in zip(TESTS, (200, 110, 291, 190), strict=True) for model in MODELS},
    (SOUTH, "NOR", "transport"): 127272,
    (SOUTH, "NOR", "hybrid"): 141350,
    (SOUTH, "NOR", "dc"): 154420,
    (SOUTH, "WR", "transport"): 53334,
    (SOUTH, "WR", "hybrid"): 63136,
    (SOUTH, "WR", "dc"): 72780,
    (SOUTH, "NRNN", "transport"): 473208,
    **{(SOUTH, "WRNN", model): 402748 for model in MODELS},
    (P1, "NOR", "transport"): 1194240,
    (P1, "NOR", "dc"): 1356272,
    (P1, "WR", "transport"): 614900,
    (P1, "WR", "dc"): 737147,
    (P2, "WR", "dc"): 2474750,
}
"""Tables 6, 7 and 9 of Romero, Monticelli, Garcia and Haffner (2002)."""

GOALS = {
    (P1, "NOR"): PUBLISHED[P1, "NOR", "dc"] - 1,
    (P1, "WR"): 705975,
    (P1, "NRNN"): 2368442,
    (P1, "WRNN"): 1804444,
    (P2, "NOR"): 2551757,
    (P2, "WR"): 1806423,
    (P2, "NRNN"): 3592779,
    (P2, "WRNN"): 2791565,
}
"""For the DC model: a cost under the paper's on P1 NOR, and elsewhere the best that was known beforehand."""

_made = tempfile.TemporaryDirectory()


@dataclass(frozen=True)
class Subject:
    """A case under one of the paper's tests."""

    case: str
    test: str = "WR"
    model: str = "dc"
    extra: dict[str, Any] = field(default_factory=dict)  # further keywords of the study

    @property
    def name(self) -> str:
        return "_".join(map(str, [self.case, self.test, self.model, *self.extra.values()])).lower()

    @property
    def title(self) -> str:
        title = f"{TITLES[self.case]} {self.test}" if self.case in TITLES else f"`{self.case}`"
        return title + f", {self.model}" * (self.model != "dc")

    @property
    def security(self) -> str:
        return self.extra.get("security", "none")

    @property
    def published(self) -> int | None:
        return None if self.extra else PUBLISHED.get((self.case, self.test, self.model))

    @property
    def keywords(self) -> dict[str, Any]:
        redispatch, greenfield = TESTS[self.test]
        return {"model": self.model, "redispatch": redispatch, "greenfield": greenfield, **self.extra}

    @property
    def flags(self) -> list[str]:
        redispatch, greenfield = TESTS[self.test]
        flags = ["--model", self.model, "--redispatch" if redispatch else "--no-redispatch"]
        flags += [f"--{name.replace('_', '-')}={value}" for name, value in self.extra.items()]
        return flags + ["--greenfield"] * greenfield


def source_of(case: str, folders: dict[str, str]) -> str | None:
    """What to give tepdist for a case, or None if it needs a folder that is not among those given."""
    if case in NETWORKS:
        return _network(case)
    if case == ASSETS and YEAR in folders:
        return _with_assets(folders[YEAR])
    return case if case in BUNDLED else folders.get(case)


@cache
def _network(case: str) -> str:
    from make_large_case import make_large_case

    make_large_case(Path(_made.name, case), f"pglib_opf_{NETWORKS[case]}")
    return str(Path(_made.name, case))


@cache
def _with_assets(year: str) -> str:
    from make_asset_case import make_asset_case

    make_asset_case(Path(year), Path(_made.name, ASSETS))
    return str(Path(_made.name, ASSETS))
