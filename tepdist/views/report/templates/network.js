const network = JSON.parse(document.getElementById("network-data").textContent);
const [map, stateChoice, unbuiltChoice] = ["network", "state", "unbuilt"].map((id) => document.getElementById(id));
const ROOMY = 3600; // square pixels for each bus in view at which marks have their full size
const PIXELS_PER_LABEL = 3200;
const SHORTEST_COUNTED = 36; // pixels: a count would hide a shorter corridor
const NARROW = 640; // pixels: on a narrower map, the details of a corridor would hide it
const MOST_MARKS = 1500; // more buses than this in view would hide the lines, and be slow to draw
const EDGE = 30;
const MOST_STRETCH = 1.5;
const ZOOM_STEP = 1.7;
let scene, view; // the view has a centre, and `zoom` in pixels for each unit of the layout

function extent(places) {
  return ["x", "y"].map((axis) => {
    const values = places.map((place) => place[axis]).sort((a, b) => a - b);
    return [values[0] ?? 0, values.at(-1) ?? 1];
  });
}

function fit(places) {
  const [[left, right], [low, high]] = extent(places);
  const zoom = Math.min((map.clientWidth - 2 * EDGE) / (right - left), (map.clientHeight - 2 * EDGE) / (high - low));
  view = { x: (left + right) / 2, y: (low + high) / 2, zoom: Number.isFinite(zoom) ? zoom : map.clientWidth };
}

function toPixels({ x, y }) {
  return { x: map.clientWidth / 2 + (x - view.x) * view.zoom, y: map.clientHeight / 2 - (y - view.y) * view.zoom };
}

function toLayout({ x, y }) {
  return { x: view.x + (x - map.clientWidth / 2) / view.zoom, y: view.y - (y - map.clientHeight / 2) / view.zoom };
}

/** The places that no other line passes through, where a count could be taken for that line's. */
function clearOf(lines, places) {
  const away = ({ x, y }, { start, end }) => {
    const dx = end.x - start.x, dy = end.y - start.y;
    const share = Math.min(1, Math.max(0, ((x - start.x) * dx + (y - start.y) * dy) / (dx * dx + dy * dy) || 0));
    return Math.hypot(start.x + share * dx - x, start.y + share * dy - y) * view.zoom;
  };
  return places.filter((place) => lines.every((line) => away(place, line) > LABEL_SIZE));
}

/** Counts of new circuits come first, then the names of the buses that matter most; a crowded view has only the first few. */
function labelTraces(visible, scale) {
  const markers = visible.map((bus) => ({ bus, ...toPixels(bus), radius: busReach(bus, scale) / 2 + 1 }));
  const inView = new Set(visible);
  const built = [...scene.lines, ...scene.links].filter((line) => line.built && (inView.has(line.start) || inView.has(line.end)));
  const touched = new Set([...built.flatMap((line) => [line.start, line.end]), ...visible.filter(hasNewUnits)]);
  const length = ({ start, end }) => Math.hypot(end.x - start.x, end.y - start.y) * view.zoom;
  const room = (map.clientWidth * map.clientHeight) / PIXELS_PER_LABEL, most = visible.length > room ? room / 2 : room;
  const counts = built.filter((line) => length(line) > SHORTEST_COUNTED).sort((a, b) => b.built * (b.cost ?? 1e15) - a.built * (a.cost ?? 1e15)).slice(0, most).map((line) => ({
    text: `${line.upgrade ? "↑" : "+"}${line.built}`,
    bold: true,
    places: () => clearOf(built.filter((other) => other !== line), [0.5, 0.4, 0.6, 0.3, 0.7].map(line.at)).map(toPixels),
  }));
  const names = markers
    .sort(({ bus: a }, { bus: b }) => touched.has(b) - touched.has(a) || b.load + b.most - a.load - a.most)
    .slice(0, most)
    .map(({ bus, ...marker }) => ({
      text: bus.name,
      places: around(marker, bus.neighbours.map((other) => Math.atan2(bus.y - other.y, other.x - bus.x))),
    }));
  const placed = placeLabels([...counts, ...names], markers, map.clientWidth, map.clientHeight);
  return [true, undefined].map((bold) => {
    const labels = placed.filter((label) => label.bold === bold), halo = bold ? ADDED : "#ffffff";
    return {
      name: bold ? "counts" : "names",
      ...points(labels.map(toLayout)),
      text: labels.map((label) => label.text),
      mode: bold ? "markers+text" : "text",
      marker: { size: 21, color: ADDED, opacity: 1 },
      zorder: 1,
      hoverinfo: "skip",
      textfont: {
        size: LABEL_SIZE,
        weight: bold ? 700 : 400,
        shadow: ["1px 1px", "-1px 1px", "1px -1px", "-1px -1px"].map((shift) => `${shift} 1px ${halo}`).join(","),
      },
    };
  });
}

/** The part of the scene that may show between two corners. */
function within(low, high, buses) {
  const meets = ({ start, end }) => ["x", "y"].every(
    (axis) => Math.max(start[axis], end[axis]) >= low[axis] && Math.min(start[axis], end[axis]) <= high[axis],
  );
  return { lines: scene.lines.filter(meets), links: scene.links.filter(meets), buses };
}

/** What can still be pointed at in a crowded view. */
function essentials({ lines, links, buses }) {
  return { lines: lines.filter((line) => line.built), links, buses: buses.filter((bus) => bus.shed || hasNewUnits(bus)).slice(0, MOST_MARKS) };
}

function draw() {
  const width = map.clientWidth, height = map.clientHeight;
  const low = toLayout({ x: 0, y: height }), high = toLayout({ x: width, y: 0 });
  const visible = scene.buses.filter(({ x, y }) => x >= low.x && x <= high.x && y >= low.y && y <= high.y);
  const crowded = visible.length > MOST_MARKS;
  const scale = Math.min(1.4, Math.max(crowded ? 0.08 : 0.3, Math.sqrt((width * height) / ROOMY / (visible.length || 1)) * 0.75));
  const drawn = scene.buses.length > MOST_MARKS ? within(low, high, visible) : scene;
  const marked = crowded ? essentials(drawn) : drawn;
  document.getElementById("crowded").hidden = !crowded;
  return Plotly.react(map, [...tracesOf(marked, scale), ...labelTraces(crowded ? [] : visible, scale)], {
    shapes: shapesOf(drawn, scale),
    width,
    height,
    xaxis: { visible: false, range: [low.x, high.x] },
    yaxis: { visible: false, range: [low.y, high.y] },
    margin: { l: 0, r: 0, t: 0, b: 0 },
    font: FONT,
    hoverlabel: HOVER,
    hovermode: "closest",
    hoverdistance: 30,
    dragmode: "pan",
    showlegend: false,
  }, { ...QUIET, responsive: false, scrollZoom: true, doubleClick: false });
}

/** A schematic layout is turned and stretched to suit the shape of the map. */
function busPlaces() {
  let { x, y } = network.buses;
  if (!network.schematic) return { x, y };
  if (map.clientHeight > map.clientWidth) [x, y] = [y, x];
  const { buses } = sceneOf(network, network.states.at(-1), { x, y }, unbuiltChoice.checked);
  const [[left, right], [low, high]] = extent(buses);
  const wanted = ((map.clientWidth - 2 * EDGE) / (map.clientHeight - 2 * EDGE)) * ((high - low) / (right - left)) || 1;
  const stretch = Math.min(MOST_STRETCH, Math.max(1 / MOST_STRETCH, wanted));
  return { x: x.map((value) => value * stretch), y };
}

function chooseScene() {
  scene = sceneOf(network, network.states[stateChoice?.selectedIndex ?? 0], busPlaces(), unbuiltChoice.checked);
}

function showAll() {
  chooseScene();
  fit([...scene.buses, ...[...scene.lines, ...scene.links].filter(({ path }) => path.length > 2).map((line) => line.at(0.5))]);
  return draw();
}

function locate(corridor) {
  if (stateChoice && !scene.lines.some((line) => line.index === corridor && line.built)) {
    stateChoice.selectedIndex = network.states.length - 1;
    chooseScene();
  }
  const line = scene.lines.find(({ index }) => index === corridor);
  if (!line) return; // an upgrade has replaced it by the last year
  fit([line.start, line.end].flatMap((bus) => [bus, ...bus.neighbours]));
  map.scrollIntoView({ block: "center" });
  draw().then(() => {
    if (map.clientWidth < NARROW) return;
    const curveNumber = map.data.findIndex(({ name }) => name === "corridors"), middle = line.at(0.5);
    const { x, y } = map.data[curveNumber];
    Plotly.Fx.hover(map, [{ curveNumber, pointNumber: x.findIndex((_, k) => x[k] === middle.x && y[k] === middle.y) }]);
  });
}

function locateBuses(indices) {
  if (stateChoice) stateChoice.selectedIndex = network.states.length - 1;
  chooseScene();
  fit(scene.buses.filter(({ index }) => indices.includes(index)).flatMap((bus) => [bus, ...bus.neighbours]));
  map.scrollIntoView({ block: "center" });
  draw();
}

for (const { name, color } of LOADINGS) {
  const swatch = Object.assign(document.createElement("i"), { className: "line swatch" });
  const item = document.createElement("li");
  swatch.style.color = color;
  item.append(swatch, name);
  document.getElementById("loadings")?.append(item);
}

showAll().then(() => {
  map.on("plotly_relayout", () => {
    const [left, right] = map.layout.xaxis.range, [low, high] = map.layout.yaxis.range;
    view = { x: (left + right) / 2, y: (low + high) / 2, zoom: map.clientWidth / (right - left) };
    draw();
  });
  map.dataset.drawn = "";
});
// A plain turn of the wheel scrolls the page.
map.addEventListener("wheel", (event) => event.ctrlKey || event.metaKey || event.stopPropagation(), { capture: true });
window.addEventListener("resize", () => map.clientWidth === map.layout.width || showAll());
stateChoice?.addEventListener("change", () => { chooseScene(); draw(); });
unbuiltChoice.addEventListener("change", showAll);
document.getElementById("zoom-all").addEventListener("click", showAll);
for (const [id, factor] of [["zoom-in", ZOOM_STEP], ["zoom-out", 1 / ZOOM_STEP]]) {
  document.getElementById(id).addEventListener("click", () => { view.zoom *= factor; draw(); });
}
for (const button of document.querySelectorAll(".locate")) {
  const { corridor, buses } = button.dataset;
  button.addEventListener("click", () => (buses ? locateBuses(buses.split(" ").map(Number)) : locate(Number(corridor))));
}
for (const button of document.querySelectorAll(".unfold")) {
  button.addEventListener("click", () => {
    button.previousElementSibling.classList.remove("folded");
    button.remove();
  });
}
