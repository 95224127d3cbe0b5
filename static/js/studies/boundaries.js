// The first boundary gives two parts, the next three, and so on. A select forgets that order, so it is kept here.
const select = document.getElementById("id_boundaries");
let order = JSON.parse(document.getElementById("boundaries-given").textContent) ?? [];

function show() {
  const chosen = [...select.selectedOptions].map((option) => option.value);
  order = [...new Set([...order, ...chosen])].filter((name) => chosen.includes(name));
  document.getElementById("boundary-order").textContent = order.length
    ? `Cut in this order: ${order.join(", ")}. That gives up to ${order.length + 1} parts.`
    : "Click lines on the map, or leave them all and have partitions proposed:";
  document.getElementById("proposing").hidden = order.length > 0;
}

select.addEventListener("change", show);
select.form.addEventListener("formdata", ({ formData }) => {
  formData.delete(select.name);
  for (const name of order) formData.append(select.name, name);
});
show();
