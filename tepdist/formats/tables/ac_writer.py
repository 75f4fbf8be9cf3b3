"""From a case's AC data to further columns of its tables."""

from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats
from tepdist.problem.case import Case

Columns = dict[str, Any]
_OF_A_SOURCE = "v_set_pu", "q_min_mvar", "q_max_mvar"


def add_ac_columns(case: Case, tables: dict[str, Columns]) -> None:
    """A column is left out where it would say nothing."""
    buses, ac = tables["buses"], case.ac
    buses["kv"] = case.buses.kv
    if ac is None or ac.faults:
        return
    own, circuits = ac.buses, ac.corridors
    if case.buses.shunt_mw is None and own.shunt_mw.any():
        buses |= {"load_mw": case.buses.load_mw - own.shunt_mw, "shunt_mw": own.shunt_mw}
        if "scenarios" in tables:
            tables["scenarios"]["load_mw"] -= np.tile(own.shunt_mw, len(case.scenarios))
    buses |= _telling(0, load_mvar=own.load_mvar, shunt_mvar=own.shunt_mvar)
    buses |= _telling(np.nan, v_min_pu=own.v_min_pu, v_max_pu=own.v_max_pu, v_pu=own.v_pu)
    buses["reference"] = np.where(own.reference, "yes", "").tolist() if own.reference.any() else None
    tables["corridors"] |= {"reactance_pu": case.corridors.reactance_pu / circuits.tap, **_telling(1, tap=circuits.tap)}
    tables["corridors"]["resistance_pu"] = circuits.resistance_pu
    tables["corridors"] |= _telling(0, charging_pu=circuits.charging_pu, conductance_pu=circuits.conductance_pu)
    at_buses, of_plants = _sources(case)
    buses |= _telling(np.nan, **dict(zip(_OF_A_SOURCE, at_buses, strict=True)))
    if "generators" in tables:
        tables["generators"] |= _telling(np.nan, **dict(zip(_OF_A_SOURCE, of_plants, strict=True)))


def _sources(case: Case) -> tuple[Floats, Floats]:
    """The columns of buses, which sum the sources that are no generators, and those of the generators."""
    assert case.ac is not None
    sources, plants, first = case.ac.sources, case.plants, dict[tuple[str, int], int]()
    for row, key in enumerate(zip(plants.name, plants.bus.tolist(), strict=True) if plants else ()):
        first.setdefault(key, row)
    at_buses, of_plants = np.full((3, len(case.buses)), np.nan), np.full((3, len(plants or ())), np.nan)
    figures = np.column_stack([np.nan_to_num(sources.v_set_pu, nan=1.0), sources.min_mvar, sources.max_mvar])
    for name, bus, (v_set_pu, least, most) in zip(sources.name, sources.bus.tolist(), figures.tolist(), strict=True):
        if (name, bus) in first:
            of_plants[:, first[name, bus]] = v_set_pu, least, most
        elif np.isnan(at_buses[0, bus]):
            at_buses[:, bus] = v_set_pu, least, most
        else:
            at_buses[1:, bus] += least, most
    return np.where(np.isinf(at_buses), np.nan, at_buses), np.where(np.isinf(of_plants), np.nan, of_plants)


def _telling(usual: float, **columns: Floats) -> Columns:
    return {name: values for name, values in columns.items() if not np.allclose(values, usual, 0, 0, equal_nan=True)}
