"""The studies that are measured."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

TESTS = {"NOR": (False, False), "WR": (True, False), "NRNN": (False, True), "WRNN": (True, True)}
"""The paper's tests, as (redispatch, greenfield)."""

TITLES = {"garver6": "6-bus", "south46": "46-bus", "northeast87-p1": "87-bus P1", "northeast87-p2": "87-bus P2"}
CAPS = {"garver6": 5, "south46": 4, "northeast87-p1": 8, "northeast87-p2": 12}
"""New circuits a corridor that the peers are allowed. tepdist has no cap."""
OTHER_CAP = 4

PUBLISHED = {
    **{
        ("garver6", test, model): cost
        for test, cost in zip(TESTS, (200, 110, 291, 190), strict=True)
        for model in ("transport", "hybrid", "dc")
    },
    ("south46", "NOR", "transport"): 127272,
    ("south46", "NOR", "hybrid"): 141350,
    ("south46", "NOR", "dc"): 154420,
    ("south46", "WR", "transport"): 53334,
    ("south46", "WR", "hybrid"): 63136,
    ("south46", "WR", "dc"): 72780,
    ("south46", "NRNN", "transport"): 473208,
    **{("south46", "WRNN", model): 402748 for model in ("transport", "hybrid", "dc")},
    ("northeast87-p1", "NOR", "transport"): 1194240,
    ("northeast87-p1", "NOR", "dc"): 1356272,
    ("northeast87-p1", "WR", "transport"): 614900,
    ("northeast87-p1", "WR", "dc"): 737147,
    ("northeast87-p2", "WR", "dc"): 2474750,
}
"""Tables 6, 7 and 9 of Romero, Monticelli, Garcia and Haffner (2002)."""

GOALS = {("south46", "NOR"): (154420, 20), ("northeast87-p1", "WR"): (705975, 30)}
"""For the DC model: the cost that a release must reach, and the seconds within which."""


@dataclass(frozen=True)
class Subject:
    """A case, as a bundled name or a folder, under one of the paper's tests."""

    source: str
    test: str
    model: str = "dc"
    extra: dict[str, Any] = field(default_factory=dict)  # further keywords of the study

    @property
    def case(self) -> str:
        return Path(self.source).name

    @property
    def name(self) -> str:
        return "_".join(map(str, [self.case, self.test, self.model, *self.extra.values()])).lower()

    @property
    def title(self) -> str:
        return f"{TITLES.get(self.case, self.case)} {self.test}"

    @property
    def cap(self) -> int:
        return CAPS.get(self.case, OTHER_CAP)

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
