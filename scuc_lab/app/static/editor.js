// A table of text. Each edited cell goes to the kernel, which answers with the whole table.
const PAGE = 200;

// For the eye alone: a cell that is not edited keeps all its digits.
const rounded = (text) => (/^-?\d+\.\d{5,}$/.test(text) ? String(Number(Number(text).toPrecision(6))) : text);

function render({ model, el }) {
  el.classList.add("scuc-editor", "scuc-table");
  const make = (parent, tag, more) => Object.assign(parent.appendChild(document.createElement(tag)), more);
  const filter = make(el, "input", { type: "search", placeholder: "Show rows that contain…", title: "Show only the rows with this text in a cell." });
  const table = make(el, "table");
  const more = make(el, "p");
  let shown; // the table that is drawn

  function addRow(row) {
    const line = table.tBodies[0].insertRow();
    line.insertCell().textContent = row + 2;
    shown.columns.forEach((column, place) => {
      const input = Object.assign(make(line.insertCell(), "input"), { row, place, ariaLabel: `${column}, row ${row + 2}` });
      input.addEventListener("input", () => (input.isTyping = true));
      input.addEventListener("change", () => {
        input.isTyping = false;
        model.send({ table: shown.name, row, column, text: input.value });
      });
    });
  }

  function build() {
    shown = model.get("table");
    const wanted = filter.value.trim().toLowerCase();
    const rows = [...shown.data.keys()].filter((row) => shown.data[row].some((cell) => cell.toLowerCase().includes(wanted)));
    table.replaceChildren();
    const head = table.createTHead().insertRow();
    for (const name of ["row", ...shown.columns]) make(head, "th", { textContent: name });
    table.createTBody();
    [...rows.slice(0, PAGE), shown.data.length].forEach(addRow); // the last is empty, for a new row
    more.textContent = rows.length > PAGE ? `The first ${PAGE} of ${rows.length} rows. Search for the others.` : "";
    fill();
  }

  // The user may be some cells ahead of the kernel. So only a cell that the kernel has changed is written.
  function fill() {
    for (const input of table.querySelectorAll("input")) {
      const text = shown.data[input.row]?.[input.place] ?? "";
      if (text === input.known) continue;
      const isNew = input.known === undefined;
      input.known = text;
      if (!input.isTyping && input.value !== text) input.value = rounded(text);
      if (isNew) input.style.minWidth = `${Math.min(Math.max(input.value.length + 2, 7), 28)}ch`;
    }
  }

  function update() {
    const [before, now] = [shown, model.get("table")];
    if (now.name !== before.name || now.data.length < before.data.length) return build();
    shown = now;
    for (let row = before.data.length + 1; row <= now.data.length; row++) addRow(row);
    fill();
  }

  filter.addEventListener("input", build);
  model.on("change:table", update);
  build();
}

export default { render };
