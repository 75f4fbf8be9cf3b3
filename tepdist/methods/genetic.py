"""Chu and Beasley's genetic algorithm: one repaired child at a time replaces the worst of a distinct population."""

import numpy as np

from tepdist.methods.toolbox import Toolbox
from tepdist.problem.arrays import Ints

POPULATION = 30
NOISE = 0.8
MUTATIONS = 2
BARREN_BIRTHS = 300
"""After this many children with no new best, the population is bred again from its best member and new plans."""


def genetic(tools: Toolbox) -> None:
    rng, corridors = tools.rng, len(tools.lower)
    population: list[tuple[float, Ints]] = []  # cheapest first
    births = best_born = 0
    while tools.seconds_left():
        if births - best_born > BARREN_BIRTHS:
            population, births, best_born = population[:1], 0, 0
        births += 1
        if births <= POPULATION or len(population) < 2:
            child = tools.lower if births > 1 or (best := tools.best) is None else best
        else:
            mother, father = (population[rng.integers(len(population), size=2).min()][1] for _ in range(2))
            start, end = np.sort(rng.integers(corridors + 1, size=2))
            child = np.concatenate([mother[:start], father[start:end], mother[end:]])
            for _ in range(MUTATIONS):
                if child.any() and rng.random() < 0.7:
                    child[rng.choice(np.flatnonzero(child))] -= 1
                else:
                    child[rng.integers(corridors)] += 1
        found = tools.improved(child, rng.lognormal(0, NOISE * rng.random(), corridors))
        if found is not None and not any(np.array_equal(found[1], plan) for _, plan in population):
            best_born = births if not population or found[0] < population[0][0] else best_born
            population = sorted([*population, found], key=lambda member: member[0])[:POPULATION]
