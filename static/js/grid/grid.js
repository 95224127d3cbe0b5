// An editable table in the frame of templates/editing/grid.html. It shows a page of rows at a time, and fires
// `grid:change`.

const PAGE_ROWS = 50;
const collator = new Intl.Collator(undefined, { numeric: true });

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

const classOf = ({ number, folded }) => `${number ? "num" : ""} ${folded ? "folded" : ""}`.trim();

export class Grid {
  #selected = new Set();
  #shown = [];
  #page = 0;
  #order = null;
  #unfolded = false;

  constructor(root, rows) {
    this.root = root;
    this.rows = rows;
    this.columns = rows.columns;
    this.body = root.querySelector("tbody");
    this.editable = Boolean(this.#part("add"));
    this.#drawHeader();
    this.#part("filter").addEventListener("input", () => this.refresh(0));
    // Enter in the toolbar must not submit the form that the table stands in.
    root.addEventListener("keydown", (event) => event.key === "Enter" && event.target.tagName === "INPUT" && event.preventDefault());
    this.#part("previous").addEventListener("click", () => this.#drawPage(this.#page - 1));
    this.#part("next").addEventListener("click", () => this.#drawPage(this.#page + 1));
    if (this.editable) {
      this.#listenToCells();
      this.#listenToTools();
    }
    this.refresh();
    root.inert = false;
  }

  refresh(page = this.#page) {
    const wanted = this.#part("filter").value.trim().toLowerCase();
    this.#shown = this.rows.all.filter((row) => !wanted || Object.values(row.cells).some((text) => text.toLowerCase().includes(wanted)));
    if (this.#order) {
      const { column, direction } = this.#order;
      const compare = column.number ? (a, b) => (Number(a) || 0) - (Number(b) || 0) : collator.compare;
      this.#shown.sort((a, b) => direction * compare(a.cells[column.key], b.cells[column.key]));
    }
    this.#selected = new Set(this.#shown.filter((row) => this.#selected.has(row)));
    this.#drawPage(page);
  }

  focus(row, key) {
    this.#fold(this.columns.some((column) => column.folded && column.key === key));
    if (!this.#shown.includes(row)) {
      this.#part("filter").value = "";
      this.refresh();
    }
    const index = this.#shown.indexOf(row);
    if (Math.floor(index / PAGE_ROWS) !== this.#page) this.#drawPage(Math.floor(index / PAGE_ROWS));
    const line = this.body.rows[index % PAGE_ROWS];
    const input = line.querySelector(`[data-key="${CSS.escape(key)}"]`) ?? line.querySelector("[data-key]");
    (input ?? line).scrollIntoView({ block: "nearest" });
    input?.focus();
    input?.select?.();
  }

  #part(name) {
    return this.root.querySelector(`[data-part="${name}"]`);
  }

  // Nothing that a row holds is ever out of sight.
  #fold(isAsked = false) {
    const folded = this.columns.filter((column) => column.folded);
    this.#unfolded ||= isAsked || !folded.length || this.rows.all.some((row) => folded.some(({ key, initial }) => row.cells[key] !== initial));
    this.root.classList.toggle("unfolded", this.#unfolded);
    if (this.editable) this.#part("unfold").hidden = this.#unfolded;
  }

  #changed() {
    this.root.dispatchEvent(new CustomEvent("grid:change"));
  }

  #drawHeader() {
    const headings = this.columns.map((column) => {
      const button = element("button", { type: "button", title: column.help }, column.label, element("small", {}, column.unit));
      const heading = element("th", { scope: "col", className: classOf(column) }, button);
      button.addEventListener("click", () => {
        const direction = this.#order?.column === column ? -this.#order.direction : 1;
        this.#order = { column, direction };
        for (const other of headings) other.ariaSort = null;
        heading.ariaSort = direction > 0 ? "ascending" : "descending";
        this.refresh(0);
      });
      return heading;
    });
    this.selectAll = element("input", { type: "checkbox", ariaLabel: "Select every row that the filter shows" });
    this.selectAll.addEventListener("change", () => {
      this.#selected = new Set(this.selectAll.checked ? this.#shown : []);
      this.#drawPage(this.#page);
    });
    this.root.querySelector("thead").append(element("tr", {}, ...(this.editable ? [element("td", {}, this.selectAll)] : []), ...headings));
    for (const column of this.columns.filter(({ suggestions }) => suggestions.length)) {
      column.list = `suggestions-${document.querySelectorAll("datalist").length}`;
      this.root.append(element("datalist", { id: column.list }, ...column.suggestions.map((text) => new Option(text))));
    }
  }

  #drawPage(page) {
    this.#fold();
    const total = this.#shown.length;
    this.#page = Math.max(0, Math.min(page, Math.ceil(total / PAGE_ROWS) - 1));
    const first = this.#page * PAGE_ROWS;
    const last = Math.min(total, first + PAGE_ROWS);
    const nothing = element("td", { colSpan: this.columns.length + 1, className: "muted" }, this.rows.all.length ? "No row matches the filter." : "No rows yet.");
    this.body.replaceChildren(...(total ? this.#shown.slice(first, last).map((row, index) => this.#drawRow(row, first + index)) : [element("tr", { className: "nothing" }, nothing)]));
    this.#part("filter").hidden = this.rows.all.length <= 10 && !this.#part("filter").value;
    this.#part("pager").hidden = total <= PAGE_ROWS;
    this.#part("range").textContent = `${(first + 1).toLocaleString("en")}–${last.toLocaleString("en")} of ${total.toLocaleString("en")}`;
    this.#part("previous").disabled = first === 0;
    this.#part("next").disabled = last === total;
    if (this.editable) this.#showSelection();
  }

  #drawRow(row, index) {
    const cells = this.columns.map((column) => {
      const text = row.cells[column.key];
      const content = this.editable ? this.#input(column, text) : (column.choices.find(([value]) => value === text)?.[1] ?? text);
      if (this.editable) {
        Object.assign(content, { ariaLabel: `${column.label}, row ${index + 1}` }).dataset.key = column.key;
        this.#markInput(content, row);
      }
      return element("td", { className: classOf(column) }, content);
    });
    const tick = element("input", { type: "checkbox", ariaLabel: `Select row ${index + 1}`, checked: this.#selected.has(row) });
    return element("tr", {}, ...(this.editable ? [element("td", {}, tick)] : []), ...cells);
  }

  #input(column, text) {
    if (column.choices.length) {
      const unknown = column.choices.some(([value]) => value === text) ? [] : [[text, text]];
      const options = [...unknown, ...column.choices].map(([value, label]) => new Option(label, value, false, value === text));
      return element("select", {}, ...options);
    }
    const input = element("input", { value: text, autocomplete: "off", spellcheck: false, size: column.number ? 7 : 11 });
    input.dataset.list = column.list;
    return input;
  }

  #markInput(input, row) {
    const { key } = input.dataset;
    input.ariaInvalid = key in row.faults ? "true" : null;
    input.title = row.faults[key] ?? "";
    input.classList.toggle("changed", row.cells[key] !== row.saved?.[key]);
  }

  #showSelection() {
    this.#part("bulk").hidden = !this.#selected.size;
    this.#part("selection").textContent = `${counted(this.#selected.size, "row")}:`;
    this.selectAll.checked = this.#selected.size > 0 && this.#selected.size === this.#shown.length;
  }

  #indexOf(input) {
    return this.#page * PAGE_ROWS + input.closest("tr").sectionRowIndex;
  }

  #listenToCells() {
    this.body.addEventListener("input", ({ target }) => {
      const row = this.#shown[this.#indexOf(target)];
      if (target.type === "checkbox") {
        this.#selected[target.checked ? "add" : "delete"](row);
        return this.#showSelection();
      }
      this.rows.set(row, target.dataset.key, target.value);
      this.#markInput(target, row);
      return this.#changed();
    });
    this.body.addEventListener("focusin", ({ target }) => {
      // A list of thousands of buses slows the page down if every cell refers to it.
      if (target.dataset.list) target.setAttribute("list", target.dataset.list);
      const column = this.columns.find(({ key }) => key === target.dataset.key);
      if (column) this.#hint(target.title || `${column.label}: ${column.help}`, Boolean(target.title));
    });
    this.body.addEventListener("keydown", (event) => {
      const { target, key } = event;
      const index = this.#indexOf(target);
      if (!target.dataset.key || event.altKey) return;
      const arrowsMove = target.tagName === "INPUT" && !target.list;
      if (key === "Enter") this.#step(index + (event.shiftKey ? -1 : 1), target.dataset.key, !event.shiftKey);
      else if (arrowsMove && (key === "ArrowDown" || key === "ArrowUp")) this.#step(index + (key === "ArrowUp" ? -1 : 1), target.dataset.key);
      else if (key === "d" && (event.ctrlKey || event.metaKey) && index > 0) {
        target.value = this.#shown[index - 1].cells[target.dataset.key];
        target.dispatchEvent(new Event("input", { bubbles: true }));
      } else return;
      event.preventDefault();
    });
    this.body.addEventListener("paste", (event) => {
      const text = event.clipboardData.getData("text/plain");
      const input = event.target.closest("[data-key]");
      if (!input || !/[\t\n]/.test(text)) return;
      event.preventDefault();
      this.#paste(text, this.#shown.slice(this.#indexOf(input)), input.dataset.key);
    });
  }

  #step(index, key, mayAdd = false) {
    if (this.#shown[index]) this.focus(this.#shown[index], key);
    else if (mayAdd && !this.rows.isBlank(this.#shown.at(-1))) this.#add();
  }

  #add() {
    const row = this.rows.add();
    this.#shown.push(row);
    this.#drawPage(Infinity);
    this.focus(row, this.columns[0].key);
  }

  #paste(text, targets, key) {
    const { touched, ignored } = this.rows.paste(text, targets, key);
    this.refresh();
    if (touched.length) this.focus(touched[0], key ?? this.columns[0].key);
    const left = ignored.length ? ` Left out, as they match no column: ${ignored.join(", ")}.` : "";
    this.#hint(`Pasted ${counted(touched.length, "row")}.${left}`, ignored.length > 0);
    this.#changed();
  }

  #hint(text, isFault) {
    Object.assign(this.#part("hint"), { textContent: text, className: isFault ? "caption fault" : "caption" });
  }

  #listenToTools() {
    const on = (name, action) => this.#part(name).addEventListener("click", action);
    const dialog = this.root.querySelector("dialog");
    on("add", () => this.#add());
    on("unfold", () => {
      this.#fold(true);
      this.root.querySelector("thead .folded button").focus();
    });
    on("paste", () => dialog.showModal());
    on("cancel", () => dialog.close());
    on("take", () => {
      dialog.close();
      this.#paste(this.#part("pasted").value);
      this.#part("pasted").value = "";
    });

    const chooser = this.#part("bulk-column");
    const offerValue = () => {
      const column = this.columns[chooser.selectedIndex];
      this.#part("bulk-value").replaceChildren(Object.assign(this.#input(column, column.initial), { ariaLabel: "Value to set" }));
    };
    chooser.append(...this.columns.map(({ label, key }) => new Option(label, key)));
    chooser.addEventListener("change", offerValue);
    offerValue();
    on("set", () => {
      for (const row of this.#selected) this.rows.set(row, chooser.value, this.#part("bulk-value").firstChild.value);
      this.#drawPage(this.#page);
      this.#changed();
    });
    on("delete", () => {
      this.rows.remove(this.#selected);
      this.refresh();
      this.#part("add").focus();
      this.#changed();
    });
  }
}
