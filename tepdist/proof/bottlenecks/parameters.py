"""The tuned values of the bound by bottlenecks. Times are in units of counted work."""

from dataclasses import dataclass


@dataclass(frozen=True)
class BottleneckParameters:
    # Cuts.
    patience: int = 2  # rounds of further limits that deepen a single bottleneck's certificate
    noise: float = 1.0  # of the weights on overloads, as a log-normal deviation, so that certificates differ
    levels: tuple[float, ...] = (0.003, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.8)  # of the extreme price, for cut-sets
    tail: float = 0.03  # of a cut's need, what is given up to be rid of its smallest coefficients
    divisors: int = 3  # tried in rounding a cut
    least_violation: float = 0.01  # of a cut's need

    # The master LP.
    rounds_at_once: int = 1  # of the quick kind of separation, before each of the slow
    hybrid: float = 0.7  # the share of rounds that separate the hybrid model, and not the DC model
    slack: float = 0.15  # a long cut that is met by more than this leaves the master
    long: int = 100  # terms
    most_cuts: int = 20_000
    seconds: float = 4.0  # of the first task; each later one has `growth` times as much, up to `longest`
    growth: float = 1.25
    longest: float = 20.0

    # Regions.
    region_circuits: float = 100.0  # that the master LP builds for one, at first
    region_seconds: float = 2.5  # for each, at first
    region_gap: float = 1e-3
    idle_worth: float = 0.02  # in typical circuits, what a cut with no dual counts for in sharing out costs
