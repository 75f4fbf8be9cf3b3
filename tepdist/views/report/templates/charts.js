"use strict";
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 13, color: "#1b2430" };
const HOVER = { bgcolor: "#ffffff", bordercolor: "#586475", align: "left", font: FONT };
const QUIET = { displayModeBar: false, responsive: true, showTips: false, typesetMath: false };
const DRAG = matchMedia("(pointer: coarse)").matches ? false : "zoom"; // a drag on a phone must scroll the page

for (const chart of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const axis = { gridcolor: "#e9edf2", zeroline: false, automargin: true, ticklabelstandoff: 4 };
  const title = (text) => ({ text, standoff: 12, font: FONT });
  Plotly.newPlot(chart, data, {
    xaxis: { ...axis, ...layout.xaxis, title: title(layout.xaxis.title ?? "seconds") },
    yaxis: { ...axis, ...layout.yaxis, title: title(layout.yaxis.title ?? "cost") },
    font: FONT,
    hoverlabel: HOVER,
    hovermode: "closest",
    dragmode: DRAG,
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", maxheight: 0.45, tracegroupgap: 0 },
    margin: { l: 10, r: 12, t: 30, b: 10 },
  }, QUIET);
}
