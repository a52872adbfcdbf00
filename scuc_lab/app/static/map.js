// The one-line diagram. The kernel sends the network once and then each state. Zooming and naming happen here.
const INK = "#1F2933";
const CELLS = 176; // of the price field, across
const REACH = 0.2; // of the field, beyond the buses
const MOST_ZOOM = 40;
const [FEW_STORES, FEW_FULL] = [4, 6]; // stores and full lines: so many are named at any zoom
// The room for each bus, in heights of a letter, from which on these are written.
const FROM = { names: 3.6, prices: 5.5, heavy: 5, arrows: 3.5, flows: 15, units: 19 };

const make = (parent, tag, more = {}) => Object.assign(parent.appendChild(document.createElement(tag)), more);
const escaped = (text) => String(text).replace(/[&<>"]/g, (letter) => `&#${letter.charCodeAt(0)};`);
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const fixed = (value, decimals) => value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
const dashes = ({ dash, width }) => ({ dash: `${2.2 * width} ${1.2 * width}`, dot: `${width} ${2 * width}`, dashdot: `${3 * width} ${width} ${width} ${width}` })[dash] ?? "";

// Each bus tints the cells around it, by a weight that falls off steeply, so that its own cell has its own price.
function paintField(canvas, { x, y, colours }, prices, scale) {
  const context = canvas.getContext("2d");
  const image = context.createImageData(CELLS, CELLS);
  const [sum, weight, cover] = [0, 1, 2].map(() => new Float32Array(CELLS * CELLS));
  const perUnit = CELLS / (1 + 2 * REACH);
  const radius = Math.min(3.2 / Math.sqrt(x.length), 0.9) * perUnit;
  (scale ? prices : []).forEach((price, bus) => {
    if (price === null) return;
    const share = clamp((price - scale.low) / (scale.high - scale.low), 0, 1);
    const [cx, cy] = [(x[bus] + REACH) * perUnit - 0.5, (1 - y[bus] + REACH) * perUnit - 0.5];
    for (let row = Math.max(Math.ceil(cy - radius), 0); row < Math.min(cy + radius, CELLS); row++) {
      for (let column = Math.max(Math.ceil(cx - radius), 0); column < Math.min(cx + radius, CELLS); column++) {
        const square = (row - cy) ** 2 + (column - cx) ** 2;
        const left = 1 - square / radius ** 2;
        if (left <= 0) continue;
        const [cell, own] = [row * CELLS + column, (left * left) / (square + 0.3) ** 2];
        sum[cell] += own * share;
        weight[cell] += own;
        cover[cell] += left * left;
      }
    }
  });
  const stops = colours.map((hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)));
  weight.forEach((total, cell) => {
    if (!total) return;
    const place = (sum[cell] / total) * (stops.length - 1);
    const stop = Math.min(Math.floor(place), stops.length - 2);
    for (let part = 0; part < 3; part++) {
      image.data[4 * cell + part] = stops[stop][part] + (place - stop) * (stops[stop + 1][part] - stops[stop][part]);
    }
    const [row, column] = [Math.floor(cell / CELLS), cell % CELLS];
    const border = Math.min(row, column, CELLS - 1 - row, CELLS - 1 - column) / (0.4 * REACH * perUnit);
    image.data[4 * cell + 3] = 255 * Math.min(2.5 * cover[cell], border, 1);
  });
  context.putImageData(image, 0, 0);
}

// Boxes that are taken, found by the squares that they touch.
function occupancy() {
  const squares = new Map();
  const keys = ([left, top, right, bottom]) => {
    const found = [];
    for (let i = left >> 6; i <= right >> 6; i++) for (let j = top >> 6; j <= bottom >> 6; j++) found.push(i * 4096 + j);
    return found;
  };
  const meet = (a, b) => a[0] < b[2] && b[0] < a[2] && a[1] < b[3] && b[1] < a[3];
  return {
    take: (box) => keys(box).forEach((key) => squares.get(key)?.push(box) ?? squares.set(key, [box])),
    isFree: (box) => keys(box).every((key) => !squares.get(key)?.some((other) => meet(box, other))),
  };
}

function ringPiece(x, y, inner, outer, from, to) {
  const at = (radius, angle) => `${(x + radius * Math.sin(angle)).toFixed(2)} ${(y - radius * Math.cos(angle)).toFixed(2)}`;
  const middle = (from + to) / 2;
  const arc = (radius, sweep, ...angles) => angles.map((a) => `A${radius} ${radius} 0 0 ${sweep} ${at(radius, a)}`).join("");
  return `M${at(outer, from)}${arc(outer, 1, middle, to)}L${at(inner, to)}${arc(inner, 0, middle, from)}Z`;
}

function render({ model, el }) {
  el.classList.add("scuc-map");
  const [title, remark] = [make(el, "div", { className: "scuc-map-title" }), make(el, "div", { className: "scuc-map-remark" })];
  remark.setAttribute("aria-live", "polite");
  const stage = make(el, "div", { className: "scuc-map-stage", tabIndex: 0, role: "application" });
  stage.dataset.help = "Click a bus, a line or a unit. Scroll or press + and − to zoom. Drag or use the arrow keys to move.";
  stage.setAttribute("aria-label", `The network. ${stage.dataset.help}`);
  const canvas = make(stage, "canvas", { width: CELLS, height: CELLS });
  const svg = stage.appendChild(document.createElementNS("http://www.w3.org/2000/svg", "svg"));
  const tools = make(stage, "div", { className: "scuc-map-tools" });
  const tip = make(stage, "div", { className: "scuc-map-tip", hidden: true });
  const collapse = make(stage, "div", { className: "scuc-map-collapse", hidden: true, textContent: "Voltage collapse" });
  const legend = make(el, "div", { className: "scuc-map-legend" });
  const ruler = document.createElement("canvas").getContext("2d");
  let view = { zoom: 1, x: 0.5, y: 0.5 }; // the point at the centre
  let net, state, frame, drag, waiting, scaleBar, ownScale = false, stale = true, segments = [];

  function measure() {
    const { clientWidth: width, clientHeight: height } = stage;
    const letter = clamp(Math.sqrt(width * height) / (net.x.length > 40 ? 64 : 48), 11, 20);
    const margin = clamp(Math.sqrt((width * height) / net.x.length) / 2.4, 16, 4.2 * letter);
    const [w, h] = [width - 2 * Math.max(margin, 46), height - 2 * margin]; // clear of the buttons
    const [across, up] = [Math.min(w, 2 * h) * view.zoom, Math.min(h, 1.5 * w) * view.zoom];
    const room = Math.sqrt((across * up) / net.x.length);
    const place = (x, y) => [width / 2 + (x - view.x) * across, height / 2 - (y - view.y) * up];
    const seen = ([x, y], by = 40) => x > -by && y > -by && x < width + by && y < height + by;
    const shows = (what) => room >= FROM[what] * letter;
    return { width, height, letter, across, up, room, place, seen, shows, dot: clamp(room / 17, 2.2, 0.52 * letter) };
  }

  const isLabelled = (name) => name in state.broken && (frame.shows("flows") || state.worst.includes(name));

  function drawBranches(labels) {
    const { place, seen, shows, dot, letter } = frame;
    const thick = clamp(frame.room / 110, 0.7, 1.35);
    const layers = net.bands.map(() => ({ lines: "", arrows: "" }));
    const namesAllFull = shows("names") || state.band.filter((band) => band > 1).length <= FEW_FULL;
    segments = net.branches.map((name, b) => {
      let [[x1, y1], [x2, y2]] = net.ends[b].map((node) => place(...net.nodes[node]));
      const length = Math.hypot(x2 - x1, y2 - y1) || 1;
      const [ux, uy, shift] = [(x2 - x1) / length, (y2 - y1) / length, net.lane[b] * 2.1 * dot];
      [x1, y1, x2, y2] = [x1 + uy * shift, y1 - ux * shift, x2 + uy * shift, y2 - ux * shift];
      const [band, mw, loading, x, y] = [state.band[b], state.mw?.[b], state.loading?.[b], (x1 + x2) / 2, (y1 + y2) / 2];
      const [layer, out, size] = [layers[band], band === net.bands.length - 1, 0.62 * dot + 0.75 * thick * net.bands[band].width];
      layer.lines += `<path data-element="${escaped(name)}" d="M${x1} ${y1}L${x2} ${y2}"/>`;
      if (!seen([x, y])) return [x1, y1, x2, y2];
      if (out && state.mw) {
        layer.arrows += `M${x - 7} ${y - 9}l16 16l-2 2l-16 -16zM${x + 7} ${y - 9}l2 2l-16 16l-2 -2z`;
      } else if (Math.abs(mw) >= 0.5 && length > 3 * size && (band > 0 || shows("arrows"))) {
        const [dx, dy] = [ux, uy].map((u) => u * size * Math.sign(mw));
        layer.arrows += `M${x + 1.2 * dx} ${y + 1.2 * dy}L${x - dx - dy * 0.85} ${y - dy + dx * 0.85}l${1.7 * dy} ${-1.7 * dx}z`;
      }
      const flow = shows("flows") && mw != null ? `${fixed(Math.abs(mw), 0)} MW` : "";
      const share = loading && band > 0 ? `${fixed(loading, 0)} %` : "";
      const label = { x, y, clear: size + 1, size: 0.92 * letter, colour: net.bands[band].color };
      if (isLabelled(name)) labels.push({ ...label, rank: 0, alarm: true, bold: name, text: share || state.broken[name] });
      else if (out && state.mw) labels.push({ ...label, rank: 0, clear: 10, bold: name, text: "is out" });
      else if (band > 1 && !out && namesAllFull) labels.push({ ...label, rank: 2, bold: name, text: share });
      else if (share ? shows("heavy") : flow) labels.push({ ...label, rank: share ? 5 : 6, colour: "#3E4C59", text: [flow, share].filter(Boolean).join(", ") });
      return [x1, y1, x2, y2];
    });
    return layers.map(({ lines, arrows }, band) => {
      const look = { ...net.bands[band], width: net.bands[band].width * (band ? Math.max(thick, 0.85) : thick) };
      return `<g fill="none" stroke="${look.color}" stroke-width="${look.width}" stroke-dasharray="${dashes(look)}" data-band="${band}">${lines}</g>`
        + `<path d="${arrows}" fill="${look.color}"/>`;
    }).join("");
  }

  // A bus is a dot. Its running units are a ring around it, whose area is their output.
  function drawBuses(labels, glyphs) {
    const { place, seen, shows, dot, letter } = frame;
    const widest = clamp(0.3 * frame.room, dot + 6, 2.9 * letter);
    const priced = (state.price ?? []).filter((price) => price !== null).sort((a, b) => a - b);
    const middle = priced[priced.length >> 1];
    const extremes = [priced[0], priced.at(-1)].map((price) => state.price?.indexOf(price));
    let [rings, dots] = ["", ""];
    net.buses.forEach((bus, i) => {
      const [x, y] = place(net.x[i], net.y[i]);
      if (!seen([x, y])) return;
      const running = net.units_at[i].filter((k) => state.output[k] !== null);
      const sizes = running.map((k) => Math.max(Math.abs(state.output[k]), 1e-3));
      const total = sizes.reduce((a, b) => a + b, 0);
      const outer = running.length ? Math.max(Math.sqrt(dot ** 2 + ((widest ** 2 - dot ** 2) * total) / net.most_mw), 1.55 * dot) : dot;
      const shares = sizes.map((mw) => Math.max(mw / total, 0.03));
      const turn = (2 * Math.PI) / shares.reduce((a, b) => a + b, 0);
      let angle = 0;
      running.forEach((k, place) => {
        const piece = ringPiece(x, y, dot, outer, angle, (angle += turn * shares[place]));
        const colour = state.marked?.includes(k) ? "#0072B2" : state.mw ? net.fuels[net.fuel[k]].colour : "#CBD2D9";
        rings += `<path data-element="unit ${escaped(net.units[k])}" d="${piece}" fill="${colour}" fill-opacity="${state.output[k] < 0 ? 0.4 : 1}" stroke="${running.length > 1 ? "white" : colour}"/>`;
      });
      const [name, price, vm, chosen] = [`bus ${bus}`, state.price?.[i], state.vm?.[i], state.chosen === i];
      const dead = vm === null && state.has_voltages;
      const lostUnits = net.units_at[i].filter((k) => state.lost_units?.includes(k)).map((k) => net.units[k]);
      const lost = lostUnits.length > 0;
      if (chosen || lost) dots += `<circle cx="${x}" cy="${y}" r="${outer + 4}" fill="none" stroke="${INK}" stroke-width="2" stroke-dasharray="${lost ? "3 3" : ""}"/>`;
      const reach = dot + 4;
      dots += name in state.broken
        ? `<path data-element="${escaped(name)}" d="M${x} ${y - reach}l${reach} ${reach}l${-reach} ${reach}l${-reach} ${-reach}z" fill="${net.alarm}" stroke="white"/>`
        : `<circle data-element="${escaped(name)}" cx="${x}" cy="${y}" r="${dot}" fill="${dead ? INK : "white"}" stroke="${INK}"/>`;
      const label = { x, y, clear: outer + 4 * (chosen || lost), size: letter, colour: INK };
      glyphs.take([x - 0.8 * outer, y - 0.8 * outer, x + 0.8 * outer, y + 0.8 * outer]);
      if (lost) labels.push({ ...label, rank: 0, bold: `unit ${lostUnits.join(", ")}`, text: "is out" });
      if (isLabelled(name)) labels.push({ ...label, rank: 0.5, alarm: true, bold: name, text: state.broken[name] });
      else if (chosen || extremes.includes(i) || shows("names")) {
        const telling = chosen || extremes.includes(i) || Math.abs(price - middle) > 0.15 * Math.abs(middle);
        const text = price == null || !(telling || shows("prices")) ? "" : `${fixed(price, 1).replace(/^−?/, (sign) => `${sign}$`)}${shows("units") && vm ? `, ${fixed(vm, 3)} pu` : ""}`;
        const rank = chosen ? 1 : extremes.includes(i) ? 1.5 : 4 - Math.atan(Math.abs(price - middle) || 0) / 2;
        labels.push({ ...label, rank, bold: bus, text, orJustName: true });
      }
      const stores = state.mw && net.stores.length <= FEW_STORES ? running.filter((k) => net.stores.includes(k)) : [];
      for (const k of stores) {
        const mw = Math.round(state.output[k]);
        const text = mw ? `${mw > 0 ? "gives" : "takes"} ${Math.abs(mw)} MW` : "rests";
        labels.push({ ...label, rank: 2.5, size: 0.92 * letter, colour: "#A3245F", bold: net.units[k], text, stacks: true });
      }
      for (const k of shows("units") ? running.filter((k) => !stores.includes(k)) : []) {
        const text = `${net.units[k]}${state.mw ? ` ${fixed(state.output[k], 0)} MW` : ""}`;
        labels.push({ ...label, rank: 7, size: 0.85 * letter, colour: "#3E4C59", text, stacks: true });
      }
    });
    return `<g stroke-width="0.8">${rings}</g><g stroke-width="${dot > 3 ? 1.4 : 0.8}">${dots}</g>`;
  }

  // The most telling come first. One that finds no room is left for a closer look.
  function drawLabels(labels, glyphs) {
    const written = occupancy();
    written.take([frame.width - 40, 0, frame.width, 100]); // the buttons
    if (state.collapsed) written.take([0, collapse.offsetTop, collapse.offsetLeft + collapse.offsetWidth, frame.height]);
    const widthOf = (text, weight, size) => {
      ruler.font = `${weight} ${size}px ${frame.font}`;
      return text ? ruler.measureText(text).width : 0;
    };
    function placed(label, bold, text, overGlyphs) {
      const { x, y, clear, size, alarm } = label;
      const gap = bold && text ? 0.35 * size : 0;
      const [w, h, aslant] = [widthOf(bold, 700, size) + gap + widthOf(text, 400, size) + 6, 1.3 * size, 0.72 * clear];
      const corners = [[-w / 2, -clear - h], [clear, -h / 2], [-clear - w, -h / 2], [-w / 2, clear]];
      corners.push([aslant, -aslant - h], [aslant, aslant], [-aslant - w, -aslant - h], [-aslant - w, aslant]);
      if (label.stacks) corners.splice(0, 8, ...[0, 1, 2, 3, 4, 5, 6, 7].map((row) => [-w / 2, clear + row * (h + 0.1)]));
      for (const [dx, dy] of corners) {
        const box = [x + dx, y + dy, x + dx + w, y + dy + h];
        if (box[0] < 0 || box[1] < 0 || box[2] > frame.width || box[3] > frame.height) continue;
        if (!written.isFree(box) || !(overGlyphs || glyphs.isFree(box))) continue;
        written.take(box);
        const card = label.rank < 3 ? `<rect x="${box[0]}" y="${box[1]}" width="${w}" height="${h}" rx="3" fill="${alarm ? net.alarm : "white"}" opacity="0.92"/>` : "";
        return `${card}<text x="${box[0] + 3}" y="${box[3] - 0.3 * size}" font-size="${size}" fill="${alarm ? "white" : label.colour}" class="${card ? "" : "halo"}">`
          + `<tspan font-weight="700">${escaped(bold ?? "")}</tspan><tspan dx="${gap}">${escaped(text)}</tspan></text>`;
      }
    }
    return labels.sort((a, b) => a.rank - b.rank).map((label) =>
      placed(label, label.bold, label.text, false)
      ?? (label.rank < 3 ? placed(label, label.bold, label.text, true) : undefined)
      ?? (label.orJustName ? placed(label, label.bold, "", false) : undefined)
      ?? "").join("");
  }

  function buildLegend() {
    legend.replaceChildren();
    scaleBar = undefined;
    const entry = (shape, text, help) => {
      make(legend, "span", { title: help, innerHTML: `<svg width="22" height="14">${shape}</svg>` }).append(text);
    };
    if (net.priced) {
      scaleBar = make(legend, "div", { className: "scuc-map-scale" });
      make(scaleBar, "span", { textContent: "Price, $/MWh", title: "The cost of one more MW at a bus. Between buses, the colour is interpolated." });
      const bar = make(scaleBar, "div");
      make(bar, "div").style.background = `linear-gradient(to right, ${net.colours})`;
      make(bar, "div", { className: "ticks" });
      const label = make(scaleBar, "label", { title: "Stretch the colours over this hour's prices. A colour then means another price in each hour." });
      make(label, "input", { type: "checkbox", checked: ownScale, onchange: (event) => changed((ownScale = event.target.checked)) });
      label.append("Fit the hour");
    }
    for (const look of net.bands.filter((band) => band.name)) {
      const width = Math.min(look.width, 7);
      entry(`<path d="M0 7H22" stroke="${look.color}" stroke-width="${width}" stroke-dasharray="${dashes({ ...look, width })}"/>`, look.name, look.help);
    }
    if (net.in_operation) {
      entry(`<path d="M0 7H22M8 3l9 4l-9 4z" stroke="#66727F" fill="#66727F"/>`, "Flow", "The way that real power flows.");
      entry(`<path d="M11 0l7 7l-7 7l-7 -7z" fill="${net.alarm}"/>`, "Violation", "A voltage or reactive limit is violated here, or load is lost.");
    }
    for (const { name, colour } of net.fuels) {
      const help = "A ring's area is the output of the units at that bus, and each piece is one unit.";
      entry(`<circle cx="11" cy="7" r="4.5" fill="white" stroke="${colour}" stroke-width="4.5"/>`, name, help);
    }
  }

  function draw() {
    state = model.get("state");
    if (net !== model.get("network")) {
      if (net?.key !== model.get("network").key) view = { zoom: 1, x: 0.5, y: 0.5 };
      net = model.get("network");
      net.buses ? buildLegend() : legend.replaceChildren();
      stale = true;
    }
    [title.textContent, remark.textContent] = [state.title ?? "", state.remark ?? ""];
    remark.classList.toggle("alarm", Boolean(state.alarm));
    collapse.hidden = !state.collapsed;
    stage.classList.toggle("collapsed", Boolean(state.collapsed));
    const ready = net.buses && state.key === net.key && stage.clientWidth > 0;
    svg.style.display = canvas.style.display = tools.style.display = ready ? "" : "none";
    if (!ready) return;
    frame = { ...measure(), font: getComputedStyle(stage).fontFamily };
    if (stale) {
      const scale = ownScale ? state.scale : net.scale;
      paintField(canvas, net, state.price ?? [], scale);
      scaleBar?.querySelector(".ticks").replaceChildren(...(scale?.ticks ?? []).map((text) => make(legend, "span", { textContent: text })));
      stale = false;
    }
    const [left, top] = frame.place(-REACH, 1 + REACH);
    const [width, height] = [frame.across, frame.up].map((side) => side * (1 + 2 * REACH));
    canvas.style.cssText = `left: ${left}px; top: ${top}px; width: ${width}px; height: ${height}px`;
    const [labels, glyphs] = [[], occupancy()];
    svg.innerHTML = `${drawBranches(labels)}${drawBuses(labels, glyphs)}<g class="labels">${drawLabels(labels, glyphs)}</g><g class="pointed"/>`;
    el.dispatchEvent(new CustomEvent("scuc-drawn", { bubbles: true }));
  }

  function drawSoon() {
    cancelAnimationFrame(waiting);
    waiting = requestAnimationFrame(draw);
  }

  function changed() {
    [stale, tip.hidden] = [true, true];
    drawSoon();
  }

  function move(dx, dy, factor = 1, [x, y] = [frame.width / 2, frame.height / 2]) {
    const { across, up, width, height } = measure();
    const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
    const [kept, edge] = [1 - view.zoom / zoom, Math.max(0.5 / zoom - 0.5 * (zoom - 1), 0)];
    const centre = (at) => clamp(at, edge, 1 - edge);
    view = { zoom, x: centre(view.x + (kept * (x - width / 2) - dx) / across), y: centre(view.y - (kept * (y - height / 2) - dy) / up) };
    tip.hidden = true;
    drawSoon();
  }

  const within = ({ clientX, clientY }, { left, top } = stage.getBoundingClientRect()) => [clientX - left, clientY - top];

  // What is under the pointer or, since a line is thin and a bus small, near it.
  function pointedAt(event) {
    const [x, y] = within(event);
    const exact = event.target.dataset?.element;
    if (exact && !event.target.parentNode.dataset.band) return exact;
    let best = { distance: 8 };
    net.buses.forEach((bus, i) => {
      const [bx, by] = frame.place(net.x[i], net.y[i]);
      const distance = Math.hypot(bx - x, by - y) - frame.dot - 3;
      if (distance < Math.min(best.distance, 0)) best = { distance, name: `bus ${bus}` };
    });
    segments.forEach(([x1, y1, x2, y2], b) => {
      const along = clamp(((x - x1) * (x2 - x1) + (y - y1) * (y2 - y1)) / ((x2 - x1) ** 2 + (y2 - y1) ** 2 || 1), 0, 1);
      const distance = Math.hypot(x1 + along * (x2 - x1) - x, y1 + along * (y2 - y1) - y);
      if (distance < best.distance) best = { distance, name: net.branches[b] };
    });
    return best.name;
  }

  function facts(name) {
    const [kind, rest] = [name.split(" ", 1)[0], name.slice(name.indexOf(" ") + 1)];
    const known = (value, decimals, measure) => (value == null ? "" : `${fixed(value, decimals)} ${measure}`);
    if (kind === "bus") {
      const i = net.buses.indexOf(rest);
      return [known(state.price?.[i], 2, "$/MWh"), known(state.vm?.[i], 3, "pu"), name in state.broken && `Violation: ${state.broken[name]}`, net.clicks.bus];
    }
    if (kind === "unit") {
      const k = net.units.indexOf(rest);
      return [state.mw && `${net.fuels[net.fuel[k]].name}, ${known(state.output[k], 1, "MW")}`, net.clicks.other];
    }
    const b = net.branches.indexOf(name);
    const mw = state.mw?.[b] == null ? null : Math.abs(state.mw[b]);
    return [known(mw, 0, "MW"), known(state.loading?.[b] || null, 0, "% of its rating"), state.broken[name], net.clicks.other];
  }

  function showTip(event) {
    const name = event.target.closest(".scuc-map-tools") ? undefined : pointedAt(event);
    const pointed = svg.querySelector(".pointed");
    [tip.hidden, stage.style.cursor] = [!name, name ? "pointer" : ""];
    pointed.replaceChildren(...[...(name ? svg.querySelectorAll(`[data-element="${CSS.escape(name)}"]`) : [])].map((shape) => {
      const copy = shape.cloneNode();
      delete copy.dataset.element;
      return copy;
    }));
    if (!name) return;
    tip.replaceChildren();
    make(tip, "b", { textContent: name });
    for (const line of facts(name).filter(Boolean)) make(tip, "div", { textContent: line });
    const [x, y] = within(event);
    tip.style.left = `${x + 16 + tip.offsetWidth < frame.width ? x + 16 : x - 16 - tip.offsetWidth}px`;
    tip.style.top = `${clamp(y + 12, 0, frame.height - tip.offsetHeight)}px`;
  }

  const actions = { "+": () => move(0, 0, 1.6), "-": () => move(0, 0, 1 / 1.6), 0: () => move(0, 0, 0) };
  for (const [key, text, help] of [["+", "+", "Zoom in."], ["-", "−", "Zoom out."], ["0", "⌂", "Show the whole network."]]) {
    make(tools, "button", { textContent: text, title: help, ariaLabel: help, onclick: actions[key] });
  }
  const steps = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] };
  stage.addEventListener("keydown", (event) => {
    const action = event.key in steps ? () => move(...steps[event.key]) : actions[event.key === "=" ? "+" : event.key];
    if (!frame || !action || event.ctrlKey || event.metaKey) return;
    event.preventDefault();
    event.stopPropagation(); // JupyterLab has its own use for these keys
    action();
  });
  stage.addEventListener("wheel", (event) => {
    if (!frame || !(el.closest(".scuc-full") || stage.contains(document.activeElement))) return; // let a notebook scroll
    event.preventDefault();
    move(0, 0, Math.exp(-event.deltaY / 400), within(event));
  }, { passive: false });
  stage.addEventListener("pointerdown", (event) => {
    if (!frame || event.button !== 0 || event.target.closest(".scuc-map-tools")) return;
    drag = { at: within(event), name: pointedAt(event), moved: false };
    stage.setPointerCapture(event.pointerId);
  });
  stage.addEventListener("pointermove", (event) => {
    if (!drag) return frame && svg.style.display === "" && showTip(event);
    const [x, y] = within(event);
    drag.moved ||= Math.hypot(x - drag.at[0], y - drag.at[1]) > 4;
    if (!drag.moved) return;
    move(x - drag.at[0], y - drag.at[1]);
    drag.at = [x, y];
  });
  stage.addEventListener("pointerup", ({ shiftKey }) => {
    if (drag?.name && !drag.moved) model.send({ element: drag.name, together: shiftKey });
    drag = undefined;
  });
  stage.addEventListener("pointerleave", () => {
    tip.hidden = true;
    svg.querySelector(".pointed")?.replaceChildren();
  });

  const observer = new ResizeObserver(drawSoon);
  observer.observe(stage);
  model.on("change:network", changed);
  model.on("change:state", changed);
  return () => observer.disconnect();
}

export default { render };
