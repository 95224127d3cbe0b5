// The interactive feeder map. It draws what mgweb.charts.feeder_map describes, and fires `map:click`.

import { Basemap, drawScaleBar } from "./basemap.js";
import { fitView, fromPixel, itemAt, latitudeOf, toPixel } from "./geometry.js";
import { lineTraces, pointTraces, selectionTraces } from "./traces.js";

const CONFIG = { displayModeBar: false, scrollZoom: true, doubleClick: false, showTips: false, showSendToCloud: false };
const CLICK_SLACK_PX = 5;
const KEY_STEPS = { ArrowLeft: [-80, 0], ArrowRight: [80, 0], ArrowUp: [0, -80], ArrowDown: [0, 80] };
const KEY_ZOOMS = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 };

const element = (tag, text) => Object.assign(document.createElement(tag), { textContent: text });

export class FeederMap {
  #selected = { buses: [], lines: [], links: [], points: [] };
  #lineTraces = [];
  #listening = false;
  linesOnly = false;

  constructor(root) {
    this.root = root;
    this.plot = this.#part("plot");
    this.basemap = new Basemap(this.#part("tiles"), this.#part("attribution"));
    this.#listenToControls();
    this.#listenToPointer();
    new ResizeObserver(() => this.#resize()).observe(this.#part("stage"));
  }

  async show(data) {
    const refit = data.kind !== this.data?.kind || (data.kind === "automatic" && data.buses.length !== this.data.buses.length);
    this.data = data;
    this.byName = {
      bus: new Map(data.buses.map((bus) => [bus.name, bus])),
      line: new Map(data.lines.map((line) => [line.name, line])),
    };
    this.layers = data.layers.map((layer) => {
      const index = (values) => new Map(values.map((value) => [value.name, value]));
      return { ...layer, buses: index(layer.buses), lines: index(layer.lines) };
    });
    this.#offerLayers();
    this.#part("note").textContent = data.note;
    this.#part("scale").hidden = data.kind !== "geographic";
    if (refit) this.view = this.#fitted();
    await this.#showLayer();
    this.root.dataset.ready = "true";
  }

  // Marks buses and lines by name, and what does not exist yet: `links` between two buses, and `points`.
  select({ buses = [], lines = [], links = [], points = [] }) {
    this.#selected = { buses, lines, links, points };
    return this.#draw();
  }

  // Bring a bus or line into view, zooming in until its neighbours can be told apart.
  reveal(kind, name) {
    const item = this.byName[kind].get(name);
    if (!item) return undefined;
    const near = this.data.lines.filter((line) => line === item || line.ends.some((end) => this.data.buses[end] === item));
    const longest = Math.max(0, ...near.map(({ ends }) => this.#length(ends)));
    const scale = longest ? Math.max(this.view.scale, 50 / longest) : this.view.scale;
    const at = toPixel(this.view, this.#centre(item));
    const inView = at.x > 0 && at.x < this.view.width && at.y > 0 && at.y < this.view.height;
    return inView && scale === this.view.scale ? undefined : this.#move({ ...this.#centre(item), scale });
  }

  pixelOf(kind, name) {
    const box = this.plot.getBoundingClientRect();
    const { x, y } = toPixel(this.view, this.#centre(this.byName[kind].get(name)));
    return { x: box.left + x, y: box.top + y };
  }

  zoom(factor) {
    return this.#move({ scale: this.view.scale * factor });
  }

  fit() {
    return this.#move(this.#fitted());
  }

  #part(name) {
    return this.root.querySelector(`.map-${name}`);
  }

  #length(ends) {
    const [a, b] = ends.map((end) => this.data.buses[end]);
    return Math.hypot(a.x - b.x, a.y - b.y);
  }

  #centre(item) {
    const [a, b] = item.ends?.map((end) => this.data.buses[end]) ?? [item, item];
    return { x: (a.x + b.x) / 2, y: (a.y + b.y) / 2 };
  }

  #fitted() {
    const { clientWidth, clientHeight } = this.#part("stage");
    return fitView(this.data.buses, clientWidth || 800, clientHeight || 480, this.data.kind === "geographic" ? 0.02 : 1500);
  }

  #resize() {
    const { clientWidth: width, clientHeight: height } = this.#part("stage");
    if (!this.view || !width || (width === this.view.width && height === this.view.height)) return;
    this.#move({ width, height, scale: this.view.scale * Math.min(width / this.view.width, height / this.view.height) });
  }

  #move(change) {
    this.view = { ...this.view, ...change };
    this.#part("tip").hidden = true;
    return this.#draw();
  }

  // An edit may give the feeder its first phases, or take its last.
  #offerLayers() {
    const select = this.#part("layer");
    const chosen = select.selectedOptions[0].text;
    select.replaceChildren(select.options[0], ...this.layers.map(({ name }, index) => new Option(name, index, false, name === chosen)));
    select.parentElement.hidden = !this.layers.length;
  }

  #showLayer() {
    const chosen = this.#part("layer").value;
    this.layer = chosen === "" ? undefined : this.layers[chosen];
    this.#lineTraces = lineTraces(this.data, this.layer);
    this.#part("legend").replaceChildren(
      ...(this.layer ?? this.data).legend.map((key) => {
        const entry = element("li", this.data.styles[key].label);
        entry.insertAdjacentHTML("afterbegin", this.data.styles[key].swatch);
        return entry;
      }),
    );
    return this.#draw();
  }

  async #draw() {
    const { data, view } = this;
    const named = (kind, names) => names.map((name) => this.byName[kind].get(name)).filter(Boolean);
    const { buses, lines, links, points } = this.#selected;
    const planned = links.map((names) => ({ ends: named("bus", names).map((bus) => data.buses.indexOf(bus)) }));
    const traces = [
      ...this.#lineTraces,
      ...selectionTraces(data, [...named("bus", buses), ...points], [...named("line", lines), ...planned.filter(({ ends }) => ends.length === 2)]),
      ...pointTraces(data, this.layer, view),
    ];
    const [from, to] = [fromPixel(view, { x: 0, y: view.height }), fromPixel(view, { x: view.width, y: 0 })];
    this.#drawBackground(view);
    await Plotly.react(this.plot, traces, {
      width: view.width,
      height: view.height,
      margin: { l: 0, r: 0, t: 0, b: 0 },
      xaxis: { visible: false, range: [from.x, to.x] },
      yaxis: { visible: false, range: [from.y, to.y] },
      font: { family: getComputedStyle(this.root).fontFamily },
      dragmode: "pan",
      hovermode: false,
      showlegend: false,
      paper_bgcolor: "rgba(0,0,0,0)",
      plot_bgcolor: "rgba(0,0,0,0)",
    }, CONFIG);
    if (this.#listening) return;
    this.#listening = true;
    this.plot.on("plotly_relayouting", (ranges) => this.#drawBackground(this.#viewOf(ranges)));
    this.plot.on("plotly_relayout", (ranges) => this.#move(this.#viewOf(ranges)));
  }

  #viewOf(ranges) {
    const [left, right, bottom, top] = ["x0", "x1", "y0", "y1"].map(([axis, end]) => ranges[`${axis}axis.range[${end}]`]);
    if (left === undefined || bottom === undefined) return this.view;
    return { ...this.view, x: (left + right) / 2, y: (bottom + top) / 2, scale: this.view.width / (right - left) };
  }

  #drawBackground(view) {
    this.basemap.draw(view, this.data.tiles);
    if (this.data.kind === "geographic") drawScaleBar(this.#part("scale"), view);
  }

  #listenToControls() {
    const stage = this.#part("stage");
    this.#part("layer").addEventListener("change", () => this.#showLayer());
    this.#part("zoom-in").addEventListener("click", () => this.zoom(2));
    this.#part("zoom-out").addEventListener("click", () => this.zoom(0.5));
    this.#part("fit").addEventListener("click", () => this.fit());
    stage.addEventListener("keydown", (event) => {
      const step = KEY_STEPS[event.key];
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (step) this.#move(fromPixel(this.view, { x: this.view.width / 2 + step[0], y: this.view.height / 2 + step[1] }));
      else if (KEY_ZOOMS[event.key]) this.zoom(KEY_ZOOMS[event.key]);
      else if (event.key === "0") this.fit();
      else return;
      event.preventDefault();
    });
    // Until the map has been clicked, the wheel scrolls the page past it.
    const ownsWheel = (event) => event.ctrlKey || "wheel" in this.root.dataset || this.root.contains(document.activeElement);
    stage.addEventListener("wheel", (event) => ownsWheel(event) || event.stopPropagation(), { capture: true, passive: true });

    const search = this.#part("search");
    search.addEventListener("input", ({ inputType = "insertReplacementText" }) => {
      const pickedFromList = inputType === "insertReplacementText" && search.value;
      return pickedFromList ? this.#find(search) : this.#suggest(search);
    });
    search.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.#find(search);
    });
  }

  #matches(text) {
    const wanted = text.trim().toLowerCase();
    const all = (this.linesOnly ? ["line"] : ["bus", "line"]).flatMap((kind) => [...this.byName[kind].keys()].map((name) => ({ kind, name })));
    const rank = ({ name }) => (name === text ? -1 : name.length - wanted.length + 10 * name.toLowerCase().indexOf(wanted));
    return wanted ? all.filter(({ name }) => name.toLowerCase().includes(wanted)).sort((a, b) => rank(a) - rank(b)) : [];
  }

  #suggest(search) {
    this.#part("found").textContent = "";
    search.list.replaceChildren(...this.#matches(search.value).slice(0, 12).map(({ kind, name }) => new Option(kind, name)));
  }

  async #find(search) {
    const [match] = this.#matches(search.value);
    this.#part("found").textContent = match ? "" : "Nothing has that name.";
    if (!match) return;
    search.select();
    await this.select({ [match.kind === "bus" ? "buses" : "lines"]: [match.name] });
    await this.reveal(match.kind, match.name);
    const item = this.byName[match.kind].get(match.name);
    this.#showTip({ kind: match.kind, item }, toPixel(this.view, this.#centre(item)));
    this.root.dispatchEvent(new CustomEvent("map:click", { detail: match }));
  }

  #listenToPointer() {
    const pixelOf = (event) => {
      const box = this.plot.getBoundingClientRect();
      return { x: event.clientX - box.left, y: event.clientY - box.top };
    };
    this.plot.addEventListener("pointermove", (event) => {
      const hit = event.buttons ? null : itemAt(this.data, this.view, pixelOf(event), this.linesOnly);
      this.root.classList.toggle("map-pointing", Boolean(hit));
      this.#showTip(hit, pixelOf(event));
    });
    this.plot.addEventListener("pointerleave", () => this.#showTip(null));
    // Plotly covers the page while a button is down, so the release is heard on the document.
    this.plot.addEventListener("pointerdown", (down) => {
      if (down.button !== 0) return;
      this.#part("stage").focus({ preventScroll: true, focusVisible: false });
      const release = (up) => {
        if (Math.hypot(up.clientX - down.clientX, up.clientY - down.clientY) < CLICK_SLACK_PX) setTimeout(() => this.#click(pixelOf(down)));
      };
      document.addEventListener("pointerup", release, { once: true, capture: true });
    });
  }

  #click(pixel) {
    const hit = itemAt(this.data, this.view, pixel, this.linesOnly);
    const { x, y } = fromPixel(this.view, pixel);
    const rounded = (value) => Number(value.toFixed(Math.max(0, Math.ceil(Math.log10(this.view.scale)))));
    const places = { geographic: { longitude: rounded(x), latitude: rounded(latitudeOf(y)) }, schematic: { x: rounded(x), y: rounded(y) } };
    const detail = hit ? { kind: hit.kind, name: hit.item.name } : { kind: "space", point: { x, y }, position: places[this.data.kind] ?? {} };
    this.root.dispatchEvent(new CustomEvent("map:click", { detail }));
  }

  #showTip(hit, pixel) {
    const tip = this.#part("tip");
    tip.hidden = !hit;
    if (!hit) return;
    const values = this.layers.map((layer) => layer[hit.kind === "bus" ? "buses" : "lines"].get(hit.item.name)?.text);
    const details = [...hit.item.details, ...values.filter(Boolean)];
    tip.replaceChildren(element("strong", `${hit.kind === "bus" ? "Bus" : "Line"} ${hit.item.name}`), ...details.map((text) => element("div", text)));
    const beside = (at, size, room) => Math.max(0, at + 14 + size < room ? at + 14 : at - 14 - size);
    tip.style.left = `${beside(pixel.x, tip.offsetWidth, this.view.width)}px`;
    tip.style.top = `${beside(pixel.y, tip.offsetHeight, this.view.height)}px`;
  }
}
