// From fleet to pack to cell.
const method = settings.methods?.[0]?.method ?? "an unknown method";
const FOOT = `Estimated with ${method}, and the model ${settings.model_name}. ± is one sigma. Resistance is after 10 s, at half charge and 25 °C.`;

function unknowns() {
  const lone = packs.filter((pack) => P.cells[pack] < 3).length, short = findings.filter((row) => row.kind === "too-little-data").length;
  const some = (count) => (packs.length === 1 ? "This log has" : `${plural(count, "log")} ${count === 1 ? "has" : "have"}`);
  const misfits = packs.filter((pack) => data.cleaning.warning[pack] && !isDoubtfulPack(pack));
  return [
    misfits.slice(0, 3).map((pack) => warning(packLink(pack), `: ${data.cleaning.warning[pack]}.`)),
    misfits.length > 3 && warning(`So for ${plural(misfits.length - 3, "more log")}.`),
    !hasCapacity && warning(`There is no estimate of capacity from ${method}, so SOH, usable capacity and life left cannot be known.`),
    hasCapacity && !hasRating && warning("SOH and life left cannot be known without a rated capacity. Give one with --rated-capacity."),
    short > 0 && warning(`${some(short)} too little data to tell the capacity, so a weak cell there may not be flagged.`),
    lone > 0 && warning(`${some(lone)} fewer than three cells. With nothing to compare them with, leaks and imbalance cannot be known.`),
  ];
}

const doubts = findings.filter((row) => row.kind === "doubtful");
const doubtWarning = (row) => warning(el("b", null, row.cell === null && P.cells[row.pack] > 1 ? "The whole pack is doubtful" : "Doubtful"),
  `, so do not rely on the numbers here: ${row.evidence}.`);
const packDoubts = (pack) => doubts.filter((row) => row.pack === pack && row.cell === null).map(doubtWarning);

function verdict() {
  const doubted = `${doubtfulCells.toLocaleString("en")} of ${plural(allCells.length, "cell")} ${doubtfulCells === 1 ? "is" : "are"} doubtful`;
  if (doubtfulCells === allCells.length) return "The estimates are doubtful";
  return doubtfulCells ? `${doubted}. ${healthVerdict()}` : healthVerdict();
}

function healthVerdict() {
  const judged = allCells.filter((cell) => !isDoubtful(cell)), faulty = judged.filter(isFlagged), total = plural(judged.length, doubtfulCells ? "other cell" : "cell");
  const flagged = faulty.length, worn = findings.filter((row) => row.kind === "worn-out").length;
  const where = packs.length > 1 ? `, in ${plural(new Set(faulty.map((cell) => packOf[cell])).size, "pack")}` : "";
  const cells = flagged ? `${flagged.toLocaleString("en")} of ${total} need${flagged === 1 ? "s" : ""} a look${where}`
    : judged.every((cell) => C.flags[cell]) ? "Too little data for a verdict" : `No fault found in ${total}`;
  return cells + (worn ? `. ${plural(worn, "pack")} ${worn === 1 ? "is" : "are"} worn out` : "");
}

function packsTable() {
  const number = (title, name, factor, decimals) => ({ title, value: (pack) => times(P[name][pack], factor), decimals });
  return table(packs.slice().sort((a, b) => P.rank[a] - P.rank[b]), [
    number("Rank", "rank", 1, 0), { title: "Pack", value: (pack) => P.log[pack], show: (pack) => [packLink(pack), isDoubtfulPack(pack) && [" ", badges("doubtful")]] },
    number("Cells", "cells", 1, 0), number("Flagged", "flagged", 1, 0), { title: "Doubtful", value: (pack) => (doubtfulCells ? doubtfulIn(pack) : null), decimals: 0 },
    number("SOH, %", "soh", 100, 1), number("Capacity, Ah", "capacity_ah", 1, capacityDecimals), { title: "Counted, Ah", value: countedAh, decimals: capacityDecimals },
    number("Usable, Ah", "usable_ah", 1, capacityDecimals), number("Balancing would add, Ah", "balancing_gain_ah", 1, capacityDecimals),
    number("Cycles seen", "cycles", 1, 1), lifeColumn(P),
  ], { pageRows: 10, search: (pack) => P.log[pack] });
}

function packTiles(pack) {
  const sigma = `± ${ampHours(P.capacity_sigma_ah[pack])}`, many = P.cells[pack] > 1;
  const counted = known(countedAh(pack)) && ["Counted capacity", ampHours(countedAh(pack)), `± ${ampHours(P.counted_capacity_sigma_ah[pack])}, against the log's own SOC`];
  const seen = (more) => ["Seen", `${rounded(P.days[pack], 3)} days`, more + plural(data.cleaning.gaps[pack], "gap")];
  if (isDoubtfulPack(pack)) return tiles(["Health and life left", "not given", "The estimates are doubtful"], counted, seen(""));
  return tiles(
    hasRating ? ["SOH of the median cell", fixed(times(P.soh[pack], 100), 1, " %"), `${ampHours(P.capacity_ah[pack])} ${sigma}`]
      : hasCapacity && ["Capacity of the median cell", ampHours(P.capacity_ah[pack]), sigma],
    counted,
    hasCapacity && many && ["Usable capacity", ampHours(P.usable_ah[pack]), `The smallest cell is ${P.weakest[pack]}`],
    hasCapacity && many && ["Balancing would add", ampHours(P.balancing_gain_ah[pack])],
    lifeTile(P, pack),
    seen(`${rounded(P.cycles[pack], 3)} full cycles, `));
}

function packParts(pack) {
  const own = findings.filter((row) => row.pack === pack && !isDoubtfulPack(pack));
  return [packDoubts(pack), packTiles(pack), own.length > 0 && section("What to look at", findingsTable(own, false)), P.cells[pack] > 2 && packMap(pack),
    historyChart(pack, NaN), section("Cells", cellsTable(cellsOf(pack), false)), traceCharts(pack, P.cells[pack] > 1 ? null : firstCell[pack])];
}

function fleetParts() {
  const others = findings.filter((row) => row.kind !== "doubtful");
  const aboutCells = others.filter((row) => row.cell !== null), aboutPacks = others.filter((row) => row.cell === null);
  const soonest = packs.filter((pack) => P.life_days[pack] > 0).sort((a, b) => P.life_days[a] - P.life_days[b])[0];
  const gain = P.balancing_gain_ah.map((ah, pack) => times(ah, 100 / P.usable_ah[pack]));
  const health = allCells.filter(isBelieved).map((cell) => (hasRating ? sohOf(cell) : C.capacity_ah[cell])), percent = (name) => fixed(100 * F[name][0], 1);
  const label = hasRating ? "SOH, %" : "Capacity, Ah", ranked = packs.filter((pack) => !isDoubtfulPack(pack)).sort((a, b) => P.rank[a] - P.rank[b]);
  const byRank = (values, colour, name) => ({ x: ranked.map((pack) => P.rank[pack]), y: ranked.map((pack) => times(values[pack], hasRating ? 100 : 1)), dots: packs.length > 200 ? 1.5 : 3.5, colour, name });
  return [
    tiles(["Packs", packs.length.toLocaleString("en"), plural(allCells.length, "cell")],
      doubtfulCells > 0 && ["Doubtful", plural(doubtfulCells, "cell"), `${plural(F.doubtful_packs[0], "whole pack")}; left out of these figures`],
      known(F.soh_p50[0]) && ["Median SOH", `${percent("soh_p50")} %`, `Nine packs in ten: ${percent("soh_p05")} to ${percent("soh_p95")} %`],
      gain.some(known) && ["Balancing would add", fixed(median(gain), 1, " %"), "to the median pack's usable capacity"],
      ["Next pack to wear out", soonest === undefined ? "not yet known" : lifeText(P, soonest, "days")[0], soonest !== undefined && packLink(soonest)]),
    doubts.length > 0 && section("Doubtful estimates, and what to try", findingsTable(doubts, true)),
    aboutCells.length > 0 && section("Cells to look at", findingsTable(aboutCells, true)),
    health.some(known) && pair(section("Spread over all cells", histogram(health, label, "Cells")),
      section("Packs, the least usable first", chart({ x: { label: "Rank", text: (tick) => (Number.isInteger(tick) ? tick : "") }, y: { label: hasRating ? "% of the rated capacity" : "Ah" },
        series: [byRank(hasRating ? P.soh : P.capacity_ah, COLOURS[0], "Median cell"), byRank(hasRating ? P.usable_share : P.usable_ah, COLOURS[1], "Usable")] }))),
    aboutPacks.length > 0 && section("Findings about whole packs", findingsTable(aboutPacks, true)),
    section("Packs", packsTable()), section("All cells", cellsTable(allCells, true)),
  ];
}

function cellParts(cell) {
  const pack = packOf[cell], own = findings.filter((row) => row.cell === cell), traces = traceCharts(pack, cell);
  const absent = data.details.some((one) => one.time) ? `This report has no traces of this cell. For all of its pack's, make it with --pack ${P.log[pack]}.`
    : "The result has no traces. Estimate without --trace none to see them.";
  return [
    el("h1", null, `${C.name[cell]} in ${P.log[pack]}`), el("p", { class: "lead" }, C.flags[cell] ? badges(C.flags[cell]) : "No fault found."),
    packDoubts(pack), own.map((row) => (row.kind === "doubtful" ? doubtWarning(row) : warning(el("b", null, row.kind), `: ${row.evidence}.`))),
    tiles(["SOC", fixed(times(C.soc[cell], 100), 1, " %"), `± ${fixed(times(C.soc_sigma[cell], 100), 1)} points`],
      hasCapacity && ["Capacity", ampHours(C.capacity_ah[cell]), `± ${ampHours(C.capacity_sigma_ah[cell])}${hasRating ? `; SOH ${fixed(sohOf(cell), 1, " %")}` : ""}`],
      known(C.resistance_ohm[cell]) && ["Resistance", fixed(1000 * C.resistance_ohm[cell], resistanceDecimals, " mΩ"), `Its pack: ${fixed(times(P.resistance_ohm[pack], 1000), resistanceDecimals, " mΩ")}`],
      lifeTile(C, cell), ["Voltage missed by", fixed(times(C.voltage_rmse_v[cell], 1000), 1, " mV"), `${plural(C.rejected[cell], "row")} not used`]),
    traces || note(absent), historyChart(pack, cell),
  ];
}

function route() {
  const [, kind, digits] = /^#(pack|cell)-(\d+)$/.exec(location.hash) || [], index = Number(digits), home = [data.file, "#"];
  if (kind === "cell" && index < allCells.length)
    show([home, [P.log[packOf[index]], `#pack-${packOf[index]}`], [C.name[index]]], cellParts(index), FOOT);
  else if (kind === "pack" && index < packs.length)
    show([home, [P.log[index]]], [el("h1", null, P.log[index]), el("p", { class: "lead" }, `${plural(P.cells[index], "cell")}, ${P.flagged[index]} flagged. ${isDoubtfulPack(index) ? "It is left out of the ranking." : `Rank ${P.rank[index]} of ${packs.length}, from the least usable.`}`), packParts(index)], FOOT);
  else show([[data.file]], [el("h1", null, verdict()), packs.length === 1 && el("p", { class: "lead" }, P.log[0]), unknowns(), packs.length > 1 ? fleetParts() : packParts(0)], FOOT);
}

function start() {
  window.addEventListener("hashchange", route);
  route();
}
