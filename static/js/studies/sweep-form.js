// Shows the usual values of the chosen input, and only the fields that it needs.
const usual = JSON.parse(document.getElementById("usual-values").textContent);

for (const axis of document.querySelectorAll("[data-axis]")) {
  const [input, values, path] = axis.querySelectorAll("select, input");
  const show = () => {
    values.placeholder = usual[input.value] ?? "";
    values.closest(".field").hidden = !input.value;
    path.closest(".field").hidden = !input.value || input.value in usual;
  };
  input.addEventListener("change", show);
  show();
}
