"""What reading has to tell the user, gathered so that all of it is told at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

from tepdist.problem.errors import InputError

MOST_FAULTS = 200
MOST_LISTED = 8


@dataclass
class Remarks:
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @cached_property
    def costs(self) -> "Remarks":
        """Those that concern only a study that prices generation."""
        costs = Remarks()
        costs.costs = costs
        return costs

    def warn(self, words: str) -> None:
        self.notes.append(f"warning: {words}")

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Keep the faults of a step that cannot finish, and go on to the next."""
        try:
            yield
        except InputError as error:
            self.faults += error.faults

    def distinct_faults(self) -> list[str]:
        faults = list(dict.fromkeys(self.faults))
        if len(faults) > MOST_FAULTS:
            faults[MOST_FAULTS:] = [f"and {len(faults) - MOST_FAULTS:,} more faults"]
        return faults

    def raise_faults(self) -> None:
        if faults := self.distinct_faults():
            raise InputError(*faults)


def quoted(value: object) -> str:
    """A user's text, short and with nothing in it that a terminal would act on."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(value)[:61])
    return f'"{text[:57]}..."' if len(text) > 60 else f'"{text}"'


def listed(items: Iterable[object], most: int = MOST_LISTED) -> str:
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")
