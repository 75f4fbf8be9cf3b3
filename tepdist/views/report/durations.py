"""Plotly figures of duration curves: for how many hours of a year a figure is at least so high."""

from typing import Any

import numpy as np

from tepdist.problem.arrays import Floats, Ints
from tepdist.problem.study import Study
from tepdist.views.report.curves import COLOURS, DASHES, Trace, as_text
from tepdist.views.totals import LOADING_STEPS, YearTotals

MOST_POINTS = 300
SHOWN_CORRIDORS = 4
SPIKE_HOURS, SPIKE_RATIO = 0.03, 2.0
"""The view leaves out prices that last for under this share of the hours and are this many times as far out."""

Figure = dict[str, Any]


def price_figure(year: YearTotals) -> Figure:
    series = year.series
    curves = {
        "Highest bus": series.highest_price,
        "Mean, by load": series.mean_price,
        "Lowest bus": series.lowest_price,
    }
    lines = [duration_line(name, prices, series.hours, style) for style, (name, prices) in enumerate(curves.items())]
    low, high = float(series.lowest_price.min()), float(series.highest_price.max())
    usual_low, usual_high = (
        float(np.quantile(prices, share, weights=series.hours, method="inverted_cdf"))
        for prices, share in ((series.lowest_price, SPIKE_HOURS), (series.highest_price, 1 - SPIKE_HOURS))
    )
    reach = (SPIKE_RATIO - 1) * (usual_high - usual_low) or np.inf
    bottom, top = max(low, usual_low - reach), min(high, usual_high + reach)
    if (bottom, top) == (low, high):
        return _figure(lines, "price of a MWh")
    margin = 0.04 * (top - bottom)
    return _figure(lines, "price of a MWh", range=[bottom - margin, top + margin]) | {"extremes": [low, high]}


def loading_figure(study: Study, year: YearTotals) -> Figure | None:
    loading = np.linspace(0, 100, LOADING_STEPS + 1)
    lines = [
        duration_line(f"{study.case.label(one)} (no. {one + 1})", loading, year.hours_by_loading[one], style)
        for style, one in enumerate(most_congested(year)[:SHOWN_CORRIDORS].tolist())
    ]
    return _figure(lines, "loading, %", range=[0, 104]) if lines else None


def curtailment_figure(year: YearTotals) -> Figure | None:
    series = year.series
    if not (series.curtailed_mw * series.hours).round(3).any():
        return None
    return _figure([duration_line("All generators", series.curtailed_mw, series.hours, 0)], "curtailed, MW")


def most_congested(year: YearTotals) -> Ints:
    """Corridors with a rating, by their hours of congestion and then by their mean loading."""
    order = np.lexsort((-year.loading_hours, -year.congested_hours))
    return order[year.highest_loading[order] > 0]


def duration_line(name: str, values: Floats, hours: Floats, style: int) -> Trace:
    """Steps down from the highest value. Many steps are thinned, evenly along the line, so that its ends stay sharp."""
    order = np.argsort(-values, kind="stable")
    order = order[hours[order] > 0]
    until, values = hours[order].cumsum(), values[order]
    if len(values) > MOST_POINTS:
        along = until / until[-1] + (values[0] - values) / (np.ptp(values) or 1)
        kept = np.unique(np.searchsorted(along, np.linspace(along[0], along[-1], MOST_POINTS)))
        until, values = until[kept], values[kept]
    return {
        "name": as_text(name),
        "x": [0, *until.round(3).tolist()],
        "y": (np.append(values[:1], values).round(3) + 0.0).tolist(),
        "hovertemplate": "%{y:,.5~r} or more, for %{x:,.5~r} hours<extra></extra>",
        "mode": "lines",
        "line": {"shape": "vh", "width": 2.2, "color": COLOURS[style], "dash": DASHES[style]},
    }


def _figure(lines: list[Trace], unit: str, **axis: Any) -> Figure:
    hours = {"title": "hours", "tickformat": ",~r"}
    return {
        "data": lines,
        "layout": {"xaxis": hours, "yaxis": {"title": unit, "rangemode": "tozero", "tickformat": ",~r", **axis}},
    }
