"""What the page's script needs to draw the network in each scene."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.entries import PlanEntry
from tepdist.problem.study import Study
from tepdist.views.report.layout import has_coordinates, positions
from tepdist.views.report.scenes import Scene

SHARES = "loading", "congested"


def network_data(
    study: Study, plan: Plan, scenes: Sequence[Scene], reasons: Sequence[tuple[PlanEntry, str]]
) -> dict[str, Any]:
    """A reason says what happens with one circuit fewer."""
    case, corridors = study.case, study.case.corridors
    points = positions(case, study.existing + plan[-1] > 0)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    states = [
        {
            "name": scene.name,
            "built": plan[scene.period].tolist(),
            "reason": {
                entry.corridor - 1: words for entry, words in reasons if study.years.index(entry.year) <= scene.period
            },
            "load": _rounded(scene.load_mw),
            "most": _rounded(scene.most_mw),
            **{name: _rounded(values, 4 if name in SHARES else 2) for name, values in scene.figures.items()},
        }
        for scene in scenes
    ]
    return {
        "schematic": not has_coordinates(case),
        "buses": {"name": case.buses.name, "x": _rounded(points[:, 0], 6), "y": _rounded(points[:, 1], 6)},
        "corridors": {
            "from": corridors.from_bus.tolist(),
            "to": corridors.to_bus.tolist(),
            "existing": study.existing.tolist(),
            "capacity": _rounded(corridors.capacity_mw),
            "cost": _rounded(corridors.cost, 4),
        },
        "links": {"from": case.links.from_bus.tolist(), "to": case.links.to_bus.tolist()},
        "states": states,
    }


def _rounded(values: Floats, decimals: int = 2) -> list[float | None]:
    """JSON has no infinity, so an unlimited figure is null."""
    return [(value or 0) if math.isfinite(value) else None for value in np.round(values, decimals).tolist()]
