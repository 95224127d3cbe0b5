// Sends a form's files with a bar that shows how much has gone, and a button to stop.
const megabytes = (bytes) => (bytes / 1e6).toFixed(1);

function send(form, panel) {
  const [state, bar, stop] = ["[role=status]", "progress", "button"].map((part) => panel.querySelector(part));
  const actions = form.querySelector(".form-actions");
  const url = form.action.split("#")[0];
  const request = new XMLHttpRequest(); // fetch does not tell how much it has sent
  const settle = (text) => {
    state.textContent = text;
    bar.hidden = stop.hidden = true;
    actions.hidden = false;
  };
  request.upload.onprogress = ({ loaded, total }) => {
    state.textContent = loaded < total ? `Sent ${megabytes(loaded)} of ${megabytes(total)} MB.` : "Sent. Reading it.";
    if (loaded < total) bar.value = loaded / total;
    else bar.removeAttribute("value");
  };
  request.onabort = () => settle("The upload is cancelled.");
  request.onerror = () => settle("The server did not answer, or the file is far past the limit. Try again.");
  request.onload = () => {
    const answer = request.response?.querySelector("main");
    // A refusal is shown only once, and its file is gone, so it must not be asked for again.
    if (request.responseURL !== url && !answer?.querySelector("[data-sending]")) location.assign(request.responseURL);
    else if (answer) document.querySelector("main").replaceWith(answer);
    else settle(`The server could not take it (error ${request.status}). Try again.`);
    dispatchEvent(new Event("page:answered"));
  };
  stop.onclick = () => request.abort();
  state.textContent = "Sending.";
  panel.hidden = bar.hidden = stop.hidden = false;
  actions.hidden = true;
  request.open("POST", url);
  request.responseType = "document";
  request.send(new FormData(form));
}

document.addEventListener("submit", (event) => {
  const panel = event.target.querySelector("[data-sending]");
  if (!panel) return;
  event.preventDefault();
  send(event.target, panel);
});
