"""Put a plan's dispatch into MATPOWER's matrices, so that a power flow there gives the flows that we report."""

from typing import NamedTuple, Protocol

import numpy as np

from tepdist.formats.matpower.matrices import ISOLATED, at, dispatchable_loads
from tepdist.formats.matpower.network import Network, generator_rows
from tepdist.problem.arrays import Flags, Floats
from tepdist.problem.case import Plants

_LOAD_BUS, _GENERATOR_BUS, _REFERENCE_BUS = 1, 2, 3
_TYPE = at("bus", "type")


class Operation(Protocol):
    """How one scenario is served, as the check of a plan finds it."""

    @property
    def dispatch_mw(self) -> Floats: ...
    @property
    def shed_mw(self) -> Floats: ...
    @property
    def link_mw(self) -> Floats: ...


class Served(NamedTuple):
    dispatch_mw: Floats
    shed_mw: Floats
    link_mw: Floats


def set_operation(network: Network, operation: Operation, redispatch: bool, output_mw: Floats | None = None) -> None:
    """`output_mw` is that of each generator in service, where costs decide how a bus's dispatch is shared."""
    if output_mw is None:
        _set_dispatch(network, operation.dispatch_mw, redispatch)
    else:
        network.gen[_in_service(network, network.gen, "gen"), at("gen", "Pg")] = output_mw
    _set_loads(network, operation.shed_mw)
    dcline, on = network.dcline, _in_service(network, network.dcline, "dcline")
    losses = dcline[on, at("dcline", "loss0")] + dcline[on, at("dcline", "loss1")] * operation.link_mw
    dcline[on, at("dcline", "Pf")] = operation.link_mw
    dcline[on, at("dcline", "Pt")] = operation.link_mw - losses


def cheapest_outputs(plants: Plants, dispatch_mw: Floats) -> Floats:
    """What each bus generates, shared among its plants in merit order."""
    assert plants.gen_max_mw is not None
    output_mw = plants.gen_min_mw.copy()
    rest_mw = dispatch_mw - np.bincount(plants.bus, output_mw, len(dispatch_mw))
    for plant in np.argsort(plants.cost_per_mwh, kind="stable").tolist():
        more_mw = min(max(rest_mw[plants.bus[plant]], 0), plants.gen_max_mw[plant] - output_mw[plant])
        output_mw[plant] += more_mw
        rest_mw[plants.bus[plant]] -= more_mw
    return output_mw


def set_references(network: Network, branch: Floats, *, finished: bool) -> None:
    """Give each island with a generator one reference bus, as a power flow needs.

    In a `finished` network nothing more will be joined on, so an idle island is marked as isolated, and one that is
    fed only by links or negative loads gets a generator of 0 MW to be its reference.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    bus, count = network.bus, len(network.bus)
    standing = branch[_in_service(network, branch, "branch")]
    ends = network.positions(standing[:, 0]), network.positions(standing[:, 1])
    _, island = connected_components(coo_array((np.ones(len(standing)), ends), (count, count)), directed=False)
    gen = network.gen[_in_service(network, network.gen, "gen")]
    plants = network.positions(gen[:, 0])
    has_plant = np.isin(np.arange(count), plants)
    live, was_reference = bus[:, _TYPE] != ISOLATED, bus[:, _TYPE] == _REFERENCE_BUS
    bus[live, _TYPE] = np.where(has_plant & (bus[:, _TYPE] != _LOAD_BUS), _GENERATOR_BUS, _LOAD_BUS)[live]
    active = (bus[:, at("bus", "Pd")] != 0) | (bus[:, at("bus", "Gs")] != 0)
    active[network.positions(network.dcline[_in_service(network, network.dcline, "dcline"), :2].ravel())] = True
    size_mw = np.bincount(plants, gen[:, at("gen", "Pmax")], count)
    ranked = np.lexsort((-size_mw, ~(active | has_plant), ~(was_reference & has_plant), ~has_plant))
    for chosen in ranked[np.unique(island[ranked], return_index=True)[1]].tolist():
        if has_plant[chosen]:
            bus[chosen, _TYPE] = _REFERENCE_BUS
        elif finished and live[chosen] and active[chosen]:
            bus[chosen, _TYPE] = _REFERENCE_BUS
            _add_idle_generator(network, bus[chosen, :1])
        elif finished:
            bus[island == island[chosen], _TYPE] = ISOLATED


def _add_idle_generator(network: Network, number: Floats) -> None:
    row = generator_rows(number, 0, 0, 0)
    network.gen = np.vstack([network.gen, np.pad(row, ((0, 0), (0, network.gen.shape[1] - row.shape[1])))])


def _in_service(network: Network, rows: Floats, name: str) -> Flags:
    ends = rows[:, : 1 if name == "gen" else 2]
    live = network.bus[network.positions(ends), _TYPE] != ISOLATED
    return (rows[:, at(name, "status")] > 0) & live.all(axis=1)


def _set_loads(network: Network, shed_mw: Floats) -> None:
    """What a bus sheds comes off its dispatchable loads first, each by the same share, and then off `Pd`."""
    bus, gen = network.bus, network.gen
    loads = _in_service(network, gen, "gen") & dispatchable_loads(gen)
    buses, least = network.positions(gen[loads, 0]), gen[loads, at("gen", "Pmin")]
    drawn_mw = np.bincount(buses, -least, len(bus))
    cut_mw = np.minimum(shed_mw, drawn_mw)
    served = 1 - cut_mw[buses] / drawn_mw[buses]
    gen[loads, at("gen", "Pg")] = served * least
    gen[loads, at("gen", "Qg")] = served * (gen[loads, at("gen", "Qmin")] + gen[loads, at("gen", "Qmax")])  # one is 0
    active, reactive, rest_mw = at("bus", "Pd"), at("bus", "Qd"), shed_mw - cut_mw
    lost = np.divide(rest_mw, bus[:, active], out=np.zeros(len(bus)), where=bus[:, active] > 0)
    bus[:, reactive] *= 1 - np.minimum(lost, 1)
    bus[:, active] -= rest_mw


def _set_dispatch(network: Network, dispatch_mw: Floats, redispatch: bool) -> None:
    """A bus's generation is shared so that each of its generators stands equally far along its own range."""
    on, count = _in_service(network, network.gen, "gen") & ~dispatchable_loads(network.gen), len(network.bus)
    gen = network.gen[on]
    buses = network.positions(gen[:, 0])
    most = gen[:, at("gen", "Pmax" if redispatch else "Pg")]
    least = np.minimum(gen[:, at("gen", "Pmin")], most)
    bottomless = np.isinf(least)
    least = np.where(bottomless, np.minimum(most, 0), least)
    rest = (dispatch_mw - np.bincount(buses, least, count))[buses]
    room = np.where(rest < 0, bottomless, np.where(np.isinf(most), rest, most - least))
    room = np.where(np.bincount(buses, room, count)[buses] > 0, room, 1.0)
    network.gen[on, at("gen", "Pg")] = least + rest * (room / np.bincount(buses, room, count)[buses])
