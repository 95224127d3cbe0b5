// Tables within a form, which keep their rows in a hidden input. A script may add a row by firing `grid:add`.

import { Grid } from "./grid.js";
import { Rows } from "./rows.js";

for (const root of document.querySelectorAll(".grid-input")) {
  const input = root.querySelector("input");
  const { columns, faults } = JSON.parse(root.querySelector("script").textContent);
  const rows = new Rows(columns);
  rows.load(JSON.parse(input.value || "[]"));
  for (const { row, column, message } of faults) rows.all[row].faults[column || columns[0].key] = message;

  const grid = new Grid(root.querySelector(".sheet"), rows);
  const write = () => {
    input.value = JSON.stringify(rows.all.filter((row) => !rows.isBlank(row)).map((row) => row.cells));
    input.dispatchEvent(new Event("change", { bubbles: true }));
  };
  grid.root.addEventListener("grid:change", write);
  root.addEventListener("grid:add", ({ detail }) => {
    const row = rows.add();
    Object.assign(row.cells, detail);
    grid.refresh();
    grid.focus(row, columns.at(-1).key);
    write();
  });
  if (faults.length) grid.focus(rows.all[faults[0].row], faults[0].column);
}
