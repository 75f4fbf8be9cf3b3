"""A generator's cost curve as straight segments. A curve that cannot be one raises a `ValueError` that says why."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

MOST_SEGMENTS = 16
"""Enough for any rising quadratic to keep to `TOLERANCE`."""

TOLERANCE = 1e-3
"""How far chords may lie above a polynomial, as a share of what it rises by over the generator's range."""

_ROUNDING = 1e-6  # of the largest cost; points on one straight line look that far from convex once they are rounded

Point = tuple[float, float]
"""MW, and the cost of an hour."""


class Curve(NamedTuple):
    cost_per_hour: float  # where the first segment, carried on, meets 0 MW
    cost_per_mwh: list[float]  # of each segment
    breaks_mw: list[float]  # where each segment after the first begins
    error: float = 0.0  # the most that an hour is overpriced by


def piecewise_curve(points: Sequence[Point], least_mw: float, most_mw: float) -> Curve:
    """The first and last segments carry on beyond their points, as in MATPOWER."""
    points = [point for at, point in enumerate(points) if not at or point != points[at - 1]]
    if any(after[0] <= before[0] for before, after in pairwise(points)):
        raise ValueError("the points of its cost curve do not rise in MW")
    if len(points) < 2:
        cost = points[0][1] if points else 0.0
        if cost and least_mw < most_mw:
            raise ValueError("its cost curve has only one point")
        return Curve(cost, [0.0], [])
    corners = [power for power, _ in points[1:-1]]
    first = bisect_right(corners, least_mw)
    within = points[first : first + 2 + sum(least_mw < corner < most_mw for corner in corners)]
    hull = _lower_hull(within)
    power, cost = np.transpose(within)
    excess = cost - np.interp(power, *np.transpose(hull))
    if excess.max() > _ROUNDING * np.abs(cost).max():
        raise ValueError(f"its cost curve is not convex: a MWh gets cheaper above {power[excess.argmax()]:g} MW")
    return _through(hull)


def polynomial_curve(coefficients: Sequence[float], least_mw: float, most_mw: float) -> Curve:
    """From the highest order down. Chords of width w lie at most f'' w^2 / 8 above a curve f."""
    terms = list(coefficients)
    while terms and not terms[0]:
        terms.pop(0)
    if len(terms) <= 2:
        slope, constant = [0.0, 0.0, *terms][-2:]
        return Curve(constant, [slope], [])
    span = most_mw - least_mw
    if span <= _ROUNDING * abs(most_mw):
        slope = _value(_derivative(terms), least_mw)
        return Curve(_value(terms, least_mw) - slope * least_mw, [slope], [])
    bends = _extremes(_derivative(_derivative(terms)), least_mw, most_mw)
    if min(bends) < -_ROUNDING * max(bends):
        raise ValueError("its cost curve is not convex between Pmin and Pmax")
    one_chord = max(bends) * span * span / 8
    allowed = TOLERANCE * abs(_value(terms, most_mw) - _value(terms, least_mw))
    count = (
        max(math.ceil(math.sqrt(one_chord / allowed)), 1) if one_chord < allowed * MOST_SEGMENTS**2 else MOST_SEGMENTS
    )
    ends = [least_mw + span * at / count for at in range(count + 1)]
    return _through(_lower_hull([(end, _value(terms, end)) for end in ends]))._replace(error=one_chord / count**2)


def _through(points: Sequence[Point]) -> Curve:
    slopes = [_slope(*pair) for pair in pairwise(points)]
    return Curve(points[0][1] - slopes[0] * points[0][0], slopes, [power for power, _ in points[1:-1]])


def _lower_hull(points: Sequence[Point]) -> list[Point]:
    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and _slope(hull[-1], point) <= _slope(hull[-2], hull[-1]):
            hull.pop()
        hull.append(point)
    return hull


def _slope(start: Point, end: Point) -> float:
    return (end[1] - start[1]) / (end[0] - start[0])


def _value(terms: Sequence[float], power: float) -> float:
    value = 0.0
    for term in terms:
        value = value * power + term
    return value


def _derivative(terms: Sequence[float]) -> list[float]:
    return [term * (len(terms) - 1 - at) for at, term in enumerate(terms[:-1])]


def _extremes(terms: Sequence[float], least: float, most: float) -> list[float]:
    """Values of a polynomial, among which are its least and its most on that range."""
    turns = np.roots(_derivative(terms)).real.tolist() if len(terms) > 2 else []
    return [_value(terms, power) for power in (least, most, *turns) if least <= power <= most]
