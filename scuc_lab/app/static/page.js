function render({ model, el }) {
  el.style.display = "none";
  model.send({ event: "shown" });
  // The kernel's connection is still open then, whereas a request to end the kernel may be lost.
  const leaving = () => model.send({ event: "leaving" });
  addEventListener("beforeunload", leaving, true);
  return () => removeEventListener("beforeunload", leaving, true);
}

export default { render };
