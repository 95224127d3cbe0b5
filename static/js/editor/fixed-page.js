// "Evaluate my design": a click on the map adds to the tables, and the map marks what they hold.

import { maps } from "../map/mount.js";

const map = await maps.get("fixed-map");
const [units, lines] = ["units", "lines"].map((name) => document.querySelector(`input[name=${name}]`));
const column = (input, key) => JSON.parse(input.value || "[]").map((row) => row[key]);
const add = (input, detail) => input.parentElement.dispatchEvent(new CustomEvent("grid:add", { detail }));
const mark = () => map.select({ buses: column(units, "bus"), lines: column(lines, "line") });

for (const [id, items] of [["bus-names", map.data.buses], ["line-names", map.data.lines]]) {
  document.getElementById(id).replaceChildren(...items.map(({ name }) => new Option("", name)));
}
map.root.addEventListener("map:click", ({ detail: { kind, name } }) => {
  if (kind === "bus") add(units, { bus: name });
  if (kind !== "line" || column(lines, "line").includes(name)) return;
  add(lines, { line: name, action: map.byName.line.get(name).style === "existing" ? "lines_opened" : "lines_built" });
});
for (const input of [units, lines]) input.addEventListener("change", mark);
await mark();
