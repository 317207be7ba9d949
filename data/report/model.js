// A model: its curves, and the residuals that `fit` left.
const model = JSON.parse(data.model), fit = JSON.parse(data.fit || "{}") || {};
const AXES = { soc: ["SOC, %", 100, " %"], temperature_c: ["Temperature, °C", 1, " °C"], soh: ["SOH, %", 100, " % SOH"] };

// A table as curves along its first axis, one for each knot of the others. A number is drawn flat.
function curves(parameter, label, factor, log) {
  const grid = known(parameter) ? { soc: [0, 1], values: [parameter, parameter] } : parameter;
  const [along, ...others] = Object.keys(AXES).filter((axis) => grid[axis]);
  const places = others.reduce((found, axis) => found.flatMap((place) => grid[axis].map((_, n) => [...place, n])), [[]]);
  const series = places.map((place, n) => ({
    x: scaled(grid[along], AXES[along][1]), y: grid.values.map((values) => factor * place.reduce((inner, at) => inner[at], values)), colour: colour(n), dashed: n >= COLOURS.length,
    name: others.map((axis, k) => rounded(grid[axis][place[k]] * AXES[axis][1], 3, AXES[axis][2])).join(", "),
  }));
  const sizes = series.flatMap((one) => one.y), typical = median(sizes), soars = log && typical > 0 && Math.max(...sizes) > 12 * typical;
  for (const one of soars ? series : []) one.y = one.y.map((value) => Math.max(value, typical / 30));
  return chart({ x: { label: AXES[along][0] }, y: { label, log: soars, low: log && !soars ? 0 : undefined }, series });
}

function residualCharts() {
  const logs = Array.isArray(fit.residuals) ? fit.residuals : [];
  const list = (values) => (Array.isArray(values) ? values : []);
  const against = (axis) => chart({
    x: { label: AXES[axis][0] }, y: { label: "Measured less modelled, mV", least: 10, ...limits },
    series: logs.map((log, n) => ({ x: scaled(list(log?.[axis]), AXES[axis][1]), y: scaled(list(log?.mean_v), 1000), dots: 2.5, colour: colour(n), name: logs.length <= COLOURS.length && String(log?.log) })),
  });
  if (!logs.length) return warning("This model holds no residuals. One that kalcell fit writes does.");
  const sizes = logs.flatMap((log) => list(log?.mean_v)).filter(known).map(Math.abs).sort((a, b) => a - b);
  const reach = Math.max(2000 * (sizes[Math.floor(0.97 * sizes.length)] || 0), 2), limits = { low: -reach, high: reach };
  const beyond = sizes.filter((size) => 1000 * size > reach).length;
  const caption = `Each dot is the mean over a short stretch of a log.${beyond ? ` ${plural(beyond, "dot")} ${beyond === 1 ? "lies" : "lie"} off the scale, by up to ${rounded(1000 * sizes[sizes.length - 1], 2)} mV.` : ""}`;
  return pair(section("Residuals over SOC", against("soc"), note(caption)), section("Residuals over temperature", against("temperature_c")));
}

function start() {
  const span = (low, high, factor, unit) => `${fixed(times(low, factor), 0)} to ${fixed(times(high, factor), 0, unit)}`;
  const pairs = model.rc.map(({ r_ohm, tau_s }, n) => section(`RC pair ${n + 1}${known(tau_s) ? `, ${rounded(tau_s, 3)} s` : ""}`, curves(r_ohm, "Resistance, mΩ", 1000, true)));
  show([[data.file]], [
    el("h1", null, `A model of a ${rounded(model.capacity_ah, 4)} Ah cell`), model.source && el("p", { class: "lead" }, model.source),
    tiles(["Capacity", rounded(model.capacity_ah, 4, " Ah"), known(model.rated_capacity_ah) && `Rated ${rounded(model.rated_capacity_ah, 4)} Ah`],
      ["Resistance", rounded(1000 * data.resistance_ohm, 3, " mΩ"), "After 10 s, at half charge and 25 °C"],
      known(fit.voltage_rmse_v) && ["Voltage error", fixed(1000 * fit.voltage_rmse_v, 1, " mV"), known(fit.held_out_rmse_v) && `${fixed(1000 * fit.held_out_rmse_v, 1, " mV")} on rows held out`],
      known(fit.soc_min) && ["SOC seen", span(fit.soc_min, fit.soc_max, 100, " %"), `At ${span(fit.temperature_min_c, fit.temperature_max_c, 1, " °C")}`]),
    fit.next_test && warning(`What would help most: ${fit.next_test}.`),
    pair(section("Open-circuit voltage", curves(model.ocv_v, "OCV, V", 1)), section("Series resistance", curves(model.r0_ohm, "Resistance, mΩ", 1000, true))),
    residualCharts(),
    pair(pairs, model.hysteresis && section("Hysteresis", curves(model.hysteresis.voltage_v, "Half the gap, mV", 1000, true)),
      model.voltage_error_v && section("The error that the model expects", curves(model.voltage_error_v, "Error, mV", 1000, true))),
  ], "");
}
