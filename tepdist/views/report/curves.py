"""Plotly figures of cost against time."""

import html
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222")
"""Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness."""

DASHES = ("solid", "dash", "dot", "dashdot")
MOST_POINTS = 600
LOG_TIME_RATIO = 30
"""Time is drawn on a log scale when the last moment is this many times the first."""

HEADROOM = 0.6
"""The view ends this far above the final costs, so that a poor first plan does not flatten the rest."""

LONG_COST = 1e7
"""From here on, ticks read as 1.59B. In full they would take a third of a phone's width."""

Trace = dict[str, Any]


def step_line(name: str, points: Iterable[tuple[float, float | None, str]], end: float, **style: Any) -> Trace:
    """A line through (seconds, value, note) that keeps each value until the next, and the last until `end`."""
    kept: list[tuple[float, float, str]] = []
    for seconds, value, note in points:
        if value is not None and math.isfinite(value) and (not kept or value != kept[-1][1]):
            kept.append((max(seconds, 0.01), value, note))
    if len(kept) > MOST_POINTS:
        kept = [kept[index] for index in np.linspace(0, len(kept) - 1, MOST_POINTS).astype(int)]
    kept += [(max(end, seconds), value, "") for seconds, value, _ in kept[-1:]]
    return {
        "name": as_text(name),
        "x": [round(seconds, 2) for seconds, _, _ in kept],
        "y": [value for _, value, _ in kept],
        "text": ["<br>".join(map(as_text, filter(None, (name, note)))) for _, _, note in kept],
        "hovertemplate": "%{text}<br>%{y:,.8~r} at %{x} s<extra></extra>",
        "mode": "lines",
        **style,
        "line": {"shape": "hv", "width": 2.5, **style.get("line", {})},
    }


def cost_figure(traces: Sequence[Trace], floor: float = 0.0) -> dict[str, Any] | None:
    """None where there is nothing to draw. Only the cost above `floor` counts towards the headroom."""
    if not (traces := [trace for trace in traces if trace["x"]]):
        return None
    first, last = min(trace["x"][0] for trace in traces), max(trace["x"][-1] for trace in traces)
    values, finals = [value for trace in traces for value in trace["y"]], [trace["y"][-1] for trace in traces]
    top = min(max(values), max(finals) + HEADROOM * (max(finals) - floor))
    bottom = max(min(values), min(finals) - HEADROOM * (min(finals) - floor))
    margin = 0.05 * (top - bottom or top or 1)
    time = {"type": "log", "dtick": "D2", "minorloglabels": "complete"} if last > LOG_TIME_RATIO * first else {}
    ticks = {"tickformat": ",~r"} if top < LONG_COST else {"exponentformat": "B"}
    return {
        "data": traces,
        "layout": {
            "xaxis": {"rangemode": "tozero", **time},
            "yaxis": {"range": [bottom - margin, top + margin], **ticks},
        },
    }


def gap_figure(points: Iterable[tuple[float, float | None, str]], end: float) -> dict[str, Any] | None:
    """The network gap, given as a fraction, against time."""
    percents = ((seconds, None if gap is None else 100 * gap, note) for seconds, gap, note in points)
    hover = "%{text}<br>%{y:.2f} % at %{x} s<extra></extra>"
    figure = cost_figure([step_line("Network gap", percents, end, hovertemplate=hover, line={"color": COLOURS[2]})])
    if figure:
        figure["layout"]["yaxis"] = {"title": "network gap, %", "range": [-2, 102]}
    return figure


def as_text(name: str) -> str:
    """Plotly reads some tags in its labels."""
    return html.escape(name, quote=False)
