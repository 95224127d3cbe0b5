// Requests from the editor's pages. A failure becomes an error whose message tells the planner what to do.

const REFUSALS = {
  403: "You may not change this, or your session has ended. Sign in again in another tab, then try again.",
  404: "Someone else has deleted this.",
  413: "That is more than the server takes at once. Save it in smaller parts.",
  409: "The server is still at your last save. Wait a moment, then try again.",
  422: "Your last save did arrive, though its answer was lost. What you changed since is not saved: note it, and load the page again.",
  507: "The server's disk is full, so nothing was saved. What you typed is still here; tell your administrator.",
};

// The keys of saves that may or may not have arrived. The next try has the same, so the server knows it for a repeat.
const inDoubt = new Map();

export async function request(url, body) {
  const token = document.cookie.match(/(?:^|; )csrftoken=([^;]*)/)?.[1] ?? "";
  if (body instanceof FormData) body.delete("csrfmiddlewaretoken"); // the cookie is current even after a new sign-in
  const key = inDoubt.get(url) ?? crypto.getRandomValues(new Uint32Array(4)).join("-");
  const options = body ? { method: "POST", body, headers: { "X-CSRFToken": token, "Idempotency-Key": key } } : {};
  const whole = (response) => response.clone().blob().then(() => response);
  const response = await fetch(url, options).then(whole).catch(() => null);
  const isAnswered = response?.ok && !new URL(response.url).searchParams.has("next");
  if (body && isAnswered) inDoubt.delete(url);
  else if (body) inDoubt.set(url, key);
  if (isAnswered) return response;
  if (!response) throw new Error("The server did not answer. What you typed is still here; try again.");
  throw new Error(REFUSALS[response.ok ? 403 : response.status] ?? `The server could not do that (error ${response.status}). Try again.`);
}

export async function refreshProblems() {
  const list = document.querySelector("[data-problems]");
  const asked = (refreshProblems.latest = request(list.dataset.problems).then((response) => response.text()));
  const html = await asked;
  if (asked === refreshProblems.latest) list.innerHTML = html;
}
