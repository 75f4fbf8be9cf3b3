"""Claims as the check reads them: it trusts neither their figures nor their form."""

from typing import Any

import numpy as np

from tepdist.problem.arrays import Flags
from tepdist.problem.states import Claims
from tepdist.problem.study import Study

LARGEST_MW = 1e8
"""No real dispatch comes near this, and beside a larger figure a small load would be rounded away."""


def well_formed(study: Study, count: int, claims: Any) -> tuple[Claims, Flags] | None:
    """The claims for `count` states, and which of them can be read. None where none can.

    Every figure that is returned is finite, and every position is in range. The caller's arrays are not changed.
    """
    case = study.case
    try:
        *tables, dual = (np.asarray(claims[field], float) for field in (0, 1, 2, 3, 7))
        state, monitored, outaged = positions = [np.asarray(claims[field]) for field in (4, 5, 6)]
    except (TypeError, ValueError, LookupError, OverflowError):
        return None
    widths = len(study.timeline.plants), len(case.buses), len(case.links), len(case.buses)
    if [table.shape for table in tables] != [(count, width) for width in widths] or dual.ndim != 1:
        return None
    if any(one.shape != dual.shape or (one.size and one.dtype.kind not in "iu") for one in positions):
        return None
    readable = np.ones(count, bool)
    for table, largest in zip(tables, (LARGEST_MW, LARGEST_MW, LARGEST_MW, np.inf), strict=True):
        if not -largest < table.min(initial=0) <= table.max(initial=0) < largest:
            readable &= (np.abs(table) < largest).all(axis=1)
    if not readable.all():
        tables = [np.where(readable[:, None], table, 0) for table in tables]
    # A bound holds for any duals, so one that makes no sense is just left out.
    kept = (state >= 0) & (state < count) & np.isfinite(dual) & (dual != 0)
    kept &= (monitored >= 0) & (outaged >= -1) & (np.maximum(monitored, outaged) < len(case.corridors))
    return Claims._make([*tables, *(one[kept].astype(np.int64) for one in positions), dual[kept]]), readable
