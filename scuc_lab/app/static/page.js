// The help of whatever has the pointer or the keyboard's focus goes to the foot of the dashboard.
function showHelp({ target }) {
  const carrier = target.closest?.("[class*='help:']");
  for (const part of carrier ? [carrier, ...carrier.querySelectorAll("[title]")] : []) {
    part.title = decodeURIComponent(carrier.className.match(/help:(\S+)/)[1]);
  }
  const titled = "[title]:not([title=''], [title='null'])"; // ipywidgets writes null for a tooltip that is not set
  const foot = target.closest?.(".scuc-dashboard")?.querySelector(".scuc-help");
  const owner = target.closest?.(`[data-help], ${titled}, .widget-inline-hbox`);
  if (foot) foot.textContent = owner?.dataset.help ?? (owner?.matches(titled) ? owner : owner?.querySelector(titled))?.title ?? "";
}

// Each page gets a name, and learns that of the page which was in this tab before a reload.
function pageNames() {
  const names = { before: sessionStorage.getItem("scuc-page") ?? "", now: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  sessionStorage.setItem("scuc-page", names.now);
  return names;
}

function render({ model, el }) {
  el.style.display = "none";
  for (const event of ["focusin", "pointerover"]) document.addEventListener(event, showHelp);
  model.widget_manager?.kernel?.statusChanged.connect((_, status) => {
    if (/restarting|dead/.test(status)) globalThis.scucKernelLost?.(); // the dashboard's page template defines it
  });
  model.send((globalThis.scucPage ??= pageNames()));
  return () => ["focusin", "pointerover"].forEach((event) => document.removeEventListener(event, showHelp));
}

export default { render };
