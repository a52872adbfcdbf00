const PAGE = 200;

// For the eye alone: a cell that is not edited keeps all its digits.
const rounded = (text) => (/^-?\d+\.\d{5,}$/.test(text) ? String(Number(Number(text).toPrecision(6))) : text);

function render({ model, el }) {
  el.classList.add("scuc-editor", "scuc-table");
  const make = (parent, tag, more) => Object.assign(parent.appendChild(document.createElement(tag)), more);
  const filter = make(el, "input", { type: "search", placeholder: "Show rows that contain…", title: "Show only the rows with this text in a cell." });
  const table = make(el, "table");
  const more = make(el, "p");
  let rows;

  function build() {
    const focus = table.contains(document.activeElement) && document.activeElement.name;
    const { columns, data } = model.get("table");
    const wanted = filter.value.trim().toLowerCase();
    rows = data.map((row) => [...row]);
    const shown = [...rows.keys()].filter((i) => rows[i].some((cell) => cell.toLowerCase().includes(wanted)));
    table.replaceChildren();
    const head = table.createTHead().insertRow();
    for (const name of ["row", ...columns]) make(head, "th", { textContent: name });
    const body = table.createTBody();
    for (const i of [...shown.slice(0, PAGE), rows.length]) { // the last is empty, for a new row
      const line = body.insertRow();
      line.insertCell().textContent = i + 2;
      columns.forEach((name, j) => {
        const input = make(line.insertCell(), "input", { value: rounded(rows[i]?.[j] ?? ""), name: `${i} ${j}` });
        input.style.minWidth = `${Math.min(Math.max(input.value.length + 2, 7), 28)}ch`;
        input.setAttribute("aria-label", `${name}, row ${i + 2}`);
        input.addEventListener("change", () => {
          (rows[i] ??= columns.map(() => ""))[j] = input.value;
          setTimeout(() => { // once the focus has moved on
            model.set("table", { columns, data: rows });
            model.save_changes();
          });
        });
        if (input.name === focus) input.focus();
      });
    }
    more.textContent = shown.length > PAGE ? `The first ${PAGE} of ${shown.length} rows. Search for the others.` : "";
  }

  filter.addEventListener("input", build);
  model.on("change:table", build);
  build();
}

export default { render };
