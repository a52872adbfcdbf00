function render({ model, el }) {
  const button = el.appendChild(document.createElement("button"));
  button.className = "jupyter-widgets jupyter-button widget-button scuc-download";
  button.title = model.get("help");
  let waiting = false;

  function update() {
    button.textContent = waiting ? "Preparing…" : model.get("label");
    button.disabled = waiting || model.get("disabled");
  }

  button.addEventListener("click", () => {
    waiting = true;
    update();
    model.send({});
  });
  model.on("msg:custom", ({ name }, [content]) => {
    if (!waiting) return; // another view asked
    waiting = false;
    update();
    if (!name) return;
    const link = Object.assign(document.createElement("a"), { download: name, href: URL.createObjectURL(new Blob([content])) });
    link.click();
    setTimeout(() => URL.revokeObjectURL(link.href), 60000);
  });
  model.on("change:disabled", update);
  update();
}

export default { render };
