"""What passes between the processes of a run. Runs are numbered, since one Ray may serve several in turn."""

from typing import NamedTuple

from tepdist.problem.study import Study
from tepdist.problem.work import Part
from tepdist.store.pool import Found

# Between the driver and the workers.


class Terms(NamedTuple):
    """What holds for every task of a run."""

    run: int
    study: Study
    pool_size: int
    counted: bool
    pulse_seconds: float  # between reports of nothing but a task's counted work


class Order(NamedTuple):
    """One try at a task."""

    ticket: int
    seconds: float
    entry_cost: float  # no dearer plan is worth reporting
    best: Found | None
    slot: int = 0  # whose warm state to use, in a counted run


class Ending(NamedTuple):
    """A task's pickled findings, or else why it has none."""

    findings: bytes | None = None
    seconds: float = 0.0
    error: str = ""


class CheckedPart(NamedTuple):
    """A plan that holds in some states. Its cost is that of their operation alone."""

    found: Found
    part: Part


class Report(NamedTuple):
    """A plan that holds, a bound or a task's end, once the task had done this much counted `work`."""

    run: int
    ticket: int
    work: float = 0.0
    found: Found | None = None
    bound: float | None = None
    ending: Ending | None = None
    checked: CheckedPart | None = None


class News(NamedTuple):
    """What running tasks are told."""

    run: int = 0
    best: Found | None = None
    halted: bool = False


# From the driver to the gateway, besides `News`.


class Hire(NamedTuple):
    worker: int
    avoid: frozenset[str]  # nodes


class Begin(NamedTuple):
    terms: bytes


class Start(NamedTuple):
    worker: int
    parcel: bytes  # a pickled `Order` and task: Ray passes plain bytes fastest
    first: bool  # of this run on this worker, which therefore needs the terms


class Dismiss(NamedTuple):
    worker: int


# From the gateway to the driver, besides lists of `Report` and sentences for the user.


class Cluster(NamedTuple):
    nodes: dict[str, tuple[str, int]]  # the host and the cores of each living node


class Joined(NamedTuple):
    worker: int
    host: str


class Left(NamedTuple):
    worker: int
    cause: str
    unfit_node: str = ""  # where the cause is that its node has other code


class Broken(NamedTuple):
    """Ray cannot be used. Where `refused`, it is the user who can mend that."""

    cause: str
    refused: bool = False
