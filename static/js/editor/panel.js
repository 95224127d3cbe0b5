// The panel beside the map. It loads pieces of HTML, posts their forms, and fires `panel:shown` and `panel:changed`.

import { request } from "./requests.js";

export class Panel {
  #latest = null;

  constructor(root, failure) {
    this.root = root;
    this.failure = failure;
    root.addEventListener("input", ({ target }) => target.form && target.name !== "tie" && (target.form.dataset.guard = "unsaved"));
    root.addEventListener("click", (event) => {
      const link = event.target.closest("a[data-panel]");
      if (!link) return;
      event.preventDefault();
      this.open(link.href, { focus: true });
    });
    // On the window, so that a question asked by `data-confirm` has been answered first.
    addEventListener("submit", (event) => {
      if (event.defaultPrevented || !root.contains(event.target)) return;
      event.preventDefault();
      if (!root.ariaBusy) this.post(event.target.getAttribute("action"), new FormData(event.target, event.submitter), { focus: true });
    });
  }

  // False if the planner would rather keep what they typed.
  release() {
    const form = this.root.querySelector("[data-guard=unsaved]");
    if (form && !confirm("Discard the changes in the panel?")) return false;
    if (form) form.dataset.guard = "";
    return true;
  }

  async open(url, options) {
    if (this.release()) await this.#show(request(url), options);
  }

  async post(url, body, options) {
    const response = await this.#show(request(url, body), options);
    if (response?.redirected) this.root.dispatchEvent(new CustomEvent("panel:changed"));
  }

  fail(message) {
    Object.assign(this.failure, { textContent: message, hidden: !message });
    this.root.parentElement.scrollTop = 0;
  }

  async #show(asked, { focus = false } = {}) {
    this.#latest = asked;
    this.root.ariaBusy = "true";
    try {
      const response = await asked;
      const html = await response.text();
      if (asked !== this.#latest) return response;
      this.root.innerHTML = html;
      this.fail("");
      const first = this.root.querySelector("[aria-invalid=true]") ?? this.#firstToType();
      (first ?? (focus ? this.root.querySelector("h2") : null))?.focus();
      first?.select?.();
      this.root.dispatchEvent(new CustomEvent("panel:shown"));
      return response;
    } catch (error) {
      this.fail(error.message);
      return null;
    } finally {
      if (asked === this.#latest) this.root.ariaBusy = null;
    }
  }

  #firstToType() {
    return this.root.querySelector("[data-new] input[type=text]:not([list=bus-names][value])");
  }
}
