"""What a case's own figures give, worked out apart from the solver and the check."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import spsolve


def dc_flows(case):
    """By corridor's name, with each generator at its setpoint and each link at its least."""
    corridors, links, count = case.corridors, case.links, len(case.buses)
    injected = case.buses.gen_mw - case.buses.load_mw - np.bincount(links.from_bus, links.min_mw, count)
    injected += np.bincount(links.to_bus, links.min_mw * (1 - links.loss_fraction) - links.loss_mw, count)
    rows = np.arange(len(corridors))
    ends = sparse.coo_array((np.ones(len(rows)), (rows, corridors.from_bus)), (len(rows), count)).tocsr()
    ends -= sparse.coo_array((np.ones(len(rows)), (rows, corridors.to_bus)), ends.shape)
    per_radian, shift = 100 * corridors.existing / corridors.reactance_pu, np.radians(corridors.shift_deg)
    matrix = (ends.T @ sparse.diags_array(per_radian) @ ends).tocsc()
    matrix.eliminate_zeros()
    island = connected_components(matrix)[1]
    assert np.abs(np.bincount(island, injected)).max() < 1e-6, "the slack generators balance each island"
    free, angle = np.setdiff1d(np.arange(count), np.unique(island, return_index=True)[1]), np.zeros(count)
    angle[free] = spsolve(matrix[free][:, free], (injected + ends.T @ (per_radian * shift))[free])
    return dict(zip(corridors.name, per_radian * (ends @ angle - shift), strict=True))


def ac_flow(case, name, from_pu, to_pu):
    """The MVA into a corridor at its first bus, under these complex voltages."""
    corridors, ac = case.corridors, case.ac.corridors
    at = corridors.name.index(name)
    inner = from_pu / (ac.tap[at] * np.exp(1j * np.radians(corridors.shift_deg[at])))
    current = (inner - to_pu) / complex(ac.resistance_pu[at], corridors.reactance_pu[at] / ac.tap[at])
    current += inner * complex(ac.conductance_pu[at], ac.charging_pu[at]) / 2
    return 100 * corridors.existing[at] * inner * np.conj(current)


def warnings_of(case):
    return " ".join(note for note in (*case.notes, *case.cost_notes) if note.startswith("warning: "))
