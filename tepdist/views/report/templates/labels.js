"use strict";
const LABEL_SIZE = 12;
const LONGEST_LABEL = 28;
const ruler = document.createElement("canvas").getContext("2d");

/** Plotly reads some tags in its labels, so every name goes through this. */
const asText = (name) => name.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/**
 * Give each label, in order, the first of its places that is clear of the markers and of earlier labels, and leave
 * out those with none. Everything is in pixels. A label has `text`, `bold` and `places(width, height)`.
 */
function placeLabels(labels, markers, width, height) {
  const taken = markers.map(({ x, y, radius }) => ({ x, y, width: 2 * radius, height: 2 * radius }));
  const inView = (box) => box.x > box.width / 2 && box.x < width - box.width / 2
    && box.y > box.height / 2 && box.y < height - box.height / 2;
  const meet = (a, b) => Math.abs(a.x - b.x) < (a.width + b.width) / 2 && Math.abs(a.y - b.y) < (a.height + b.height) / 2;
  return labels.flatMap((label) => {
    const letters = [...label.text];
    const text = letters.length > LONGEST_LABEL ? letters.slice(0, LONGEST_LABEL - 1).join("") + "…" : label.text;
    ruler.font = `${label.bold ? "bold " : ""}${LABEL_SIZE}px ${FONT.family}`;
    const size = { width: ruler.measureText(text).width + 5, height: LABEL_SIZE + 4 };
    const box = label.places(size.width, size.height)
      .map((place) => ({ ...place, ...size }))
      .find((place) => inView(place) && !taken.some((other) => meet(place, other)));
    if (!box) return [];
    taken.push(box);
    return [{ ...label, ...box, text: asText(text) }];
  });
}

/** Places around a marker, those furthest from its circuits first. */
function around({ x, y, radius }, headings) {
  const room = ([dx, dy]) => Math.min(1, ...headings.map((heading) => -Math.cos(heading - Math.atan2(dy, dx))));
  const sides = [[0, -1], [1, 0], [-1, 0], [0, 1], [1, -1], [-1, -1], [1, 1], [-1, 1]].sort((a, b) => room(b) - room(a));
  return (width, height) => sides.map(([dx, dy]) => ({
    x: x + dx * (width / 2 + (dy ? radius / 2 : radius) + 0.5),
    y: y + dy * (height / 2 + radius + 0.5),
  }));
}

