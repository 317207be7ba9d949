// A study: the ranking, the sweeps and the error envelopes.
const R = data.results, settings = JSON.parse(data.settings || "{}");
const results = range(R.method.length), methods = [...new Set(R.method)];
const swept = Object.keys(R).filter((name) => name.startsWith("sweep."));
const sweptName = (name) => name.slice("sweep.".length);
const pointOf = (row, names = swept) => names.map((name) => `${sweptName(name)} ${R[name][row]}`).join(", ");
// Black is kept for what was measured. Beyond the other six colours, the lines are dashed.
const colourOf = (method) => colour(methods.indexOf(method) % 6), isDashed = (method) => methods.indexOf(method) >= 6;
const lineOf = (method) => ({ colour: colourOf(method), dashed: isDashed(method), name: isDashed(method) ? `${method} (dashed)` : method });
const number = (source, title, name, factor, format) => ({ title, value: (row) => times(source[name]?.[row], factor), ...format });

function groups(items, key) {
  const found = new Map();
  for (const item of items) found.set(key(item), [...(found.get(key(item)) || []), item]);
  return [...found];
}

const text = (source, title, name) => ({ title, value: (row) => source[name]?.[row] });
const rankedBy = data.ranking.ranked_by?.[0] ?? (R.soc_against[0] === "reference SOC" ? "reference SOC" : "");
const [SCORE, SCORE_LABEL] = rankedBy === "measured capacities" ? ["capacity_rmse", "Capacity RMSE, %"] : ["soc_rmse", "SOC RMSE, points"];

function scoreColumns(source) {
  return [number(source, "Mean SOC RMSE, points", "soc_rmse.mean", 100, { decimals: 3 }), number(source, "95th percentile", "soc_rmse.p95", 100, { decimals: 3 }),
    number(source, "Worst", "soc_rmse.max", 100, { decimals: 3 }), text(source, "SOC against", "soc_against"),
    number(source, "Capacity RMSE, %", "capacity_rmse.mean", 100, { decimals: 2 }), text(source, "Capacity against", "capacity_against"),
    number(source, "Within two sigma, %", "within_two_sigma.mean", 100, { decimals: 0 }), number(source, "Settles in, s", "settling_s.mean", 1, { decimals: 0 }),
    number(source, "Diverged", "diverged", 1, { decimals: 0 })];
}

function sweepChart(name) {
  const rest = groups(results, (row) => pointOf(row, swept.filter((other) => other !== name)));
  return section(`Error against ${sweptName(name)}`, chooser(rest.map(([label]) => label), (n) => {
    const isNumeric = results.every((row) => known(R[name][row])), values = [...new Set(results.map((row) => R[name][row]))];
    const place = (row) => (isNumeric ? R[name][row] : values.indexOf(R[name][row]));
    const series = groups(rest[n][1], (row) => R.method[row]).map(([method, rows]) => {
      const column = (score) => rows.sort((a, b) => place(a) - place(b)).map((row) => times(R[`${SCORE}.${score}`][row], 100));
      return { y: column("mean"), low: column("p05"), high: column("p95"), x: rows.map(place), dots: 3, joined: true, ...lineOf(method) };
    });
    const spansDecades = (list) => list.every((value) => value > 0) && Math.max(...list) > 20 * Math.min(...list);
    const x = { label: [sweptName(name), data.units[sweptName(name)]].filter(Boolean).join(", "), log: isNumeric && spansDecades(values), text: isNumeric ? null : (tick) => values[tick] ?? "" };
    return chart({ wide: swept.length === 1, x, y: { label: SCORE_LABEL, log: spansDecades(series.flatMap((one) => one.y)) }, series });
  }), note(`The mean, and the middle 90 % of the trials, against the ${rankedBy || R.soc_against[0]}.`));
}

// The panels share their axes, so that they can be compared at a glance.
function envelopeCharts(envelopes) {
  const late = envelopes.flatMap(({ curves }) => ["min", "max"].flatMap((name) => scaled(curves[name], 100).slice(curves.time.length >> 4))
    .concat(scaled(curves.sigma, 200).slice(curves.time.length >> 2)));
  const reach = 1.1 * Math.min(100, Math.max(0.01, ...late.filter(known).map(Math.abs)));
  return pair(envelopes.map(({ result, log, curves }) => {
    const { label, x } = timeAxis(curves.time), points = (name, factor = 100) => scaled(curves[name], factor), own = colourOf(R.method[result]);
    const against = data.logs.soc_against[data.logs.log.findIndex((name, row) => name === log && data.logs.result[row] === result)];
    return el("div", null, el("h2", null, `${R.method[result]}, against the ${against}`), chart({ x: { label }, y: { label: "SOC error, points", low: -reach, high: reach }, series: [
      { x, low: points("min"), high: points("max"), colour: GREY, name: "All trials" },
      { x, y: points("p50"), low: points("p05"), high: points("p95"), colour: own, name: "Median, and the middle 90 %" },
      { x, y: points("sigma", 200), colour: COLOURS[6], dashed: true, name: "Two sigma, as it claims" }, { x, y: points("sigma", -200), colour: COLOURS[6], dashed: true }] }));
  }));
}

function capacityChart(envelopes) {
  const measured = data.envelopes.find((one) => one.log === envelopes[0].log && one.measured)?.measured, { time } = envelopes[0].curves;
  const { label, x } = timeAxis(time), scale = x[x.length - 1] / (time[time.length - 1] - time[0]);
  const usual = median(measured?.capacity_ah ?? []), shown = (values) => values?.map((ah) => (known(ah) && usual ? Math.min(ah, 2 * usual) : ah));
  return chart({ wide: true, x: { label }, y: { label: "Capacity, Ah" }, series: [
    ...envelopes.filter(hasCapacity).map(({ result, curves }) => ({ x, y: shown(curves.capacity_ah), low: shown(curves.capacity_min_ah), high: shown(curves.capacity_max_ah),
      ...lineOf(R.method[result]) })),
    measured && { x: measured.time.map((at) => (at - time[0]) * scale), y: measured.capacity_ah, colour: COLOURS[6], dots: 2, name: "Measured" }] });
}

const hasCapacity = (envelope) => envelope.curves.capacity_ah?.some(known);

function headline() {
  const K = data.ranking, error = (K.ranked_error ?? K.soc_rmse)[0];
  if (!known(K.soc_rmse[0])) return "Nothing was scored";
  if (!rankedBy || !known(error)) return methods.length > 1 ? "Nothing was measured, so the methods are not ranked" : `The disturbances move ${K.method[0]} by ${rounded(100 * K.soc_rmse[0], 2)} points of SOC`;
  const amount = `${rounded(100 * error, 2)} ${SCORE === "soc_rmse" ? "points of SOC" : "% of the capacity"}`;
  return methods.length > 1 ? `${K.method[0]} comes closest, at ${amount}` : `${K.method[0]} is off by ${amount}`;
}

function start() {
  const K = data.ranking, method = (source) => text(source, "Method", "method");
  const cases = groups(data.envelopes, (one) => [one.log, pointOf(one.result)].filter(Boolean).join(", "));
  const disturbed = [...(settings.disturbances || []), ...(settings.sweeps || [])].join("; ");
  show([[data.file]], [
    el("h1", null, headline()),
    el("p", { class: "lead" }, `${plural(settings.trials, "trial")} of each cell, with the same draws for every method, scored against the ${rankedBy || R.soc_against[0]} from ${settings.score_after_s} s on. ${disturbed ? `These were varied: ${disturbed}` : "Nothing was varied"}.`),
    section(rankedBy ? "Ranking" : "Methods", table(range(K.method.length), [{ title: "Rank", decimals: 0, value: (row) => (rankedBy && K.rank_by_error[row]) || null }, method(K),
      number(K, SCORE_LABEL, K.ranked_error ? "ranked_error" : "soc_rmse", 100, { decimals: 3 }), text(K, "Against", "ranked_by"),
      number(K, "Diverged, %", "diverged_share", 100, { decimals: 1 }), number(K, "Cost, ns a step", "ns_per_step", 1, { decimals: 1 })]),
    K.ranked_error && rankedBy ? note("Here a trial that diverged counts as an error of at least 100.") : null),
    data.envelopes.some(hasCapacity) && section("Capacity over time", chooser(cases.map(([label]) => label), (n) => capacityChart(cases[n][1])), note("A line is the mean of the trials, and its band holds them all.")),
    swept.length > 0 && pair(swept.map(sweepChart)),
    cases.length > 0 && section("Error over time", chooser(cases.map(([label]) => label), (n) => envelopeCharts(cases[n][1]))),
    section("Every result", table(results, [method(R), ...swept.map((name) => ({ title: sweptName(name), value: (row) => R[name][row], ...(known(R[name][0]) && { digits: 6 }) })), ...scoreColumns(R)])),
    new Set(data.logs.log).size > 1 && section("By log", table(range(data.logs.log.length), [{ title: "Log", value: (row) => data.logs.log[row] }, method(data.logs),
      { title: "At", value: (row) => pointOf(data.logs.result[row]) }, ...scoreColumns(data.logs)])),
  ], `${settings.model ? `The model's name is “${settings.model_name}”` : "Each log has its own model"}, and the seed is ${settings.seed}. Costs were measured on ${settings.device}.`);
}
