// The map of a pack, and the traces of the latest run.
const QUANTITIES = [
  { name: "soc", sigma: "soc_sigma", title: "State of charge", label: "SOC, %", factor: 100 },
  { name: "capacity_ah", sigma: "capacity_sigma_ah", title: "Capacity", label: "Capacity, Ah", factor: 1 },
  { name: "resistance_ohm", sigma: "resistance_sigma_ohm", title: "Resistance", label: "Resistance, mΩ", factor: 1000 },
];

function bandOf(values, sigmas, factor) {
  const edge = (sign) => values.map((value, n) => (known(value) && known(sigmas[n]) ? factor * (value + 2 * sign * sigmas[n]) : null));
  return sigmas?.some(known) ? { low: edge(-1), high: edge(1) } : {};
}

function packMap(pack) {
  const cells = cellsOf(pack);
  const share = (values) => {
    const middle = median(cells.filter(isBelieved).map((cell) => values[cell]));
    return (cell) => (isBelieved(cell) && known(values[cell]) ? 100 * (values[cell] / middle - 1) : null);
  };
  const views = [
    { title: "SOC", value: (cell) => (isBelieved(cell) ? times(C.soc_above_pack[cell], 100) : null), reach: 4, unit: " points", good: 1 },
    { title: "Capacity", value: share(C.capacity_ah), reach: 8, unit: " %", good: 1 },
    { title: "Resistance", value: share(C.resistance_ohm), reach: 30, unit: " %", good: -1 },
  ].filter((view) => cells.some((cell) => known(view.value(cell))));
  const worst = (view) => cells.reduce((most, cell) => Math.max(most, (-view.good * view.value(cell)) / view.reach), 0);
  views.sort((a, b) => worst(b) - worst(a));
  if (!views.length) return null;
  return section("Map of the pack", chooser(views.map((view) => view.title), (n) => {
    const { value, unit, good } = views[n], reach = Math.round(views[n].reach * Math.max(worst(views[n]), 1));
    const square = (cell) => {
      const level = (good * value(cell)) / reach, ink = Math.abs(level) > 0.7 ? "#fff" : "#1c2530";
      return el("a", {
        href: `#cell-${cell}`, class: isFlagged(cell) ? "flagged" : "", title: `${C.name[cell]}: ${fixed(value(cell), 1, unit)} ${C.flags[cell]}`,
        style: known(value(cell)) ? `background:${diverging(level)};color:${ink}` : "color:#5b6672",
      }, String(cell - firstCell[pack] + 1));
    };
    const ramp = el("span", { class: "ramp", style: `background:linear-gradient(90deg,${[-good, 0, good].map(diverging)})` });
    return el("div", null, el("div", { class: "map" }, cells.map(square)),
      el("div", { class: "controls" }, `−${reach}${unit}`, ramp, `+${reach}${unit} against the pack's median. Cells are in the log's order; flagged ones are outlined.`));
  }));
}

// A cell's traces with their bands, beside its pack's median; with a null cell, the median alone.
function traceCharts(pack, cell) {
  const traces = data.details[pack], place = cell === null ? "median" : cell - firstCell[pack], inPack = P.cells[pack] > 1 && cell !== null;
  if (!traces.soc?.[place]) return null;
  const { label, x } = timeAxis(traces.time), usual = median(x.slice(1).map((at, n) => at - x[n]));
  const gapped = x.map((_, n) => n > 0 && traces.gaps[n] > traces.gaps[n - 1]);
  const breaks = gapped.map((gap, n) => gap && x[n] - x[n - 1] > Math.max(5 * usual, 0.01 * x[x.length - 1]));
  const marks = x.slice(1).map((at, n) => (at + x[n]) / 2).filter((_, n) => gapped[n + 1]);
  const draw = (title, y, series) => section(data.runs > 1 ? `${title}, in this run's rows` : title, chart({ wide: true, x: { label }, y, marks, series: series.map((one) => one && { x, breaks, ...one }) }));
  const charts = QUANTITIES.filter(({ name }) => traces[name][place].length && (name === "soc" || !(data.runs > 1))).map(({ name, sigma, title, label: unit, factor }) => {
    const y = scaled(traces[name][place], factor), band = bandOf(traces[name][place], traces[sigma][place], factor);
    const own = { y, ...band, colour: COLOURS[0], name: (inPack ? C.name[cell] : medianName(pack)) + (band.low ? ", with two sigma either way" : "") };
    const limits = name === "soc" && y.every((value) => !(value < -5 || value > 105)) ? { low: -5, high: 105 } : { least: 0.05 * median(y) };
    return draw(title, { label: unit, skipsStart: true, ...limits }, [inPack && { y: scaled(traces[name].median, factor), colour: GREY, name: medianName(pack) }, own]);
  });
  const apart = inPack && traces.soc[place].map((soc, n) => (known(soc) ? 100 * (soc - traces.soc.median[n]) : null));
  if (apart) charts.splice(1, 0, draw("SOC above the pack's median", { label: "Points", least: 4 }, [{ y: apart, colour: COLOURS[0] }, { y: x.map(() => 0), colour: GREY }]));
  return charts;
}
