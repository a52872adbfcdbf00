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
  typesetMath: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
};

function render({ model, el }) {
  const plot = el.appendChild(document.createElement("div"));
  let plotly, drawn, listening, waiting;

  function draw() {
    const { clientWidth: width, clientHeight: height } = el;
    const wanted = `${width} ${height} ${model.get("figure")}`;
    if (!plotly || !width || !height || wanted === drawn) return; // hidden, or nothing new
    drawn = wanted;
    const { data = [], layout = { xaxis: { visible: false }, yaxis: { visible: false } } } = JSON.parse(model.get("figure"));
    plotly.react(plot, data, { ...layout, width, height }, CONFIG);
    if (!listening) {
      listening = true;
      plot.on("plotly_click", ({ points: [p] }) => model.send({ trace: p.curveNumber, point: p.pointNumber }));
    }
  }

  function drawSoon() {
    cancelAnimationFrame(waiting);
    waiting = requestAnimationFrame(draw);
  }

  const observer = new ResizeObserver(drawSoon);
  observer.observe(el);
  model.on("change:figure", drawSoon);
  loadPlotly(model).then((loaded) => {
    plotly = loaded;
    draw();
  });
  return () => {
    observer.disconnect();
    plotly?.purge(plot);
  };
}

export default { render };
