// The help of whatever has the pointer or the keyboard's focus goes to the foot of the dashboard.
function showHelp({ target }) {
  const carrier = target.closest?.("[class*='help:']");
  for (const part of carrier ? [carrier, ...carrier.querySelectorAll("[title]")] : []) {
    part.title = decodeURIComponent(carrier.className.match(/help:(\S+)/)[1]);
  }
  const foot = target.closest?.(".scuc-dashboard")?.querySelector(".scuc-help");
  const owner = target.closest?.("[data-help], [title]:not([title='']), .widget-inline-hbox");
  if (foot) foot.textContent = owner?.dataset.help ?? (owner?.title || owner?.querySelector("[title]")?.title) ?? "";
}

function render({ model, el }) {
  el.style.display = "none";
  for (const event of ["focusin", "pointerover"]) document.addEventListener(event, showHelp);
  model.send({});
  return () => ["focusin", "pointerover"].forEach((event) => document.removeEventListener(event, showHelp));
}

export default { render };
