// Plain geometry for the map. A view is {x, y, scale, width, height}: its centre, pixels per unit, and size in pixels.

const MARGIN_PX = 44;
const BUS_REACH_PX = 11;
const LINE_REACH_PX = 7;

export function fitView(buses, width, height, emptySpan) {
  let [left, right, bottom, top] = buses.length ? [Infinity, -Infinity, Infinity, -Infinity] : [0, 0, 0, 0];
  for (const { x, y } of buses) {
    [left, right, bottom, top] = [Math.min(left, x), Math.max(right, x), Math.min(bottom, y), Math.max(top, y)];
  }
  const scale = Math.min((width - 2 * MARGIN_PX) / (right - left), (height - 2 * MARGIN_PX) / (top - bottom));
  return {
    x: (left + right) / 2,
    y: (bottom + top) / 2,
    scale: Number.isFinite(scale) && scale > 0 ? scale : width / emptySpan,
    width,
    height,
  };
}

export function toPixel(view, { x, y }) {
  return { x: (x - view.x) * view.scale + view.width / 2, y: (view.y - y) * view.scale + view.height / 2 };
}

export function fromPixel(view, { x, y }) {
  return { x: view.x + (x - view.width / 2) / view.scale, y: view.y - (y - view.height / 2) / view.scale };
}

export function latitudeOf(mercatorY) {
  return (Math.atan(Math.sinh((mercatorY * Math.PI) / 180)) * 180) / Math.PI;
}

function distanceToSegment(point, a, b) {
  const [dx, dy] = [b.x - a.x, b.y - a.y];
  const along = Math.max(0, Math.min(1, ((point.x - a.x) * dx + (point.y - a.y) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(point.x - a.x - along * dx, point.y - a.y - along * dy);
}

function nearest(items, distanceOf, reach) {
  let found = null;
  for (const item of items) {
    const distance = distanceOf(item);
    if (distance < reach) [found, reach] = [item, distance];
  }
  return found;
}

// Plotly can hover on points only, and a line should answer anywhere along its length.
export function itemAt({ buses, lines, marks }, view, pixel, linesOnly) {
  const point = fromPixel(view, pixel);
  const away = ({ x, y }, shift = 0) => Math.hypot((x - point.x) * view.scale + shift, (y - point.y) * view.scale);
  if (!linesOnly) {
    const mark = nearest(marks, (each) => away(buses[each.bus], each.shift) - each.size / 2, 0);
    const bus = nearest(buses, (each) => away(each), BUS_REACH_PX) ?? buses[mark?.bus];
    if (bus) return { kind: "bus", item: bus };
  }
  const line = nearest(lines, ({ ends }) => distanceToSegment(point, buses[ends[0]], buses[ends[1]]) * view.scale, LINE_REACH_PX);
  return line && { kind: "line", item: line };
}

// Plotly makes one SVG element for each unbroken run, so walk out and back along the branches and rarely lift the pen.
export function unbrokenRuns(lines) {
  const untravelled = new Map();
  for (const line of lines) {
    for (const end of line.ends) untravelled.set(end, [...(untravelled.get(end) ?? []), line]);
  }
  const travelled = new Set();
  const runs = [];
  for (const first of lines) {
    if (travelled.has(first)) continue;
    const trail = [first.ends[0]];
    const run = [...trail];
    while (trail.length) {
      const here = trail.at(-1);
      const line = untravelled.get(here).pop();
      if (travelled.has(line)) continue;
      if (line) {
        travelled.add(line);
        trail.push(line.ends[0] === here ? line.ends[1] : line.ends[0]);
      } else trail.pop();
      if (trail.length) run.push(trail.at(-1));
    }
    runs.push(run);
  }
  return runs;
}
