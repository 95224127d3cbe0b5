// Keeps each element that has data-live up to date until its job ends.
const url = document.querySelector("[data-live-url]").dataset.liveUrl;

// Only the children that changed are replaced, so a focused button or a ticked box stays as it is.
function update(element, html) {
  const template = document.createElement("template");
  template.innerHTML = html;
  const fresh = [...template.content.firstElementChild.children];
  const withoutToken = (node) => node.outerHTML.replace(/value="\w{64}"/g, "");
  [...element.children].forEach((child, index) => {
    if (withoutToken(child) !== withoutToken(fresh[index])) child.replaceWith(fresh[index]);
  });
}

function draw(figure) {
  const chart = document.getElementById("convergence");
  const text = JSON.stringify(figure);
  if (!figure || !window.charts || chart.drawnFrom === text) return;
  chart.drawnFrom = text;
  chart.closest("[hidden]")?.removeAttribute("hidden");
  window.charts.draw(chart, figure);
}

async function refresh(elements) {
  const query = elements.map((element) => element.dataset.live);
  if (document.querySelector("[data-show-project]")) query.push("projects");
  const response = await fetch(`${url}?${query.join("&")}`);
  if (!response.ok) return;
  const parts = await response.json();
  for (const element of elements) {
    const part = parts[element.dataset.live];
    if (!part?.active) delete element.dataset.live;
    if (!part?.active && "reload" in element.dataset) return location.reload();
    if (part) update(element, part.html);
    draw(part?.figure);
  }
}

async function poll() {
  const elements = [...document.querySelectorAll("[data-live]")];
  if (!elements.length) return;
  // A server that is restarting is simply asked again.
  if (!document.hidden) await refresh(elements).catch((error) => console.warn(error));
  setTimeout(poll, 1000);
}

setTimeout(poll, 500);
