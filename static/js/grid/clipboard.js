// Cells copied from a spreadsheet, as the text that a column expects.

const simplified = (text) => text.toLowerCase().replace(/[^\p{L}\p{N}]/gu, "");
const YES_NO = { true: "yes", y: "yes", 1: "yes", false: "no", n: "no", 0: "no" };

// Spreadsheets separate cells with tabs. The text of a CSV file is recognised by its header.
export function readBlock(text, columns) {
  const isHeader = (cells) => 2 * cells.filter((cell) => columnNamed(cell, columns)).length > cells.filter(Boolean).length;
  const firstLine = text.trimStart().split(/\r\n?|\n/, 1)[0];
  const splitsHeader = (mark) => firstLine.includes(mark) && isHeader(firstLine.split(mark));
  const rows = split(text.replace(/^\uFEFF/, ""), text.includes("\t") ? "\t" : ([";", ","].find(splitsHeader) ?? "\t"));
  const first = rows.findIndex((cells) => cells.some(Boolean));
  if (first < 0 || rows.length < 2 || !isHeader(rows[first])) return { rows };
  return { header: rows[first], rows: rows.slice(first + 1) };
}

// A header in another unit, such as "Length (miles)", matches no column.
export function columnNamed(header, columns) {
  const wanted = simplified(header);
  const spellings = ({ key, label, unit }) => [key, label, label + unit].map(simplified);
  return wanted ? columns.find((column) => spellings(column).includes(wanted)) : undefined;
}

function split(text, mark) {
  const cell = new RegExp(`(?:"((?:[^"]|"")*)"|([^${mark}\\r\\n]*))(${mark}|\\r\\n?|\\n|$)`, "gy");
  const rows = [[]];
  for (const [, quoted, bare, end] of text.replace(/(\r\n?|\n)$/, "").matchAll(cell)) {
    rows.at(-1).push((quoted?.replaceAll('""', '"') ?? bare).trim());
    if (!end) break;
    if (end !== mark) rows.push([]);
  }
  return rows;
}

// 1,800 could be either, so the other numbers decide. Where they cannot, it is left as typed and refused on saving.
export function decimalMarkOf(numbers) {
  const shows = (mark) => numbers.some((text) => new RegExp(`^-?(0[${mark}]\\d+|[\\d.,\\s]*[${mark}](\\d{1,2}|\\d{4,}))$`).test(text));
  if (shows(",") === shows(".")) return "";
  return shows(",") ? "," : ".";
}

export function tidied(text, column, decimalMark) {
  if (column.choices.length) {
    const wanted = [simplified(text), YES_NO[simplified(text)]];
    const choice = column.choices.find((words) => words.some((word) => wanted.includes(simplified(word))));
    return choice?.[0] ?? (text || column.initial);
  }
  if (!column.number || !decimalMark) return text;
  const grouping = decimalMark === "," ? "[.\\s]" : "[,\\s]";
  if (!new RegExp(`^-?(\\d*|[1-9]\\d{0,2}(${grouping}\\d{3})+)([${decimalMark}]\\d+)?$`).test(text)) return text;
  return text.replace(new RegExp(grouping, "g"), "").replace(",", ".");
}
