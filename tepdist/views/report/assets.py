"""What a page says of generators, links, storage, rules and listed outages."""

from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.assets import NO_ASSET, first_steps
from tepdist.problem.case import Asset
from tepdist.problem.study import Study
from tepdist.verify.words import counted, listed, outage_name
from tepdist.views.assets import unit_words
from tepdist.views.operation import PlanOperation
from tepdist.views.report.curves import COLOURS, DASHES, as_text

SHOWN_STORES = 4


def sited(study: Study, built: Floats) -> list[dict[str, Any]]:
    """For the map: all storage that stands under one period's row of a plan, and the generators that it builds."""
    case, fleet, assets = study.case, study.fleet(built), study.assets
    found = [(Asset("storage", at), case.storage.bus[at], fleet.storage[at]) for at in range(len(case.storage))]
    if case.plants is not None and case.plants.units is not None:
        new = np.unique(first_steps(case.plants)[np.append(built, 0)[assets.of_plant] > 0])
        found += [(Asset("generator", at), case.plants.bus[at], fleet.plants[at]) for at in new.tolist()]
    return [
        {
            "kind": asset.kind,
            "name": case.name_of(asset),
            "bus": int(bus),
            "position": asset.position,
            "asset": assets.position(asset),
        }
        | {"units": int(units), "built": 0 if (at := assets.position(asset)) == NO_ASSET else int(built[at])}
        | {"size": unit_words(study, asset).partition(" at bus ")[0]}
        for asset, bus, units in found
        if units
    ]


def outage_lines(study: Study) -> list[str]:
    """What the plan survives and what responds, where there is more to it than the loss of one circuit."""
    if not study.contingencies:
        return []
    sets = [
        f'"{one.name}" ({listed([study.case.label(corridor) for corridor in one.corridors])})'
        for one in study.contingencies
        if one.corridors
    ]
    units = [outage_name(study, one) for one in study.contingencies if not one.corridors]
    response = "Generators, links and storage may respond."
    to_circuits = "Nothing may respond." if study.preventive else response
    listing = counted(len({outage.corridor for outage in study.outages}), "corridor")
    lines = {
        f"The loss of one circuit, on any of {listing}. {to_circuits}": study.outages,
        f"The loss of the circuits of {listed(sets)}, which fail together. {to_circuits}": sets,
        f"The loss of {listed(units)}, one at a time. {response}": units,
    }
    return [line for line, applies in lines.items() if applies]


def busiest_day(operation: PlanOperation) -> dict[str, Any] | None:
    """Of the last year, by what storage gives out. None where it is never used."""
    study, timeline, year = operation.study, operation.study.timeline, operation.years()[-1]
    series = year.series
    given_mwh = np.bincount(timeline.day[series.state], series.discharge_mw * timeline.duration_h[series.state])
    if given_mwh.max(initial=0) < 1e-3:
        return None
    flows = list(operation.flows(np.flatnonzero(timeline.day == given_mwh.argmax())))
    states, given_mw, start_mwh = (
        np.concatenate([getattr(part, name) for part in flows]) for name in ("states", "storage_mw", "start_mwh")
    )
    end_mwh = next(operation.blocks(states[-1:])).held_mwh
    hours = np.append(0, timeline.duration_h[states].cumsum())
    stores = np.argsort(-abs(given_mw).sum(axis=0), kind="stable")[:SHOWN_STORES]
    stores, snapshots = stores[abs(given_mw[:, stores]).max(axis=0) > 1e-3], study.case.snapshots

    def figure(values: Floats, unit: str, shape: str) -> dict[str, Any]:
        lines = [
            {
                "name": as_text(study.case.storage.name[store]),
                "x": hours.tolist(),
                "y": (values[:, store].round(3) + 0.0).tolist(),
                "mode": "lines",
                "line": {"shape": shape, "width": 2.2, "color": COLOURS[style], "dash": DASHES[style]},
            }
            for style, store in enumerate(stores.tolist())
        ]
        axis = {"title": unit, "rangemode": "tozero", "zeroline": True, "zerolinecolor": "#b8c1cc"}
        return {"data": lines, "layout": {"xaxis": {"title": "hours into the day"}, "yaxis": axis}}

    return {
        "name": snapshots.day[timeline.snapshot[states[0]]] if snapshots and snapshots.day else "",
        "power": figure(np.vstack([given_mw, given_mw[-1:]]), "discharge less charge, MW", "hv"),
        "held": figure(np.vstack([start_mwh, end_mwh]), "held, MWh", "linear"),
        "charged_mwh": year.charged_mwh.sum().round(1),
        "discharged_mwh": year.discharged_mwh.sum().round(1),
    }
