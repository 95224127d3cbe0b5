// Draws every map on the page.

import { FeederMap } from "./feeder-map.js";

let plotly;

function loadPlotly(src) {
  plotly ??= new Promise((resolve, reject) => {
    if (window.Plotly) resolve();
    else document.head.append(Object.assign(document.createElement("script"), { src, onload: resolve, onerror: reject }));
  });
  return plotly;
}

// Clicking a line toggles its option in a multiple select, and the map shows what the select holds.
function pickLines(map, select) {
  const showChosen = () => map.select({ lines: [...select.selectedOptions].map((option) => option.value) });
  map.linesOnly = true;
  map.root.addEventListener("map:click", ({ detail }) => {
    const option = [...select.options].find((each) => each.value === detail.name);
    if (option) option.selected = !option.selected;
    select.dispatchEvent(new Event("change", { bubbles: true }));
  });
  select.addEventListener("change", showChosen);
  return showChosen();
}

async function mount(root) {
  await loadPlotly(root.dataset.plotly);
  const map = new FeederMap(root);
  root.feederMap = map;
  await map.show(JSON.parse(root.querySelector("script").textContent));
  if (root.dataset.pickLines) await pickLines(map, document.getElementById(root.dataset.pickLines));
  return map;
}

export const maps = new Map([...document.querySelectorAll(".map[data-plotly]")].map((root) => [root.id, mount(root)]));
