// Small behaviours that any page can ask for with a data attribute.
(() => {
  "use strict";

  document.addEventListener("submit", (event) => {
    const question = event.submitter?.dataset.confirm ?? event.target.dataset.confirm;
    if (question && !confirm(question)) event.preventDefault();
  });

  // The server answers a form only once for each key. Every showing of a page has a new one, unless its user comes
  // straight back from the browser's own error page: the answer was lost then, and to send it again is to repeat it.
  let requestKey;
  function renewRequestKey() {
    requestKey = crypto.getRandomValues(new Uint32Array(4)).join("-");
    sessionStorage.setItem("shown", JSON.stringify({ url: location.href, requestKey }));
  }
  function takeRequestKey(cameBack) {
    const last = JSON.parse(sessionStorage.getItem("shown"));
    if (cameBack && last?.url === location.href) requestKey = last.requestKey;
    else renewRequestKey();
  }
  takeRequestKey(performance.getEntriesByType("navigation")[0]?.type === "back_forward");
  addEventListener("pageshow", ({ persisted }) => persisted && takeRequestKey(true));
  addEventListener("page:answered", renewRequestKey);
  document.addEventListener("formdata", ({ target, formData }) => {
    if (target.getAttribute("method") === "post") formData.set("request_key", requestKey);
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
