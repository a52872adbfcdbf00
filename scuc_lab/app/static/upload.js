function render({ model, el }) {
  const button = Object.assign(el.appendChild(document.createElement("button")), {
    className: "jupyter-widgets jupyter-button widget-button mod-primary",
    textContent: model.get("label"),
    title: model.get("help"),
  });
  const input = Object.assign(el.appendChild(document.createElement("input")), {
    type: "file",
    accept: model.get("suffixes").join(),
    hidden: true,
  });
  button.addEventListener("click", () => input.click());
  input.addEventListener("change", async () => {
    const [file] = input.files;
    if (!file) return;
    // A file past the limit is never sent: it would only break the connection.
    const content = file.size > model.get("most_bytes") ? [] : [await file.arrayBuffer()];
    model.send({ name: file.name }, undefined, content);
    input.value = "";
  });
}

export default { render };
