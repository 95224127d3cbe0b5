// One of a feeder's tables. Changes stay in the page until they are saved, all together.

import { counted, element, Grid } from "../grid/grid.js";
import { Rows } from "../grid/rows.js";
import { refreshProblems, request } from "./requests.js";

const MOST_FAULTS_LISTED = 4;

const setup = JSON.parse(document.getElementById("table-setup").textContent);
const rows = new Rows(setup.columns, setup.name_key);
rows.load(setup.rows);
const grid = new Grid(document.querySelector(".sheet"), rows);
const [save, discard, state, report] = ["save", "discard", "state", "report"].map((id) => document.getElementById(id));
const pending = () => rows.changed.length + rows.deleted.length;

function showState(settled = "No unsaved changes") {
  state.textContent = pending() ? `${counted(pending(), "row")} not saved` : settled;
  save.disabled = discard.disabled = !pending();
}

function showReport(message) {
  const faults = rows.all.flatMap((row, index) => Object.entries(row.faults).map(([key, text]) => ({ row, index, key, text })));
  const items = faults.slice(0, MOST_FAULTS_LISTED).map(({ row, index, key, text }) => {
    const label = setup.columns.find((column) => column.key === key).label;
    const link = element("button", { type: "button", className: "link" }, `Row ${index + 1}, ${label}`);
    link.addEventListener("click", () => grid.focus(row, key));
    return element("li", {}, link, `: ${text}`);
  });
  const more = faults.length > items.length ? [element("li", {}, `and ${faults.length - items.length} more`)] : [];
  report.replaceChildren(element("p", {}, message), element("ul", {}, ...items, ...more));
  report.hidden = false;
  grid.refresh();
  if (faults.length) grid.focus(faults[0].row, faults[0].key);
}

async function saveRows() {
  const [changed, deleted] = [rows.changed, rows.deleted];
  if (deleted.length && setup.warning && !confirm(setup.warning)) return;
  const body = JSON.stringify({
    rows: changed.map((row) => ({ id: row.id, version: row.version, cells: rows.changesIn(row) })),
    delete: deleted.map(({ id, version }) => ({ id, version })),
  });
  for (const row of rows.all) row.faults = {};
  report.hidden = save.disabled = grid.root.inert = true;
  state.textContent = "Saving…";
  const answer = await request(location.pathname, body).then((response) => response.json(), (error) => ({ message: error.message }));
  grid.root.inert = false;
  if (answer.saved) {
    rows.load(answer.rows);
    grid.refresh();
    document.querySelector(".tabs [aria-current] .count").textContent = rows.all.length.toLocaleString("en");
    showState("Saved");
    await refreshProblems();
    return;
  }
  if (answer.rows) rows.rebase(answer.rows);
  for (const { row, column, message } of answer.faults ?? []) changed[row].faults[column] = message;
  showReport(answer.message);
  showState();
}

if (save) {
  grid.root.addEventListener("grid:change", () => showState());
  save.addEventListener("click", saveRows);
  discard.addEventListener("click", () => {
    if (!confirm("Discard the changes that are not saved?")) return;
    rows.load([]);
    location.reload();
  });
  addEventListener("keydown", (event) => {
    if (event.key !== "s" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    save.click();
  });
  addEventListener("beforeunload", (event) => pending() && event.preventDefault());
  showState();
}

const query = new URLSearchParams(location.search);
const linked = rows.all.find((row) => String(row.id) === query.get("row"));
if (linked) grid.focus(linked, query.get("column") ?? "");
refreshProblems();
