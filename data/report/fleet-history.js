// Pictures of a pack's whole history, which spans all its runs, and of the evidence for each finding.
// A history's days are drawn as dates where the log has them.
function historyAxis(pack, days) {
  const today = days[days.length - 1], origin = P.last_time[pack] / DAY_S - today;
  if (!isDate(P.last_time[pack])) return { x: days, axis: { label: "Days from the first row" } };
  const text = (tick) => (today < 8 && !Number.isInteger(tick) ? clockText(DAY_S * tick) : dateText(DAY_S * tick, today > 120 ? { year: "2-digit" } : {}));
  return { x: days.map((day) => origin + day), axis: { label: "Date", text } };
}

const historyOf = (pack, field, cell) => data.details[pack].history?.[field]?.[cell === null ? "median" : cell - firstCell[pack]];
const medianName = (pack) => (P.cells[pack] > 1 ? "The pack's median cell" : "Estimate");

const fadePerDay = (pack) => (P.fade_per_cycle[pack] * P.life_cycles[pack]) / P.life_days[pack] + (P.fade_per_day[pack] ?? 0);

// Paths that leave at today's slope, or more gently, and bend so as to reach the end of life after each of these spans.
function fan(today, now, middle, soonest, latest, slope) {
  const steps = range(61).map((n) => (n / 60) * Math.max(latest ?? middle, middle)), margin = now - endOfLife;
  const path = (span) => {
    const straight = Math.min(Math.max((slope || 0) * span, 0), margin);
    return steps.map((step) => Math.min(step / span, 1)).map((share) => now - straight * share - (margin - straight) * share ** 2);
  };
  const y = path(middle).map((value, n) => (n && steps[n - 1] >= middle ? null : value));
  return { x: steps.map((step) => today + step), y, low: path(soonest ?? middle), high: path(latest ?? middle), dashed: true, colour: COLOURS[1], name: "Forecast, with its 90 % interval" };
}

// The pack's SOH against its cycles, beside the sisters that its forecast rests on.
function sistersChart(pack) {
  const names = range(SISTERS.log.length).filter((row) => SISTERS.log[row] === P.log[pack]).map((row) => SISTERS.sister[row]);
  const used = historyOf(pack, "throughput_ah", null), rated = ratedAh(pack);
  if (!names.length || !used) return null;
  const lives = names.map((name, n) => {
    const rows = range(SISTER_LIVES.sister.length).filter((row) => SISTER_LIVES.sister[row] === name);
    return { x: rows.map((row) => SISTER_LIVES.cycles[row]), y: rows.map((row) => 100 * SISTER_LIVES.soh[row]), colour: GREY, name: !n && `Its nearest sisters: ${listed(names)}` };
  });
  const cycles = P.cycles[pack], ahead = fan(cycles, 100 * P.soh[pack], P.life_cycles[pack], P.life_cycles_low[pack], P.life_cycles_high[pack], 100 * P.fade_per_cycle[pack]);
  return chart({ wide: true, x: { label: "Equivalent full cycles", low: 0 }, y: { label: "SOH, %" }, series: [
    ...lives, { x: scaled(used, 0.5 / rated), y: scaled(historyOf(pack, "capacity_ah", null), 100 / rated), colour: COLOURS[0], dots: 2, joined: true, name: P.log[pack] }, ahead] });
}

function retirementsSection() {
  const R = columnsOf(data.retirements), unknown = F.packs_without_forecast[0], ended = F.packs_at_end[0];
  if (!R.packs.some(known)) return null;
  const x = { label: "Quarters from the newest row", text: wholeTicks }, name = "Expected, with its 90 % band";
  const plot = (column, label) => chart({ x, y: { label, low: 0 }, series: [
    { x: R.quarter, y: R[column], low: R[`${column}_low`], high: R[`${column}_high`], colour: COLOURS[1], dots: 3, joined: true, name }] });
  return section("Packs that will reach their end of life", pair(plot("packs", "In each quarter"), plot("total", "By the end of each quarter")),
    note(`This leaves out ${plural(ended, "pack")} already at the end, and ${plural(unknown, "pack")} whose life left is not yet known.`));
}

// The capacity, carried on to the end of life if that is known.
function capacityHistory(pack, cell, wide) {
  const { history, rated_ah: rated } = data.details[pack], middle = historyOf(pack, "capacity_ah", null);
  if (!middle?.some(known)) return null;
  const own = P.cells[pack] > 1 && cell !== null && historyOf(pack, "capacity_ah", cell), { x, axis } = historyAxis(pack, history.days);
  const factor = known(rated) ? 100 / rated : 1, [life, row] = own ? [C, cell] : [P, pack];
  const today = x[x.length - 1], now = times(life.capacity_ah[row], factor), left = life.life_days[row];
  const ahead = wide && left > 0 && now > endOfLife && fan(today, now, left, life.life_days_low[row], life.life_days_high[row], fadePerDay(pack) * 100);
  const horizon = ahead ? ahead.x[ahead.x.length - 1] - today : 0;
  const showsEnd = known(rated) && (ahead || Math.min(...scaled(own || middle, factor).filter(known)) < endOfLife + 8);
  return chart({
    wide, x: axis, y: { label: known(rated) ? "SOH, %" : "Capacity, Ah", least: 0.1 * now, skipsStart: true },
    series: [
      { x, y: scaled(middle, factor), ...bandOf(middle, historyOf(pack, "capacity_sigma_ah", null), factor), colour: own ? GREY : COLOURS[0], dots: 2, joined: true, name: `${medianName(pack)}, with two sigma either way` },
      own && { x, y: scaled(own, factor), colour: COLOURS[0], dots: 2, joined: true, name: C.name[cell] },
      ahead,
      known(countedAh(pack)) && { x: [today], y: [factor * countedAh(pack)], colour: COLOURS[2], dots: 5, name: "Counted from the BMS's SOC" },
      showsEnd && { x: [x[0], today + (ahead ? horizon : 0)], y: [endOfLife, endOfLife], colour: COLOURS[6], dashed: true, name: "End of life" },
    ],
  });
}

// A cell beside its pack's median or, with `isApart`, their difference. With a null cell, the median alone.
function fieldHistory(pack, cell, field, y, factor, { wide, isApart, isSound = () => true } = {}) {
  const middle = historyOf(pack, field, null), own = cell !== null && P.cells[pack] > 1 ? historyOf(pack, field, cell) : null;
  if (!middle?.some(known) || (cell !== null && P.cells[pack] > 1 && !own?.some(known))) return null;
  const { x, axis } = historyAxis(pack, data.details[pack].history.days), look = { x, dots: 2, joined: true };
  const base = (n) => (isApart && own ? middle[n] : 0), shown = (values) => values.map((value, n) => (known(value) && known(base(n)) && isSound(value, middle[n]) ? factor * (value - base(n)) : null));
  return chart({ wide, x: axis, y: { least: 0.1 * factor * Math.abs(median(middle)), ...y }, series: [
    { ...look, y: shown(middle), colour: own ? GREY : COLOURS[0], name: own && medianName(pack) }, own && { ...look, y: shown(own), colour: COLOURS[0], name: C.name[cell] }] });
}

const resistanceHistory = (pack, cell, wide) => fieldHistory(pack, cell, "resistance_ohm", { label: "Resistance, mΩ" }, 1000, { wide });
const isReading = (volts, packVolts) => Math.abs(volts / packVolts - 1) < 0.2; // and not what a logger writes for none
const voltageHistory = (pack, cell, isSound) => (cell === null || P.cells[pack] === 1 ? fieldHistory(pack, null, "voltage_v", { label: "Voltage, V" }, 1)
  : fieldHistory(pack, cell, "voltage_v", { label: "Voltage above the pack's, mV", least: 20 }, 1000, { isApart: true, isSound }));

function historySections(pack, cell) {
  const capacity = capacityHistory(pack, cell, true), resistance = resistanceHistory(pack, cell, true);
  const sisters = (cell === null || P.cells[pack] === 1) && sistersChart(pack);
  return [capacity && section("Capacity over the whole history", capacity), sisters && section("Beside its sisters", sisters),
    resistance && section("Resistance over the whole history", resistance)];
}

// Every cell of a pack as it is now. It also stands in for a history that the page has no room for.
function acrossPack(row, name, label, factor) {
  const cells = cellsOf(row.pack), dots = (some) => ({ x: some.map((cell) => cell - firstCell[row.pack] + 1), y: some.map((cell) => times(C[name][cell], factor)) });
  return chart({ x: { label: "Cell, in the log's order", text: wholeTicks }, y: { label }, series: [
    { ...dots(cells), colour: row.cell === null ? COLOURS[0] : GREY, dots: 3 }, row.cell !== null && { ...dots([row.cell]), colour: COLOURS[1], dots: 5, name: C.name[row.cell] }] });
}

function spreadHistory(pack) {
  const { spread_days_ago: daysAgo, spread_v: volts } = data.details[pack];
  return chart({ x: { label: "Days before the last row" }, y: { label: "Highest less lowest cell, mV", low: 0 },
    series: [{ x: daysAgo.map((days) => -days), y: volts.map((v) => 1000 * v), dots: 4 }] });
}

function evidenceChart(row) {
  const { pack, cell } = row;
  const socs = () => acrossPack(row, "soc_above_pack", "SOC above the pack's, points", 100);
  const capacities = () => acrossPack(row, "capacity_ah", "Capacity, Ah", 1), resistances = () => acrossPack(row, "resistance_ohm", "Resistance, mΩ", 1000);
  switch (row.kind) {
    case "module-soc": return socs();
    case "module-capacity": return capacities();
    case "module-resistance": return resistances();
    case "imbalance": return voltageHistory(pack, cell, isReading) ?? socs();
    case "self-discharge": return fieldHistory(pack, cell, "soc", { label: "SOC above the pack's, points", least: 4 }, 100, { isApart: true }) ?? socs();
    case "high-resistance": return resistanceHistory(pack, cell) ?? resistances();
    case "sensor": case "no-data": case "diverged": case "doubtful":
      return voltageHistory(pack, cell) ?? acrossPack(row, "voltage_rmse_v", "Voltage missed by, mV", 1000);
    case "cell-spread": return spreadHistory(pack);
    case "current-sensor": return fieldHistory(pack, null, "current_a", { label: "Logged current, A" }, 1) ?? socs();
    default: return (cell === null || historyOf(pack, "capacity_ah", cell) ? capacityHistory(pack, cell) : null) ?? capacities();
  }
}
