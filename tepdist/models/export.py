"""A study as one MILP in a file, for another solver."""

import os
import re
import tempfile
from pathlib import Path
from typing import Literal

import numpy as np
from pyomo.core import Var

from tepdist.models.assets import can_write
from tepdist.models.expansion import FORMS
from tepdist.models.formulations import Form, expansion_model
from tepdist.models.highs import Program
from tepdist.models.scaling import capped_shed_price
from tepdist.models.trust import doubts, leaks
from tepdist.problem.errors import InputError
from tepdist.problem.states import Loss
from tepdist.problem.study import Study


def column_name(study: Study, period: int, asset: int) -> str:
    """`new_7` counts the new circuits of corridor 7; with several years, `new_7_by_2030` those built by 2030.

    Any other asset has its kind, its row in its table and its name, as in `new_storage_2_North`.
    """
    year = f"_by_{study.years[period]}".replace("-", "minus") if len(study.years) > 1 else ""
    kind, position = study.assets[asset]
    if kind == "circuit":
        return f"new_{position + 1}{year}"
    name = re.sub(r"\W+", "_", study.case.name_of(study.assets[asset]), flags=re.ASCII)[:60]
    return f"new_{kind}_{position + 1}_{name}{year}"


def export(study: Study, path: str | Path, form: Literal["paper", "tight"] | None = None) -> list[str]:
    """Write an MPS or LP file with every scenario and outage. A corridor that may not be built has no column.

    The `paper` form has the paper's equations. The `tight` form, the default for the `dc` model, has the same optimum:
    it chains a corridor's circuits or, in the transport and hybrid models, counts them by their direction of flow.
    Returns warnings where a solver's tolerances could spoil its answer.
    """
    path = Path(path)
    if path.suffix.lower() not in (".mps", ".lp"):
        raise InputError(f"{path}: the name must end in .mps or .lp")
    if blank := np.flatnonzero(np.isinf(study.upper)).tolist():
        raise InputError(f"a file needs a limit on new circuits, and {_named(study, blank)} none: give --max-new N")
    tight = study.model == "dc" if form is None else form == "tight"
    chosen: Form = ("chained" if tight else "disjunctive") if study.exact else FORMS[study.model]
    upper = np.broadcast_to(study.upper, study.shape).astype(np.int64)
    if unwritten := [loss.name for loss in study.contingencies if not can_write(study, loss)]:
        raise InputError(
            f'the outage of "{unwritten[0]}" cannot be written: it takes a corridor that may be both replaced and '
            "reinforced; put those new circuits on a corridor of their own"
        )
    losses: list[Loss] = [*study.outages, *study.contingencies]
    outages = [(scenario, loss) for scenario in range(len(study.states)) for loss in losses]
    model, unlimited = expansion_model(study, study.lower, upper, chosen, outages, directed=tight)
    if unlimited:
        raise InputError(
            f"{_named(study, sorted(unlimited))} no proved limit on flow or angle, which a file needs: "
            "give the unrated corridors a rating or angle limits"
        )

    program = Program(model)
    names = {id(circuits): column_name(study, *entry) for entry, circuits in model.new_units.items()}
    variables = list(model.component_data_objects(Var))
    in_order = [variables[position] for position in np.argsort(program.columns(variables))]
    columns = [names.get(id(variable)) or re.sub(r"\W+", "_", variable.name).strip("_") for variable in in_order]
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".export-") as folder:
            draft = Path(folder, "model" + path.suffix.lower())
            if not program.write(draft, columns) or not _is_whole(draft):
                raise InputError(f"{path}: cannot be written in full; the disk may have no room for it")
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror})") from error
    found = doubts(study, study.upper) + leaks(study, study.upper)
    if any(capped_shed_price(study, price) < price for state in study.states if (price := state.shed_price)):
        found.append(f"shedding is priced at {study.shed_cost:g} a MW, far above any circuit")
    return [
        f"{doubt}, so a solver's tolerances may give a wrong answer for {path.name}: put its plan to `tepdist check`"
        for doubt in found
    ]


def _is_whole(path: Path) -> bool:
    """Whether the file has its closing word, and is on the disk."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())
        file.seek(max(path.stat().st_size - 16, 0))
        return file.read().split()[-1:] in ([b"ENDATA"], [b"end"])


def _named(study: Study, corridors: list[int]) -> str:
    first = f"corridor {corridors[0] + 1} ({study.case.label(corridors[0])})"
    return f"{first} has" if len(corridors) == 1 else f"{first} and {len(corridors) - 1} more have"
