// Outages by hour. It shows those that are listed or, once a filter is set, all that match.
const PAGE = 150;
const FILTERS = {
  kind: ["Any kind", "Only lines, transformers, DC lines or units."],
  areas: ["Any area", "Only what is in this area, or ends there."],
  kv: ["Any voltage", "Only what is connected at this voltage."],
};

function render({ model, el }) {
  el.classList.add("scuc-outages");
  const make = (parent, tag, more) => Object.assign(parent.appendChild(document.createElement(tag)), more);
  const [bar, actions] = [0, 1].map(() => make(el, "div", { className: "scuc-bar" }));
  const search = make(bar, "input", { type: "search", placeholder: "Search outages", ariaLabel: "Search outages", oninput: build });
  search.title = "Words from the name or the fuel, as in: unit coal. Outages that are not listed are found too.";
  const selects = Object.entries(FILTERS).map(([key, [label, title]]) => make(bar, "select", { name: key, title, ariaLabel: label, onchange: build }));
  const button = (title, onclick) => make(actions, "button", { className: "jupyter-widgets jupyter-button", title, onclick });
  const add = button("List every outage that matches, in all the hours shown.", () => set(matching, hours, true));
  const remove = button("Take every outage that matches off the list, in all the hours shown.", () => set(matching, hours, false));
  const count = make(actions, "span", { ariaLive: "polite" });
  const table = make(make(el, "div", { className: "scuc-grid" }), "table", { role: "grid" });
  let value, matching, rows, hours, drag, focus = [1, 0];

  function offerFilters() {
    for (const select of selects) {
      const choices = [...new Set(model.get("catalogue").flatMap((outage) => outage[select.name]))];
      choices.sort(new Intl.Collator("en", { numeric: true }).compare);
      select.replaceChildren(new Option(FILTERS[select.name][0], ""), ...choices.map((choice) => new Option(choice)));
      select.disabled = choices.length < 2;
    }
    build();
  }

  function build() {
    value = new Map(Object.entries(model.get("value")).map(([name, on]) => [name, new Set(on)]));
    hours = model.get("hours");
    const words = search.value.toLowerCase().split(/\s+/).filter(Boolean);
    const catalogue = model.get("catalogue");
    matching = catalogue
      .filter((outage) => selects.every(({ name, value }) => !value || outage[name].includes(value)))
      .filter((outage) => words.every((word) => `${outage.name} ${outage.kind} ${outage.fuel}`.toLowerCase().includes(word)))
      .map(({ name }) => name);
    const filtered = words.length > 0 || selects.some(({ value }) => value);
    rows = filtered ? matching : matching.filter((name) => value.has(name));
    add.textContent = filtered ? `List these ${matching.length}` : `List all ${matching.length}`;
    remove.textContent = filtered ? "Take these off" : "Take all off";
    add.disabled = remove.disabled = !matching.length;
    const listed = [...value.values()].filter((on) => on.size).length;
    count.textContent = `${listed} of ${catalogue.length} listed.${rows.length > PAGE ? ` The first ${PAGE} are shown.` : ""}`;

    const hadFocus = table.contains(document.activeElement);
    const cell = (line, tag, textContent, data, more) => {
      const made = make(line, tag, { textContent, tabIndex: -1, ...more });
      Object.assign(made.dataset, data);
      return made;
    };
    table.replaceChildren();
    const head = table.createTHead().insertRow();
    cell(head, "th", "Outage / hour", {});
    for (const hour of hours) cell(head, "th", hour, { hour }, { title: "Switch this hour on or off, for every row." });
    cell(head, "th", "", {});
    const body = table.createTBody();
    rows.slice(0, PAGE).forEach((name, row) => {
      const line = body.insertRow();
      cell(line, "th", name, { row }, { title: `Switch ${name} on or off in every hour.` });
      for (const hour of hours) {
        const on = Boolean(value.get(name)?.has(hour));
        cell(line, "td", "", { row, hour }, { className: on ? "on" : "", ariaSelected: on, ariaLabel: `${name}, hour ${hour}` });
      }
      cell(line, "th", "×", { remove: row }, { title: `Take ${name} off the list.` });
    });
    if (!rows.length) table.createCaption().append(filtered ? "No outage matches." : "None is listed. Search or filter to find some, or list them all.");
    moveFocus(0, 0, hadFocus);
  }

  function moveFocus(down, right, take) {
    const within = (position, size) => Math.min(Math.max(position, 0), size - 1);
    focus = [within(focus[0] + down, table.rows.length), within(focus[1] + right, hours.length + 2)];
    table.querySelector("[tabindex='0']")?.setAttribute("tabindex", -1);
    const cell = table.rows[focus[0]].cells[focus[1]];
    cell.tabIndex = 0;
    if (take) cell.focus();
  }

  // The outages and hours between two cells. A heading stands for its whole row or column.
  function area(from, to) {
    const between = (key, all) => (from[key] === undefined ? all : all.filter((i) => (i - from[key]) * (i - (to[key] ?? from[key])) <= 0));
    return [between("row", [...rows.keys()]).map((row) => rows[row]), between("hour", hours)];
  }

  function preview() {
    const [names, span] = area(drag.from, drag.to).map((list) => new Set(list));
    for (const cell of table.querySelectorAll("td")) {
      const [name, hour] = [rows[cell.dataset.row], Number(cell.dataset.hour)];
      cell.classList.toggle("on", names.has(name) && span.has(hour) ? drag.on : Boolean(value.get(name)?.has(hour)));
    }
  }

  function set(names, span, on, keepRows = false) {
    for (const name of names) {
      const listed = value.get(name) ?? new Set();
      for (const hour of span) on ? listed.add(hour) : listed.delete(hour);
      listed.size || (keepRows && value.has(name)) ? value.set(name, listed) : value.delete(name);
    }
    model.set("value", Object.fromEntries([...value].map(([name, listed]) => [name, [...listed].sort((a, b) => a - b)])));
    model.save_changes();
  }

  function begin(cell) {
    const from = { ...cell.dataset };
    if (from.remove !== undefined) return set([rows[from.remove]], [...(value.get(rows[from.remove]) ?? [])], false);
    if (from.row === undefined && from.hour === undefined) return;
    const [names, span] = area(from, from);
    drag = { from, to: from, on: !names.every((name) => span.every((hour) => value.get(name)?.has(hour))) };
    preview();
  }

  function finish() {
    const ended = drag;
    drag = undefined;
    if (ended) set(...area(ended.from, ended.to), ended.on, true);
  }

  table.addEventListener("pointerdown", ({ button, target }) => {
    if (button !== 0 || !target.matches("td, th")) return;
    focus = [target.parentNode.rowIndex, target.cellIndex];
    begin(target);
    document.addEventListener("pointerup", finish, { once: true });
  });
  table.addEventListener("pointerover", ({ target }) => {
    if (!drag || (target.dataset.row ?? target.dataset.hour) === undefined) return;
    drag.to = { ...target.dataset };
    preview();
  });
  table.addEventListener("keydown", (event) => {
    const step = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (!step && event.key !== " " && event.key !== "Enter") return;
    event.preventDefault();
    event.stopPropagation();
    if (step) return moveFocus(...step, true);
    begin(event.target);
    finish();
  });
  model.on("change:value", build);
  model.on("change:hours", build);
  model.on("change:catalogue", offerFilters);
  offerFilters();
}

export default { render };
