"""Hierarchical decomposition: Benders through ever tighter models, keeping all cuts."""

from tepdist.methods.benders import decompose
from tepdist.methods.calls import Unproved
from tepdist.methods.toolbox import Toolbox
from tepdist.problem.study_faults import Model

RELAXATIONS: dict[Model, list[Model]] = {"transport": [], "hybrid": ["transport"]}


def hierarchical(tools: Toolbox) -> Unproved | None:
    model = tools.study.model
    return decompose(tools, [*RELAXATIONS.get(model, ["transport", "hybrid"]), model])
