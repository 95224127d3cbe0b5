// The rows of an editable table. Each has its `cells` as typed, and as `saved` if the server holds it.

import { columnNamed, decimalMarkOf, readBlock, tidied } from "./clipboard.js";

export class Rows {
  all = [];
  deleted = [];

  // `nameKey` is the column whose value identifies a row, if there is one.
  constructor(columns, nameKey) {
    this.columns = columns;
    this.nameKey = nameKey;
  }

  load(stored) {
    this.all = stored.map(({ id, version, ...cells }) => ({ id, version, cells, saved: { ...cells }, faults: {} }));
    this.deleted = [];
  }

  add() {
    const row = { cells: Object.fromEntries(this.columns.map(({ key, initial }) => [key, initial])), faults: {} };
    this.all.push(row);
    return row;
  }

  set(row, key, text) {
    row.cells[key] = text;
    delete row.faults[key];
  }

  remove(doomed) {
    this.deleted = [...this.deleted, ...[...doomed].filter((row) => row.saved)];
    this.all = this.all.filter((row) => !doomed.has(row));
  }

  // A new row in which nothing was typed counts as no row.
  isBlank(row) {
    return !row.saved && this.columns.every(({ key, initial }) => row.cells[key] === initial);
  }

  changesIn(row) {
    return Object.fromEntries(Object.entries(row.cells).filter(([key, text]) => text !== row.saved?.[key]));
  }

  get changed() {
    return this.all.filter((row) => !this.isBlank(row) && this.columns.some(({ key }) => row.cells[key] !== row.saved?.[key]));
  }

  // Without a header, cells go into `targets` from the column `startKey`, and into new rows after them.
  paste(text, targets = [], startKey = this.columns[0].key) {
    const { header, rows } = readBlock(text, this.columns);
    const start = this.columns.findIndex(({ key }) => key === startKey);
    const columns = header?.map((name) => columnNamed(name, this.columns)) ?? this.columns.slice(start);
    const decimalMark = decimalMarkOf(rows.flatMap((cells) => cells.filter((_, index) => columns[index]?.number)));
    const nameAt = header ? columns.findIndex((column) => column && column.key === this.nameKey) : -1;
    const named = new Map(nameAt < 0 ? [] : this.all.map((row) => [row.cells[this.nameKey], row]));
    const touched = [];
    rows.forEach((cells, index) => {
      const target = header ? named.get(cells[nameAt]) : targets[index];
      if (!target && !cells.some(Boolean)) return;
      named.delete(cells[nameAt]);
      const row = target ?? this.add();
      cells.forEach((cell, at) => columns[at] && this.set(row, columns[at].key, tidied(cell, columns[at], decimalMark)));
      touched.push(row);
    });
    const kept = new Set(touched);
    this.all = this.all.filter((row) => kept.has(row) || !this.isBlank(row));
    const overflows = rows.some((cells) => cells.slice(columns.length).some(Boolean));
    const ignored = [...(header?.filter((name, at) => name && !columns[at]) ?? []), ...(overflows ? ["cells past the last column"] : [])];
    return { touched, ignored };
  }

  // Put what was typed on top of what someone else has saved since, marking the cells that both changed.
  rebase(stored) {
    const [mine, deleted] = [this.changed, this.deleted];
    this.load(stored);
    const theirs = new Map(this.all.map((row) => [row.id, row]));
    const anyKey = this.columns[0].key;
    for (const row of mine) {
      const current = theirs.get(row.id);
      if (!current) {
        const faults = row.saved ? { [anyKey]: "Someone else deleted this row. Saving adds it again." } : {};
        this.all.push({ cells: row.cells, faults });
        continue;
      }
      for (const [key, text] of Object.entries(this.changesIn(row))) {
        const other = current.cells[key];
        current.cells[key] = text;
        if (other !== row.saved[key] && other !== text) current.faults[key] = `Someone else saved “${other}” here. Saving again replaces it.`;
      }
    }
    const doomed = new Set();
    for (const row of deleted.filter(({ id }) => theirs.has(id))) {
      const current = theirs.get(row.id);
      if (current.version === row.version) doomed.add(current);
      else current.faults[anyKey] = "Someone else changed this row, so it was not deleted.";
    }
    this.remove(doomed);
  }
}
