// Shows how far the reading of a file is, and asks for the page again once it has ended.
const card = document.querySelector("[data-reading]");
let cancelled = false;
card.addEventListener("submit", ({ submitter }) => (cancelled ||= submitter?.name === "discard"));

async function poll() {
  const response = await fetch(card.dataset.reading).catch(() => null); // a server that is restarting is asked again
  if (cancelled) return;
  const progress = response?.ok && !response.redirected ? await response.json() : { active: !response || response.status >= 500 };
  if (progress.active) {
    card.querySelector("[role=status]").textContent = progress.state ?? "The server is not answering. Trying again.";
    return setTimeout(poll, 1000);
  }
  const form = document.getElementById("ask-again");
  if (form) form.requestSubmit();
  else location.reload();
}

setTimeout(poll, 1000);
