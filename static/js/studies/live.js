// Keeps a running study's progress and partial results up to date.
const progress = document.getElementById("progress");
let redrawAfter = 0;

async function redraw() {
  const started = performance.now();
  const response = await fetch(location.href);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html").getElementById("findings");
  if (!fresh) return false;
  const shown = document.getElementById("findings");
  fresh.querySelector("#steps").open = shown.querySelector("#steps").open;
  for (const chart of shown.querySelectorAll(".chart")) Plotly.purge(chart);
  shown.replaceWith(fresh);
  await window.charts.drawAll(fresh);
  // A large study is slow to sum up, so it is asked for less often.
  redrawAfter = performance.now() + 4 * (performance.now() - started);
  return true;
}

async function refresh() {
  const response = await fetch(progress.dataset.url);
  if (response.status === 404 || response.redirected) return location.reload();
  if (!response.ok) return;
  const { active, ended, html } = await response.json();
  if (!active) return location.reload();
  progress.innerHTML = html;
  if (`${ended}` !== progress.dataset.ended && performance.now() > redrawAfter && (await redraw())) progress.dataset.ended = ended;
}

async function poll() {
  // A server that is restarting is simply asked again.
  if (!document.hidden) await refresh().catch((error) => console.warn(error));
  setTimeout(poll, 1000);
}

setTimeout(poll, 500);
