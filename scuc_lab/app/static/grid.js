function render({ model, el }) {
  el.classList.add("scuc-grid");
  const table = el.appendChild(document.createElement("table"));
  let value, names, hours, drag;

  function cell(row, tag, text, data) {
    const made = row.appendChild(document.createElement(tag));
    made.textContent = text;
    Object.assign(made.dataset, data);
    return made;
  }

  function build() {
    value = Object.fromEntries(Object.entries(model.get("value")).map(([name, on]) => [name, new Set(on)]));
    names = Object.keys(value);
    hours = Array.from({ length: model.get("hours") }, (_, i) => i + 1);
    table.replaceChildren();
    const head = table.createTHead().insertRow();
    cell(head, "th", "Outage / hour", {});
    for (const hour of hours) cell(head, "th", hour, { hour }).title = "Toggle this hour";
    const body = table.createTBody();
    names.forEach((name, row) => {
      const line = body.insertRow();
      cell(line, "th", name, { row }).title = "Toggle all hours";
      for (const hour of hours) cell(line, "td", "", { row, hour }).classList.toggle("on", value[name].has(hour));
      cell(line, "th", "×", { remove: row }).title = "Remove";
    });
  }

  // The rows and hours between two cells. A heading stands for its whole row or column.
  function area(from, to) {
    const between = (key, all) =>
      from[key] === undefined
        ? all
        : all.filter((i) => (i - from[key]) * (i - (to[key] ?? from[key])) <= 0);
    return [between("row", [...names.keys()]), between("hour", hours)];
  }

  function paint(to) {
    const [rows, span] = area(drag.from, to).map((list) => new Set(list));
    [...table.tBodies[0].rows].forEach((line, row) => {
      for (const hour of hours) {
        const on = rows.has(row) && span.has(hour) ? drag.on : value[names[row]].has(hour);
        line.cells[hour].classList.toggle("on", on);
      }
    });
  }

  function send(skip) {
    const lines = table.tBodies[0].rows;
    const entries = names.map((name, row) => [name, hours.filter((h) => lines[row].cells[h].classList.contains("on"))]);
    model.set("value", Object.fromEntries(entries.filter((_, row) => row !== skip)));
    model.save_changes();
  }

  table.addEventListener("pointerdown", (event) => {
    const from = { ...event.target.dataset };
    if (event.button !== 0) return;
    if (from.remove !== undefined) return send(Number(from.remove));
    if (from.row === undefined && from.hour === undefined) return;
    const [rows, span] = area(from, from);
    drag = { from, on: !rows.every((row) => span.every((hour) => value[names[row]].has(hour))) };
    paint(from);
    const finish = () => {
      drag = undefined;
      send();
    };
    document.addEventListener("pointerup", finish, { once: true });
  });
  table.addEventListener("pointerover", ({ target }) => {
    if (drag && (target.dataset.row ?? target.dataset.hour) !== undefined) paint(target.dataset);
  });
  model.on("change:value", build);
  model.on("change:hours", build);
  build();
}

export default { render };
