// Draws each figure that the chart tag put on the page.
(() => {
  "use strict";

  const config = {
    responsive: true,
    displaylogo: false,
    showSendToCloud: false,
    showTips: false,
    modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"],
    toImageButtonOptions: { scale: 2, filename: "chart" },
  };

  // A trace's meta.links holds a page of ours for each point, or for each cell of a heat map.
  function followLink({ points: [point] }) {
    const link = [point.pointNumber].flat().reduce((links, index) => links?.[index], point.data.meta?.links);
    if (link && new URL(link, location.href).origin === location.origin) location.assign(link);
  }

  async function draw(element, figure) {
    await Plotly.react(element, figure.data, figure.layout, { ...config, ...figure.config });
    if (!("drawn" in element.dataset)) element.on("plotly_click", followLink);
    element.dataset.drawn = "";
    element.dispatchEvent(new CustomEvent("chart:drawn", { bubbles: true }));
    return element;
  }

  function drawAll(root = document) {
    const waiting = [...root.querySelectorAll(".chart:not([data-drawn]):has(+ script)")];
    return Promise.all(waiting.map((element) => draw(element, JSON.parse(element.nextElementSibling.textContent))));
  }

  window.charts = { draw, drawAll };
  // Deferred scripts run before this event, so they can all listen for chart:drawn in time.
  document.addEventListener("DOMContentLoaded", () => drawAll());
})();
