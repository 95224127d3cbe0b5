// Requests from the editor's pages. A failure becomes an error whose message tells the planner what to do.

const REFUSALS = {
  403: "You may not change this, or your session has ended. Sign in again in another tab, then try again.",
  404: "Someone else has deleted this.",
  413: "That is more than the server takes at once. Save it in smaller parts.",
};

export async function request(url, body) {
  const token = document.cookie.match(/(?:^|; )csrftoken=([^;]*)/)?.[1] ?? "";
  if (body instanceof FormData) body.delete("csrfmiddlewaretoken"); // the cookie is current even after a new sign-in
  const options = body ? { method: "POST", body, headers: { "X-CSRFToken": token } } : {};
  const response = await fetch(url, options).catch(() => {
    throw new Error("The server did not answer. What you typed is still here; try again.");
  });
  if (response.ok && !new URL(response.url).searchParams.has("next")) return response;
  throw new Error(REFUSALS[response.ok ? 403 : response.status] ?? `The server could not do that (error ${response.status}). Try again.`);
}

export async function refreshProblems() {
  const list = document.querySelector("[data-problems]");
  const asked = (refreshProblems.latest = request(list.dataset.problems).then((response) => response.text()));
  const html = await asked;
  if (asked === refreshProblems.latest) list.innerHTML = html;
}
