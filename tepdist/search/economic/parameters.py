"""The tuned values of the search by prices. Times are in units of counted work."""

from dataclasses import dataclass


@dataclass(frozen=True)
class EconomicParameters:
    # A descent.
    together: float = 2.0  # congested corridors whose first-order saving is this times their cost are built at once
    retry_saving: float = 0.1  # a step that failed is tried again once its first-order saving has moved by this share
    retry_flow: float = 0.03  # or, for a drop, once the corridor's flow has fallen by this share
    steps_after_kick: int = 12
    noise: float = 0.3  # on the order of the steps, as a log-normal deviation

    # A chain of kicks, each followed by a descent.
    heat: float = 0.1  # in typical circuits
    shortest_span: float = 0.5
    longest_span: float = 10.0
    span_share: float = 0.3  # of the search so far
    screening_share: float = 0.25  # of the work, for finding further outages that bind and for the check

    # Samples, in snapshots times corridors.
    first_sample: int = 25_000
    largest_sample: int = 1_500_000
    fewest_snapshots: int = 24
    part: int = 400_000  # that one task prices
    failures_kept: int = 8  # snapshots that a plan fails, which join every later sample
