const [priceMap, priceChoice] = ["price-map", "price-state"].map((id) => document.getElementById(id));
// From light to dark, so that the order can be read without telling hues apart.
const PRICE_COLOURS = [[0, "#f6e85a"], [0.25, "#7ad151"], [0.5, "#22a884"], [0.75, "#31688e"], [1, "#3b0f5c"]];
const CONGESTED = "#d55e00";
const CONGESTED_WIDTHS = [[0, 1], [0.02, 2.2], [0.1, 4], [0.5, 6]]; // from a share of the time, in pixels
const OUTLIERS = 0.02; // the share of buses at each end that the colours need not tell apart
const PRICE_BANDS = 24;
const MOST_PRICE_MARKS = 2500; // more are drawn as one shape for each band of price, and only some can be pointed at

function priceRange(buses) {
  const sorted = buses.map(({ price }) => price).sort((a, b) => a - b), skipped = Math.floor(OUTLIERS * sorted.length);
  const low = sorted[skipped], high = sorted.at(-1 - skipped);
  return high - low > 0.01 ? [low, high] : [low - 1, high + 1];
}

function priceColour(share) {
  const upper = Math.max(1, PRICE_COLOURS.findIndex(([at]) => at >= share));
  const [[from, one], [to, other]] = PRICE_COLOURS.slice(upper - 1), part = (share - from) / (to - from);
  const channel = (colour, at) => parseInt(colour.slice(at, at + 2), 16);
  return `rgb(${[1, 3, 5].map((at) => Math.round((1 - part) * channel(one, at) + part * channel(other, at)))})`;
}

/** The style sheet rounds the ends of each stroke, which makes a dot of one with no length. */
function priceDots(buses, [low, high], size) {
  const bands = Array.from({ length: PRICE_BANDS + 1 }, () => []);
  for (const bus of buses) {
    bands[Math.round(PRICE_BANDS * Math.min(1, Math.max(0, (bus.price - low) / (high - low))))].push([bus, bus]);
  }
  return bands.map((dots, band) => pathShape(dots, { color: priceColour(band / PRICE_BANDS), width: size }));
}

function drawPrices() {
  const state = network.states[priceChoice?.selectedIndex ?? 0];
  if (!state.price) return Promise.resolve(Plotly.purge(priceMap));
  const { buses, lines, links } = sceneOf(network, state, busPlaces(), false);
  const range = priceRange(buses), congested = lines.filter((line) => line.congested);
  const size = Math.min(18, Math.max(4, 0.25 * Math.sqrt((priceMap.clientWidth * priceMap.clientHeight) / buses.length)));
  const many = buses.length > MOST_PRICE_MARKS, every = Math.ceil(buses.length / MOST_PRICE_MARKS) * (many ? 2 : 1);
  const marked = buses.toSorted((a, b) => b.price - a.price).filter((_, rank) => rank % every === 0).reverse();
  const thickness = (line) => CONGESTED_WIDTHS.findLast(([from]) => line.congested >= from)[1];
  const shapes = [
    pathShape([...lines, ...links].map(({ path }) => path), { color: "#b8c1cc", width: size < 6 ? 0.5 : 1.2 }),
    ...(many ? priceDots(buses, range, size) : []),
    ...CONGESTED_WIDTHS.map(([, width]) => pathShape(
      congested.filter((line) => thickness(line) === width).map(({ path }) => path),
      { color: CONGESTED, width },
    )),
  ];
  const [[left, right], [low, high]] = extent(buses), edge = 0.04 * Math.max(right - left, high - low) || 1;
  const colorbar = { orientation: "h", y: 0, yanchor: "top", thickness: 12, len: 0.8, outlinewidth: 0, tickformat: ",~r" };
  return Plotly.react(priceMap, [
    {
      name: "congested",
      ...points(congested.map((line) => line.at(0.5))),
      hovertext: congested.map((line) => hoverText(corridorTitle(line), [congestionWords(line)])),
      hoverinfo: "text",
      mode: "none",
    },
    {
      name: "prices",
      ...points(marked),
      hovertext: marked.map(busHover),
      hoverinfo: "text",
      mode: "markers",
      marker: {
        size,
        opacity: many ? 0 : 1,
        color: marked.map(({ price }) => price),
        cmin: range[0],
        cmax: range[1],
        colorscale: PRICE_COLOURS,
        colorbar: { ...colorbar, title: { text: "price of a MWh", side: "bottom" } },
        line: { color: "#586475", width: size < 8 ? 0 : 0.7 },
      },
    },
  ], {
    shapes: shapes.filter(({ path }) => path),
    xaxis: { visible: false, range: [left - edge, right + edge] },
    yaxis: { visible: false, range: [low - edge, high + edge], scaleanchor: "x" },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    font: FONT,
    hoverlabel: HOVER,
    hovermode: "closest",
    dragmode: DRAG,
    showlegend: false,
  }, { ...QUIET, doubleClick: "reset" });
}

drawPrices().then(() => { priceMap.dataset.drawn = ""; });
priceChoice?.addEventListener("change", drawPrices);
