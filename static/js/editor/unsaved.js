// Asks before a page is left with changes in a form marked `data-guard`.

const TOOLS = ".sheet, .map";

for (const form of document.querySelectorAll("form[data-guard]")) {
  const note = ({ target }) => target.closest(TOOLS) || (form.dataset.guard = "unsaved");
  form.addEventListener("input", note);
  form.addEventListener("change", note);
  form.addEventListener("submit", () => (form.dataset.guard = ""));
}

addEventListener("beforeunload", (event) => document.querySelector("[data-guard=unsaved]") && event.preventDefault());
