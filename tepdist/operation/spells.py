"""The runs of snapshots that are dispatched together."""

import numpy as np

from tepdist.problem.arrays import Ints
from tepdist.problem.timeline import Timeline

LONGEST_DAY, PIECE = 200, 48
"""In snapshots. If a day is longer than the first, all are cut into pieces, which give prices but no exact cost."""


def spells_of(timeline: Timeline) -> Ints:
    """Each state's spell, counted up from 0."""
    day = timeline.day
    if has_short_days(timeline):
        return day
    return ((np.arange(len(day)) - day.searchsorted(day)) % PIECE == 0).cumsum() - 1


def has_short_days(timeline: Timeline) -> bool:
    return bool(np.bincount(timeline.day).max() <= LONGEST_DAY)
