"""What the page's script needs to draw the network in each scene."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Plan
from tepdist.problem.study import Study
from tepdist.views.assets import bus_words, corridor_remark
from tepdist.views.report.assets import sited
from tepdist.views.report.economics import Worth
from tepdist.views.report.layout import has_coordinates, positions
from tepdist.views.report.scenes import Scene

SHARES = "loading", "congested"


def network_data(study: Study, plan: Plan, scenes: Sequence[Scene], reasons: Sequence[Worth]) -> dict[str, Any]:
    case, corridors = study.case, study.case.corridors
    fleets = [study.fleet(row) for row in plan]
    points = positions(case, study.existing + fleets[-1].new > 0)
    points = (points - points.min(axis=0)) / (np.ptp(points, axis=0).max() or 1)
    states = [
        {
            "name": scene.name,
            "built": plan[scene.period].tolist(),
            "replaced": np.flatnonzero(fleets[scene.period].existing < study.existing).tolist(),
            "linked": fleets[scene.period].links.tolist(),
            "sited": sited(study, plan[scene.period]),
            "reason": {one.asset: one.words for one in reasons if study.years.index(one.entry.year) <= scene.period},
            "load": _rounded(scene.load_mw),
            "most": _rounded(scene.most_mw),
            **{name: _rounded(values, 4 if name in SHARES else 2) for name, values in scene.figures.items()},
        }
        for scene in scenes
    ]
    remarked = range(len(corridors)) if corridors.name or corridors.replaces is not None else ()
    return {
        "schematic": not has_coordinates(case),
        "buses": {
            "name": case.buses.name,
            "about": [bus_words(case, bus) for bus in range(len(case.buses))],
            "x": _rounded(points[:, 0], 6),
            "y": _rounded(points[:, 1], 6),
        },
        "corridors": {
            "from": corridors.from_bus.tolist(),
            "to": corridors.to_bus.tolist(),
            "existing": study.existing.tolist(),
            "capacity": _rounded(corridors.capacity_mw),
            "upgrades": study.upgrades.tolist(),
            "reverse": None if corridors.reverse_mw is None else _rounded(corridors.reverse_mw),
            "cost": _rounded(corridors.cost, 4),
            "remark": {at: words for at in remarked if (words := corridor_remark(study, at))},
        },
        "links": {
            "from": case.links.from_bus.tolist(),
            "to": case.links.to_bus.tolist(),
            "name": case.links.name,
            "asset": study.assets.of_link.tolist(),
        },
        "states": states,
    }


def _rounded(values: Floats, decimals: int = 2) -> list[float | None]:
    """JSON has no infinity, so an unlimited figure is null."""
    return [(value or 0) if math.isfinite(value) else None for value in np.round(values, decimals).tolist()]
