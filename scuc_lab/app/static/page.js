function render({ model, el }) {
  el.style.display = "none";
  model.send({});
}

export default { render };
