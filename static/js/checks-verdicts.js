// The checks end a little after the run. This brings in their verdicts without reloading the page under the reader.
const { checksUrl } = document.querySelector("[data-checks-url]").dataset;

async function bringIn() {
  const [job] = Object.values(await (await fetch(checksUrl)).json());
  if (job?.active) return false;
  const page = new DOMParser().parseFromString(await (await fetch(location.href)).text(), "text/html");
  for (const fresh of page.querySelectorAll("[data-checks]")) document.getElementById(fresh.id).replaceWith(fresh);
  return true;
}

async function poll() {
  // A server that is restarting is simply asked again.
  if (document.hidden || !(await bringIn().catch(() => false))) setTimeout(poll, 1500);
}

poll();
