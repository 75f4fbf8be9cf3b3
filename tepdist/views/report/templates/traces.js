// Loading runs from light and thin to dark and thick, so that it can be read without telling hues apart.
const LOADINGS = [
  { under: 0.5, name: "under 50 %", color: "#8aa6c2", width: 1.4 },
  { under: 0.8, name: "50–80 %", color: "#4182bd", width: 1.8 },
  { under: 0.995, name: "80–99 %", color: "#154a8c", width: 2.4 },
  { under: Infinity, name: "at its rating", color: "#060f24", width: 3.2 },
];
const ADDED = "#ffbf4d";
const STORE = "#7b3294";
const BOW = 0.16; // how far a second corridor between the same buses bends away, as a share of its length
const HOVER_WIDTH = 44; // letters in a line, which fits a phone

const [COARSE, FINE] = [1, 4].map((maximumFractionDigits) => new Intl.NumberFormat("en", { maximumFractionDigits }));
const number = (value) => (Math.abs(value) < 1 ? FINE : COARSE).format(value);
const ONE_LINE = new RegExp(`\\S.{0,${HOVER_WIDTH}}(?=\\s|$)|\\S{1,${HOVER_WIDTH}}`, "g");
const wrapped = (text) => text.match(ONE_LINE) ?? [];
const hoverText = (title, lines) => [
  ...wrapped(title).map((line) => `<b>${asText(line)}</b>`),
  ...lines.filter(Boolean).flatMap(wrapped).map(asText),
].join("<br>");

/** What is on the map in one scenario: buses with a position, and corridors and links with `at(share)` along them. */
function sceneOf(network, state, places, unbuilt) {
  const { corridors, links } = network;
  const buses = network.buses.name.map((name, index) => ({
    name,
    index,
    about: network.buses.about[index],
    sited: [],
    x: places.x[index],
    y: places.y[index],
    load: state.load[index],
    most: state.most[index] ?? Infinity,
    dispatch: state.dispatch?.[index],
    shed: state.shed?.[index],
    price: state.price?.[index],
    neighbours: [],
  }));
  for (const asset of state.sited) {
    const given = asset.kind === "storage" ? state.stored?.[asset.position] : undefined;
    buses[asset.bus].sited.push({ ...asset, given, reason: state.reason[asset.asset] });
  }
  const replaced = new Set(state.replaced), existing = (index) => (replaced.has(index) ? 0 : corridors.existing[index]);
  const drawnBetween = new Map();

  function join(from, to) {
    const key = `${Math.min(from, to)} ${Math.max(from, to)}`, before = drawnBetween.get(key) ?? 0;
    drawnBetween.set(key, before + 1);
    const start = buses[from], end = buses[to], dx = end.x - start.x, dy = end.y - start.y;
    const bow = BOW * Math.ceil(before / 2) * (before % 2 ? 1 : -1) * (from < to ? 1 : -1);
    start.neighbours.push(end);
    end.neighbours.push(start);
    const at = (share) => {
      const aside = 4 * bow * share * (1 - share);
      return { x: start.x + share * dx - aside * dy, y: start.y + share * dy + aside * dx };
    };
    return { start, end, at, path: (bow ? [0, 0.15, 0.3, 0.5, 0.7, 0.85, 1] : [0, 1]).map(at) };
  }

  const lines = corridors.from
    .map((_, index) => ({
      index,
      existing: existing(index),
      replaced: replaced.has(index),
      upgrade: corridors.upgrades.includes(index),
      remark: corridors.remark[index],
      reverse: corridors.reverse?.[index],
      built: state.built[index],
      standing: existing(index) + state.built[index] > 0,
      capacity: corridors.capacity[index],
      cost: corridors.cost[index],
      reason: state.reason[index],
      flow: state.flow?.[index],
      loading: state.loading?.[index],
      congested: state.congested?.[index],
    }))
    .filter((line) => line.standing || unbuilt)
    .sort((a, b) => b.standing - a.standing)
    .map((line) => ({ ...line, ...join(corridors.from[line.index], corridors.to[line.index]) }));
  const dcLinks = links.asset
    .map((asset, index) => ({
      index,
      name: links.name?.[index],
      units: state.linked[index],
      built: state.built[asset] ?? 0,
      reason: state.reason[asset],
      flow: state.link?.[index],
    }))
    .filter((link) => link.units || unbuilt)
    .map((link) => ({ ...link, ...join(links.from[link.index], links.to[link.index]) }));
  const used = (bus) => bus.neighbours.length || bus.load || bus.most || bus.sited.length;
  return { lines, links: dcLinks, buses: buses.filter((bus) => unbuilt || used(bus)) };
}

function flowWords({ flow, start, end }) {
  return flow !== undefined && `${number(Math.abs(flow))} MW towards ${(flow < 0 ? start : end).name}`;
}

const corridorTitle = ({ start, end, index }) => `${start.name}-${end.name} (corridor ${index + 1})`;
const congestionWords = ({ congested }) => congested && `Congested ${number(100 * congested)} % of the time`;

const unitWords = ({ units, built }) => `${units - built} existing, ${built} new`;

function ratingWords({ capacity, reverse, start, end }) {
  const words = (rating) => (rating === null ? "unrated" : `${number(rating)} MW`);
  if (reverse === undefined || reverse === capacity) return words(capacity);
  return `${words(capacity)} towards ${end.name}, ${words(reverse)} towards ${start.name}`;
}

function linkHover(link) {
  return hoverText(`DC link ${link.name || `${link.start.name}-${link.end.name}`}`, [
    (link.built || link.units !== 1) && `Units: ${unitWords(link)}`,
    link.units && flowWords(link),
    link.built && `With one unit fewer: ${link.reason}`,
  ]);
}

function sitedWords(asset) {
  return [
    `${asset.name} (${asset.kind}): ${unitWords(asset)}, each ${asset.size}`,
    asset.given && `It ${asset.given > 0 ? "gives" : "takes"} ${number(Math.abs(asset.given))} MW`,
    asset.built && `With one unit fewer: ${asset.reason}`,
  ];
}

function corridorHover(line) {
  return hoverText(corridorTitle(line), [
    line.remark,
    `Circuits: ${line.existing} existing, ${line.built} new${line.replaced ? "; an upgrade has replaced the old ones" : ""}`,
    `Each: ${ratingWords(line)}, cost ${number(line.cost)}`,
    line.standing && flowWords(line),
    line.standing && line.capacity && line.loading !== undefined && `Loading: ${Math.round(100 * line.loading)} %`,
    congestionWords(line),
    line.built && `With one circuit fewer: ${line.reason}`,
  ]);
}

function busHover(bus) {
  return hoverText(`Bus ${bus.name}`, [
    bus.about,
    bus.price !== undefined && `Price: ${bus.price.toLocaleString("en")} a MWh`,
    bus.load && `Load: ${number(bus.load)} MW`,
    bus.shed && `Shed: ${number(bus.shed)} MW`,
    bus.most && `Generation: ${bus.dispatch === undefined ? "up to" : `${number(bus.dispatch)} of`} ${number(bus.most)} MW`,
    ...bus.sited.flatMap(sitedWords),
  ]);
}

const busSize = (bus, scale) => scale * (bus.most ? 10 : bus.load ? 9 : 6);
const hasNewUnits = (bus) => bus.sited.some(({ built }) => built);
/** The width of all of a bus's marks. */
const busReach = (bus, scale) => (bus.sited.length ? (hasNewUnits(bus) ? 28 : 22) * Math.max(scale, 0.6) : busSize(bus, scale));
const points = (places) => ({ x: places.map(({ x }) => x), y: places.map(({ y }) => y) });

function pathShape(paths, line) {
  const path = paths.map((places) => `M${places.map(({ x, y }) => `${x.toFixed(6)},${y.toFixed(6)}`).join("L")}`).join("");
  return { type: "path", layer: "below", path, line };
}

/** One shape for each style of line, since a trace would put an element on the page for every corridor. */
function shapesOf({ lines, links }, scale) {
  const stroke = (chosen, line) => pathShape(chosen.map(({ path }) => path), { ...line, width: line.width * Math.sqrt(scale) });
  const standing = lines.filter((line) => line.standing);
  const addedWidth = scale < 0.5 ? 8.5 / Math.sqrt(scale) : 11; // what is built must stand out, however crowded the view
  const band = (line) => LOADINGS.find(({ under }) => (line.loading ?? 0.6) < under);
  return [
    stroke([...lines.filter((line) => !line.standing), ...links.filter((link) => !link.units)], { color: "#c9ced6", width: 1, dash: "2px,3px" }),
    stroke([...standing, ...links].filter((line) => line.built), { color: ADDED, width: addedWidth }),
    ...LOADINGS.flatMap((loading) => [true, false].map((old) => stroke(
      standing.filter((line) => band(line) === loading && (line.existing > 0 || line.upgrade) === old),
      { color: loading.color, width: loading.width, dash: old ? "solid" : "3px,3px" },
    ))),
    stroke(links.filter((link) => link.units), { color: "#009e73", width: 2.5, dash: "9px,4px" }),
  ].filter(({ path }) => path);
}

/** `scale` thins the marks of a crowded view. */
function tracesOf({ lines, links, buses }, scale) {
  // Plotly hovers over points and not lines, so unseen points lie along each line.
  const shares = lines.length > 400 ? [0.5] : [0.2, 0.35, 0.5, 0.65, 0.8];
  const hovers = [
    ...lines.map((line) => [line, corridorHover(line)]),
    ...links.map((link) => [link, linkHover(link)]),
  ];
  const shedding = buses.filter((bus) => bus.shed);
  const grown = buses.filter(hasNewUnits), storing = buses.filter((bus) => bus.sited.some(({ kind }) => kind === "storage"));
  const marks = (name, chosen, marker) => ({ name, ...points(chosen), mode: "markers", hoverinfo: "skip", marker: { opacity: 1, ...marker } });
  return [
    marks("new units", grown, { size: grown.map((bus) => busReach(bus, scale)), color: ADDED }),
    marks("storage", storing, { size: 17 * Math.max(scale, 0.6), symbol: "diamond", color: STORE }),
    {
      name: "corridors",
      ...points(hovers.flatMap(([line]) => shares.map(line.at))),
      hovertext: hovers.flatMap(([, text]) => shares.map(() => text)),
      hoverinfo: "text",
      mode: "none",
    },
    {
      name: "buses",
      ...points(buses),
      hovertext: buses.map(busHover),
      hoverinfo: "text",
      mode: "markers",
      marker: {
        opacity: 1,
        size: buses.map((bus) => busSize(bus, scale)),
        symbol: buses.map((bus) => (bus.most ? "square" : "circle")),
        color: buses.map((bus) => (bus.load && !bus.most ? "#586475" : "#ffffff")),
        line: {
          color: buses.map((bus) => (bus.most ? "#1b2430" : bus.load ? "#ffffff" : "#586475")),
          width: buses.map((bus) => Math.min(scale, 1) * (bus.most ? 2 : 1)),
        },
      },
    },
    { ...points(shedding), mode: "markers", hoverinfo: "skip", marker: { symbol: "x", size: 14 * scale, color: "#d55e00" } },
  ];
}

