"""What the driver, the relay and the workers say to one another. A ticket is the number of one try at a task."""

from collections.abc import Sequence
from typing import NamedTuple

from tepdist.problem.work import Findings
from tepdist.store.pool import Found


class Order(NamedTuple):
    """The terms on which a task runs."""

    ticket: int
    seconds: float
    entry_cost: float  # no dearer plan is worth passing on
    best: Found | None = None  # so that a task knows the incumbent even before the board is up


class Posted(NamedTuple):
    """News from running tasks: plans that hold, and each ticket's latest bound."""

    plans: Sequence[Found]
    bounds: dict[int, float]


class Ended(NamedTuple):
    """A task's end, with its findings or else an error."""

    ticket: int
    plans: Sequence[Found] = ()
    findings: Findings | None = None
    seconds: float = 0.0
    error: str = ""


class Note(NamedTuple):
    message: str


# From the driver to the relay.


class Begin(NamedTuple):
    run: int
    study: bytes
    pool_size: int


class Start(NamedTuple):
    worker: int
    parcel: bytes  # a pickled `Order` and task: Ray passes plain bytes fastest


class Share(NamedTuple):
    plans: Sequence[Found]


class Dismiss(NamedTuple):
    worker: int


class Halt(NamedTuple):
    """Running tasks are to return now."""


class End(NamedTuple):
    """The run is over. Idle workers stay for the next."""


# From the relay to the driver.


class Connected(NamedTuple):
    """Ray answers."""


class Staffed(NamedTuple):
    """Every worker that was asked for has started."""


class Joined(NamedTuple):
    worker: int
    host: str


class Left(NamedTuple):
    worker: int


class Returned(NamedTuple):
    worker: int
    ended: bytes | str  # a pickled `Ended`, or why there is none


class PlansWanted(NamedTuple):
    """The board is new, or has restarted empty."""


class Broken(NamedTuple):
    """Ray cannot be used. Where `refused`, it is the user who can mend that."""

    cause: str
    refused: bool = False
