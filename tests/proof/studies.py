"""Seeded tiny studies with every feature that a bound must cover, alone and together."""

from dataclasses import replace

import pytest

from tepdist.proof.parameters import TUNED
from tests.tiny import MATPOWER_FEATURES, SEEDS, tiny_study

COMPILED = replace(TUNED, compiled=True)
either_solver = pytest.mark.parametrize("parameters", [TUNED, COMPILED], ids=["highs", "compiled"])
"""A tiny study's nodes go to HiGHS, unless the compiled simplex is asked for."""

MODELS = ("dc", "hybrid", "transport")
MIXES = (
    *({feature: True} for feature in MATPOWER_FEATURES),
    {"matpower": True},
    {"unrated": True, "negative_reactance": True},
    {"routes": True},
    {"scenarios": True},
    {"years": True},
    {"security": "n-1"},
    {"security": "n-1-preventive"},
    {"security": "n-1", "unrated": True, "shifts": True, "routes": True},
    {"security": "n-1-preventive", "links": True, "min_gen": True, "shed_cost": 1.0},
    {"security": "n-1", "years": True, "scenarios": True},
)


def studies(seeds_per_mix, plain=SEEDS, **fixed):
    """Test parameters. The model turns with the seed, and the DC model comes up twice as often."""
    chosen = [(seed, {}) for seed in plain]
    chosen += [(seeds_per_mix * k + turn, mix) for k, mix in enumerate(MIXES) for turn in range(seeds_per_mix)]
    return [_parameter(seed, (*MODELS, "dc")[seed % 4], mix, fixed) for seed, mix in chosen]


def _parameter(seed, model, mix, fixed):
    name = "-".join([str(seed), model, *(key if value is True else str(value) for key, value in mix.items())])
    return pytest.param(tiny_study(seed, model=model, **mix, **fixed), id=name)
