// Small behaviours that any page can ask for with a data attribute.
(() => {
  "use strict";

  document.addEventListener("submit", (event) => {
    const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
    if (question && !confirm(question)) event.preventDefault();
  });

  // The page is loaded anew, so the focus is put back for those who work by keyboard.
  document.addEventListener("change", ({ target }) => {
    if (!target.matches("[data-submit]")) return;
    sessionStorage.setItem("refocus", target.id);
    target.form.requestSubmit();
  });
  const refocus = sessionStorage.getItem("refocus");
  sessionStorage.removeItem("refocus");
  if (refocus) document.getElementById(refocus)?.focus({ preventScroll: true });

  document.addEventListener("click", async ({ target }) => {
    for (const menu of document.querySelectorAll("details.menu[open]")) {
      if (!menu.querySelector("summary").contains(target)) menu.open = false;
    }
    if (target.closest("[data-print]")) print();

    const button = target.closest("[data-copy]");
    if (!button) return;
    const source = document.querySelector(button.dataset.copy);
    // Browsers offer the clipboard only to secure pages; elsewhere the text is left selected.
    getSelection().selectAllChildren(source);
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(source.value ?? source.textContent.trim());
    button.textContent = "Copied";
  });

  document.addEventListener("keydown", ({ key }) => {
    const menu = document.querySelector("details.menu[open]");
    if (key !== "Escape" || !menu) return;
    menu.open = false;
    menu.querySelector("summary").focus();
  });

  document.querySelector("[aria-invalid=true]")?.focus();
})();
