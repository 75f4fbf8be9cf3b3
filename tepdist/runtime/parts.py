"""Plans that several workers check, each in some of the states."""

from tepdist.problem.study import Study
from tepdist.runtime.messages import CheckedPart
from tepdist.store.pool import Found

MOST_WAITING = 1000
"""A plan that fails in one part waits for ever, so the oldest are forgotten."""


class CheckedParts:
    def __init__(self, study: Study) -> None:
        self._study = study
        self._waiting: dict[tuple[bytes, int], dict[tuple[int, int], Found]] = {}

    def add(self, checked: CheckedPart) -> Found | None:
        """The plan at its whole cost, once its parts cover every state exactly once."""
        found, part = checked
        parts = self._waiting.setdefault(key := (found.plan.tobytes(), part.of), {})
        parts[part.start, part.stop] = found
        if len(self._waiting) > MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]
        starts, stops = zip(*sorted(parts), strict=True) if len(parts) >= part.of else ((), ())
        if (*starts, len(self._study.states)) != (0, *stops):
            return None
        del self._waiting[key]
        cost = self._study.investment(found.plan) + sum(parts[span].cost for span in sorted(parts))
        return found._replace(cost=cost, shed_mw=max(one.shed_mw or 0.0 for one in parts.values()))
