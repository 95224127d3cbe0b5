// The Plotly traces for one view. Only what can be told apart is drawn, which keeps large feeders quick.

import { toPixel, unbrokenRuns } from "./geometry.js";

const MOST_MARKERS = 700;
const MOST_LABELS = 150;
const ROOM_FOR_A_LABEL_PX2 = 2100;
const LABEL_MARGIN_PX = 60;
const OVERSCAN_PX = 150;
const LABEL_CELL_PX = { width: 6, height: 6 };

// Plotly reads text as a kind of HTML.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "%&#123;");

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

function lineTrace(data, lines, style) {
  const runs = style.dash.length ? lines.map((line) => line.ends) : unbrokenRuns(lines);
  const along = (axis) => runs.flatMap((run) => [...run.map((bus) => data.buses[bus][axis]), null]);
  return {
    name: plain(style.label),
    mode: "lines",
    x: along("x"),
    y: along("y"),
    meta: { lines: lines.map((line) => line.name) },
    line: { color: style.colour, width: style.size, dash: style.dash.length ? `${style.dash.join("px,")}px` : "solid", simplify: false },
  };
}

function markerTrace(points, style, size) {
  const outline = style.hollow ? { color: style.colour, width: points.length > MOST_LABELS ? 1 : 2 } : { color: style.outline, width: 1 };
  return {
    name: plain(style.label),
    mode: "markers",
    x: points.map((point) => point.x),
    y: points.map((point) => point.y),
    meta: { buses: points.map((point) => point.name) },
    marker: { color: style.hollow ? "rgba(255,255,255,0.55)" : style.colour, symbol: style.symbol, size, opacity: 1, line: outline },
  };
}

// One item for each cell of a grid, made coarser until few enough are left. The first in each cell is kept.
function thinned(items, view) {
  let kept = items;
  for (let cell = 4; kept.length > MOST_MARKERS; cell *= 1.4) {
    const cells = grouped(kept, ({ x, y }) => `${Math.floor((x * view.scale) / cell)} ${Math.floor((y * view.scale) / cell)}`);
    kept = [...cells.values()].map((group) => group[0]);
  }
  return kept;
}

// Judged by the part of the view that the buses cover, since a feeder seldom has the shape of its frame.
function hasRoomForLabels(buses, view) {
  if (buses.length > MOST_LABELS) return false;
  const span = (axis) => (Math.max(...buses.map((bus) => bus[axis])) - Math.min(...buses.map((bus) => bus[axis]))) * view.scale + LABEL_MARGIN_PX;
  return buses.length * ROOM_FOR_A_LABEL_PX2 < span("x") * span("y");
}

const labelOffset = (bus) => (bus.shift ?? 0) + (bus.size ?? 8) / 2 + 1;

function labelTrace(buses, view) {
  const taken = new Set();
  const shown = buses.filter((bus) => {
    const at = toPixel(view, bus);
    const [column, row] = [Math.round((at.x + labelOffset(bus)) / LABEL_CELL_PX.width), Math.round(at.y / LABEL_CELL_PX.height)];
    const cells = Array.from({ length: Math.min(bus.name.length, 24) + 1 }, (_, index) => [0, 1].map((down) => `${column + index} ${row + down}`)).flat();
    return !cells.some((cell) => taken.has(cell)) && cells.every((cell) => taken.add(cell));
  });
  return {
    name: "Bus names",
    mode: "text",
    x: shown.map((bus) => bus.x + labelOffset(bus) / view.scale),
    y: shown.map((bus) => bus.y + 3 / view.scale),
    text: shown.map((bus) => plain(bus.name.length > 24 ? `${bus.name.slice(0, 23)}…` : bus.name)),
    textposition: "top right",
    textfont: {
      size: shown.map((bus) => (bus.isSite ? 12 : 10)),
      weight: shown.map((bus) => (bus.isSite ? 700 : 400)),
      color: shown.map((bus) => (bus.isSite ? "#1c2733" : "#4b5563")),
      shadow: "0 0 2px #fff, 0 0 2px #fff, 0 0 2px #fff",
    },
  };
}

export function lineTraces(data, layer) {
  const groups = grouped(data.lines, (line) => layer?.lines.get(line.name)?.style ?? line.style);
  const styles = Object.keys(data.styles).filter((key) => groups.has(key));
  const sizeOf = (key) => data.styles[key].size * (groups.get(key).length > MOST_MARKERS ? 0.65 : 1);
  return styles.map((key) => lineTrace(data, groups.get(key), { ...data.styles[key], size: sizeOf(key) }));
}

export function pointTraces(data, layer, view) {
  const inView = (point) => {
    const { x, y } = toPixel(view, point);
    return x > -OVERSCAN_PX && x < view.width + OVERSCAN_PX && y > -OVERSCAN_PX && y < view.height + OVERSCAN_PX;
  };
  const visible = data.buses.filter(inView);
  const styleOf = (bus) => layer?.buses.get(bus.name)?.style ?? bus.style;
  const order = Object.keys(data.styles);
  const worstFirst = (a, b) => order.indexOf(styleOf(b)) - order.indexOf(styleOf(a));
  const crowded = visible.length > MOST_MARKERS;
  const coloured = (bus) => !layer?.with_marks && styleOf(bus) !== bus.style; // the lines alone tell phases and levels
  const drawn = crowded ? thinned(visible.filter(coloured).sort(worstFirst), view) : visible;
  const shrink = visible.length > 2 * MOST_LABELS ? 0.7 : 1;
  const groups = grouped(drawn, styleOf);
  const traces = order
    .filter((key) => groups.has(key))
    .map((key) => markerTrace(groups.get(key), data.styles[key], data.styles[key].size * shrink));

  const marks = data.marks
    .filter((mark) => !layer?.buses.size || layer.with_marks || mark.style === "pcc")
    .map((mark) => ({ ...data.buses[mark.bus], ...mark, x: data.buses[mark.bus].x + mark.shift / view.scale }));
  const markGroups = grouped(marks.filter(inView), (mark) => mark.style);
  for (const key of order.filter((each) => markGroups.has(each))) {
    const kept = thinned(markGroups.get(key), view);
    const scale = kept.length <= MOST_LABELS ? 1 : crowded ? 0.35 : shrink;
    traces.push(markerTrace(kept, data.styles[key], kept.map((mark) => mark.size * scale)));
  }
  // The sites of new units are named first, each beside its last mark. Other buses follow where there is room.
  const sites = new Map(marks.filter((mark) => inView(mark) && /^(unit|pcc|worst)/.test(mark.style)).map((mark) => [mark.name, { ...mark, x: data.buses[mark.bus].x, isSite: true }]));
  const others = hasRoomForLabels(visible, view) ? visible.filter((bus) => !sites.has(bus.name)) : [];
  return [...traces, labelTrace([...sites.values(), ...others].slice(0, MOST_LABELS), view)];
}

export function selectionTraces(data, buses, lines) {
  const style = data.styles.selected;
  return [
    lineTrace(data, lines, { ...style, size: 7, colour: `${style.colour}99` }),
    markerTrace(buses, { ...style, hollow: true, symbol: "circle" }, 22),
  ].filter((trace) => trace.x.length);
}
