// The feeder editor: what a click on the map does with each tool.

import { maps } from "../map/mount.js";
import { Panel } from "./panel.js";
import { refreshProblems, request } from "./requests.js";

const PROMPTS = {
  bus: "Click where the new bus stands.",
  existing: "Click the bus at one end of the line, or find it by name.",
  candidate: "Click the bus at one end of the candidate, or find it by name.",
  sites: "Click a bus to allow or bar new units there.",
};

const urls = document.querySelector(".workbench").dataset;
const panel = new Panel(document.getElementById("panel"), document.getElementById("panel-failure"));
const tools = [...document.querySelectorAll("[data-tool]")];
const map = await maps.get("feeder-map");
const withQuery = (url, query) => `${url}?${new URLSearchParams(query)}`;

let tool = { tool: "select" };
let firstEnd = null;
let placing = false;

function prompt(text = PROMPTS[tool.tool]) {
  const box = document.querySelector(".prompt");
  if (box) Object.assign(box, { textContent: text ?? "", hidden: !text });
}

function useTool(button) {
  if (!panel.release()) return;
  for (const other of tools) other.ariaPressed = String(other === button);
  [tool, firstEnd, placing] = [button?.dataset ?? tool, null, false];
  prompt();
  const hasPanel = tool.tool === "sites" || tool.tool === "ties";
  panel.open(hasPanel ? tool.url : urls.overview, { focus: tool.tool === "ties" });
}

function joinBuses({ kind, name }) {
  if (kind !== "bus" || !panel.release()) return;
  const from = firstEnd;
  firstEnd = from === null ? name : null;
  map.select({ buses: firstEnd === null ? [] : [name] });
  prompt(firstEnd === null ? undefined : `From ${name}: now click the other end.`);
  if (from !== null && from !== name) panel.open(withQuery(tool.url, { from_bus: from, to_bus: name, status: tool.tool }));
}

function toggleSite({ kind, name }) {
  if (kind !== "bus") return;
  const body = new URLSearchParams({ bus: name, allow: map.byName.bus.get(name).barred ? "yes" : "no" });
  panel.post(tool.url, body);
}

function place({ kind, position }) {
  if (kind !== "space") return;
  const form = panel.root.querySelector("form");
  for (const [key, value] of Object.entries(position)) form.elements[key].value = value;
  form.dataset.guard = "unsaved";
  placing = false;
  prompt();
  form.querySelector(".primary").focus();
}

function click(hit) {
  if (placing) place(hit);
  else if (tool.tool === "existing" || tool.tool === "candidate") joinBuses(hit);
  else if (tool.tool === "sites") toggleSite(hit);
  else if (hit.kind !== "space") panel.open(withQuery(urls.find, { [hit.kind]: hit.name }));
  else if (tool.tool === "bus") panel.open(withQuery(tool.url, hit.position)).then(() => hit.point && map.select({ points: [hit.point] }));
}

function markPanelOnMap() {
  const form = panel.root.querySelector("form");
  const shown = JSON.parse(panel.root.querySelector("script")?.textContent ?? "{}");
  const ticked = [...panel.root.querySelectorAll("[name=tie]:checked")].map(({ value }) => ["from", "to"].map((end) => form.elements[`${end}_${value}`].value));
  map.select(form && "new" in form.dataset && shown.buses.length === 2 ? { buses: shown.buses, links: [shown.buses] } : { ...shown, links: ticked });
}

// Impedance that we filled in follows the length, until the planner types their own.
function scaleImpedance({ target }) {
  if (target.name !== "length_km" || !panel.root.querySelector("[data-guessed]")) return;
  const factor = Number(target.value) / Number(target.defaultValue);
  for (const input of [target.form.elements.r_ohm, target.form.elements.x_ohm]) {
    if (!Number.isFinite(factor) || input.value !== (input.dataset.scaled ?? input.defaultValue)) continue;
    input.value = input.dataset.scaled = Number((input.defaultValue * factor).toPrecision(4));
  }
}

function offerBusNames() {
  document.getElementById("bus-names").replaceChildren(...map.data.buses.map(({ name }) => new Option("", name)));
}

async function reloadMap() {
  const asked = (reloadMap.latest = request(urls.map).then((response) => response.json()));
  const data = await asked;
  if (asked !== reloadMap.latest) return;
  for (const count of document.querySelectorAll(".count[data-table]")) count.textContent = data.counts[count.dataset.table].toLocaleString("en");
  await map.show(data);
  offerBusNames();
  await refreshProblems();
}

map.root.addEventListener("map:click", ({ detail }) => click(detail));
for (const button of tools) button.addEventListener("click", () => useTool(button));
panel.root.addEventListener("panel:shown", () => {
  placing = false;
  markPanelOnMap();
});
panel.root.addEventListener("panel:changed", () => reloadMap().catch((error) => panel.fail(error.message)));
panel.root.addEventListener("change", ({ target }) => target.name === "tie" && markPanelOnMap());
panel.root.addEventListener("input", scaleImpedance);
panel.root.addEventListener("click", ({ target }) => {
  if (target.closest("[data-close]")) useTool(tools[0]);
  if (!target.closest("[data-place]")) return;
  placing = map.data.kind !== "automatic";
  prompt(placing ? "Click an empty spot for this bus." : "This map has no scale yet. Type the coordinates of two buses first.");
});
addEventListener("keydown", ({ key, target }) => key === "Escape" && !target.matches(".map-search") && useTool(tools[0]));

document.querySelector(".tools")?.removeAttribute("inert");
offerBusNames();
await Promise.all([panel.open(urls.overview), refreshProblems()]);
