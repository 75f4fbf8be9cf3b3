"""MATPOWER's `gencost`, as the costs of a table of generators. Its faults stop only a study that prices them."""

import numpy as np

from tepdist.formats.limits import MAGNITUDE
from tepdist.formats.matpower.curves import Curve, piecewise_curve, polynomial_curve
from tepdist.formats.matpower.matlab.script import Script
from tepdist.formats.matpower.matrices import dispatchable_loads, matrix
from tepdist.formats.remarks import Remarks
from tepdist.formats.tables.table import Table
from tepdist.problem.arrays import Flags, Floats
from tepdist.problem.errors import InputError

PIECEWISE, POLYNOMIAL = 1, 2
_LEADING = 4  # the model, the costs of starting up and shutting down, and the count of points or coefficients
_MOST_COEFFICIENTS = 20


def read_costs(script: Script, generators: Table, running: Flags) -> None:
    """Only the rows of the generators that are `running` need make sense."""
    costs, loads = generators.remarks.costs, running & dispatchable_loads(matrix(script, "gen"))
    if (value := script.values.get("dclinecost")) and np.nan_to_num(value.table()[:, _LEADING:]).any():
        costs.warn(f"{script.where(value)}: dclinecost is not read, so DC lines carry power for free")
    with costs.gathering():
        if (value := script.values.get("gencost")) is None or not value.table().size:
            return
        rows = _rows_for_active_power(value.table(), len(generators), script.where(value))
        lines = value.row_lines if len(value.row_lines) == len(value.table()) else [value.line] * len(rows)
        gencost = Table(generators.schema, f"{script.place}, gencost", lines, costs, row_word=script.row_word)
        curves = _curves(gencost, rows, generators, running & ~loads)
        set_curves(generators, curves, gencost.place)
        if (valued := loads & rows[:, _LEADING:].any(axis=1)).any():
            costs.warn(
                f"{gencost.where(valued)}: what a dispatchable load is worth is left out of the cost, and it is not "
                "cut when power is dearer than that"
            )
        if np.nan_to_num(rows[running, 1:3]).any():
            costs.notes.append(f"{gencost.place}: start-up and shut-down costs are ignored, since every generator runs")


def set_curves(generators: Table, curves: list[Curve], place: str) -> None:
    generators.numbers["cost_per_hour"] = np.array([curve.cost_per_hour for curve in curves], float)
    generators.numbers["cost_per_mwh"] = np.array([curve.cost_per_mwh[0] for curve in curves], float)
    generators.steps = {
        row: (curve.breaks_mw, curve.cost_per_mwh) for row, curve in enumerate(curves) if curve.breaks_mw
    }
    _tell_of_segments(place, curves, generators.remarks.costs)


def _rows_for_active_power(rows: Floats, generators: int, place: str) -> Floats:
    """A second row for each generator prices its reactive power."""
    if len(rows) not in (generators, 2 * generators):
        raise InputError(f"{place}: gencost has {len(rows)} rows, but needs one for each of the {generators} of gen")
    if rows.shape[1] < _LEADING:
        raise InputError(
            f"{place}: gencost has {rows.shape[1]} columns, but needs model, startup, shutdown, n and costs"
        )
    return rows[:generators]


def _curves(gencost: Table, rows: Floats, generators: Table, priced: Flags) -> list[Curve]:
    least, most = generators.values("gen_min_mw"), np.fmax(generators.given("gen_max_mw"), generators.values("gen_mw"))
    curves = [Curve(0.0, [0.0], [])] * len(generators)
    for row in np.flatnonzero(priced).tolist():
        try:
            curves[row] = _curve(rows[row].tolist(), float(least[row]), float(most[row]))
        except ValueError as error:
            gencost.remarks.faults.append(
                f"{gencost.place}, {gencost.row_word} {gencost.rows[row]}, generator {row + 1}: {error}"
            )
    return curves


def _curve(row: list[float], least_mw: float, most_mw: float) -> Curve:
    model, count, figures = row[0], row[_LEADING - 1], row[_LEADING:]
    if model not in (PIECEWISE, POLYNOMIAL):
        raise ValueError(f"the model is {model:g}, but must be 1 (piecewise linear) or 2 (polynomial)")
    needed = count * (2 if model == PIECEWISE else 1)
    if not (count.is_integer() and 0 <= needed <= len(figures)):
        raise ValueError(f"n is {count:g}, which does not fit the {len(figures)} numbers after it")
    figures = figures[: int(needed)]
    if not all(abs(figure) <= MAGNITUDE for figure in figures):
        raise ValueError(f"a figure of its cost is not a number, or is beyond the limit of {MAGNITUDE:g}")
    if model == PIECEWISE:
        curve = piecewise_curve(list(zip(figures[::2], figures[1::2], strict=True)), least_mw, most_mw)
    elif any(figures[:-_MOST_COEFFICIENTS]):
        raise ValueError(f"its polynomial has more than the limit of {_MOST_COEFFICIENTS} coefficients")
    else:
        curve = polynomial_curve(figures, least_mw, most_mw)
    if not all(abs(cost) <= MAGNITUDE for cost in (curve.cost_per_hour, *curve.cost_per_mwh)):
        raise ValueError(f"its cost goes beyond the limit of {MAGNITUDE:g}")
    return curve


def _tell_of_segments(place: str, curves: list[Curve], remarks: Remarks) -> None:
    if not (bent := [curve for curve in curves if curve.error]):
        return
    counts, errors = [len(curve.cost_per_mwh) for curve in bent], [curve.error for curve in bent]
    segments = f"{min(counts)} to " * (min(counts) < max(counts)) + f"{max(counts)} segment{'s' * (max(counts) > 1)}"
    remarks.warn(
        f"{place}: each quadratic or higher cost ({len(bent)} in all) is read as {segments} from Pmin to Pmax, "
        f"which overprices an hour by at most {max(errors):.4g} for one generator, and {sum(errors):.4g} for all"
    )
