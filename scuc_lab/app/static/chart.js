// Plotly comes from the kernel, not the internet. The first chart of a page asks for it, and the others wait.
function loadPlotly(model) {
  if (globalThis.scucPlotly) return Promise.resolve(globalThis.scucPlotly);
  globalThis.scucPlotlyLoading ??= new Promise((resolve) => {
    const timer = setTimeout(() => resolve(null), 30000); // that kernel may be gone
    model.on("msg:custom", (message, buffers) => {
      if (!message.plotly) return;
      const module = { exports: {} };
      new Function("module", "exports", "define", new TextDecoder().decode(buffers[0]))(module, module.exports);
      globalThis.scucPlotly = module.exports.react ? module.exports : globalThis.Plotly;
      clearTimeout(timer);
      resolve(globalThis.scucPlotly);
    });
    model.send({ plotly: true });
  });
  const loading = globalThis.scucPlotlyLoading;
  return loading.then((plotly) => {
    if (!plotly && globalThis.scucPlotlyLoading === loading) globalThis.scucPlotlyLoading = undefined;
    return plotly ?? loadPlotly(model);
  });
}

const CONFIG = {
  displaylogo: false,
  showTips: false,
  typesetMath: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

const SCROLL_BAR = 16;
const ruler = document.createElement("canvas").getContext("2d");

function wrapped(text, size, family, width) {
  ruler.font = `${size}px ${family}`;
  const lines = [];
  for (const word of text.split(/ |<br>/)) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length && ruler.measureText(longer.replace(/&#?\w+;/g, "0")).width <= width) lines[lines.length - 1] = longer;
    else lines.push(word);
  }
  return lines;
}

// Plotly neither wraps a title nor drops a name that has no room.
function fitted(layout, width, height) {
  const family = layout.template?.layout.font.family;
  for (const note of layout.annotations ?? []) note.text = wrapped(note.text, 14, family, width - 100).join("<br>");
  if (!layout.title?.text) return layout;
  const title = wrapped(layout.title.text, 15, family, width - 24);
  const caption = layout.title.subtitle?.text ? wrapped(layout.title.subtitle.text, 12, family, width - 24) : [];
  layout.title = { text: title.join("<br>"), subtitle: { text: caption.join("<br>") }, pad: { t: title.length > 1 ? 24 : 12 } };
  layout.margin = { ...layout.margin, t: 22 + 20 * title.length + 16 * caption.length + 8 * Boolean(caption.length) };
  for (const [axis, room] of [[layout.yaxis, height - layout.margin.t - 90], [layout.xaxis, width - 110]]) {
    if (!axis?.ticktext?.length) continue;
    const each = 1.3 * (axis.tickfont?.size ?? 12) * axis.ticktext[0].split("<br>").length;
    if (axis === layout.yaxis && layout.meta?.names_every_row) {
      const lacking = axis.ticktext.length * each - room;
      if (lacking > 0) { // the chart scrolls, so its hours and its legend go to the top
        Object.assign(layout, { height: height + lacking, width: width - SCROLL_BAR });
        Object.assign(layout.xaxis, { side: "top", title: undefined });
        layout.margin.t += 16;
        layout.legend = { ...layout.legend, orientation: "v", xref: "paper", x: 1, yref: "paper", y: 1, yanchor: "top", font: { size: 10 } };
      }
      continue;
    }
    const step = Math.ceil((axis.ticktext.length * each) / Math.max(room, each));
    for (const key of ["tickvals", "ticktext"]) axis[key] = axis[key].filter((_, i) => i % step === 0);
    if (axis === layout.xaxis) {
      ruler.font = `12px ${family}`;
      const widest = Math.max(...axis.ticktext.flatMap((text) => text.split("<br>")).map((text) => ruler.measureText(text).width));
      axis.tickangle = (widest + 5) * axis.ticktext.length > room ? -90 : 0;
    }
  }
  return layout;
}

function render({ model, el }) {
  const plot = el.appendChild(document.createElement("div"));
  let plotly, drawn, listening, waiting;

  function draw() {
    const { offsetWidth: width, offsetHeight: height } = el;
    const wanted = `${width} ${height} ${model.get("figure")}`;
    if (!plotly || !width || !height || wanted === drawn) return; // hidden, or nothing new
    drawn = wanted;
    const { data = [], layout = { xaxis: { visible: false }, yaxis: { visible: false } } } = JSON.parse(model.get("figure"));
    if (!data.some((trace) => trace.legendgroup)) {
      // Plotly gives every entry of a legend the width of the longest, but a group only its own.
      data.forEach((trace, place) => (trace.legendgroup = `${place}`));
      layout.legend = { ...layout.legend, traceorder: "grouped", tracegroupgap: 0 };
    }
    const sized = fitted({ ...layout, width, height }, width, height);
    el.style.overflowY = sized.height > height ? "auto" : "";
    plotly.react(plot, data, sized, CONFIG);
    if (!listening) {
      listening = true;
      plot.on("plotly_click", ({ points: [p] }) => model.send({ trace: p.curveNumber, point: p.pointNumber, state: p.customdata }));
    }
  }

  function drawSoon() {
    cancelAnimationFrame(waiting);
    waiting = requestAnimationFrame(draw);
  }

  const observer = new ResizeObserver(drawSoon);
  observer.observe(el);
  model.on("change:figure", drawSoon);
  // Reading Plotly holds the page up for a second, so what needs no Plotly is drawn first.
  setTimeout(async () => {
    plotly = await loadPlotly(model);
    draw();
  }, globalThis.scucPlotly ? 0 : 300);
  return () => {
    observer.disconnect();
    plotly?.purge(plot);
  };
}

export default { render };
