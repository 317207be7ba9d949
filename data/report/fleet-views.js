// From fleet to pack to cell.
const method = settings.methods?.[0]?.method ?? "an unknown method";
const modelUsed = !settings.model ? "each pack's own model" : settings.model_name === "the model" ? "a model that was given as text" : `the model ${settings.model_name}`;
const FOOT = `Estimated by the method ${method}, with ${modelUsed}. The state of health (SOH) is the capacity over the rated capacity, and the SOC is the state of charge. ` +
  "A figure after ± is one sigma: the truth is within twice that about 19 times in 20. Resistance is after 10 s, at half charge and 25 °C. Times are as the logs give them, or in UTC if they name a zone.";

function whenLine() {
  const estimated = isDate(data.written) ? `Estimated on ${dayText(data.written)}` : "Estimated";
  return isDate(newestTime) ? `${estimated}, from data up to ${timeText(newestTime)}.` : isDate(data.written) && `${estimated}.`;
}

function silences() {
  const silent = packs.filter(isSilent).sort((a, b) => P.last_time[a] - P.last_time[b]), shown = silent.slice(0, 4);
  const names = shown.map((pack, n) => [n ? "; " : "", packLink(pack), `, last on ${dayText(P.last_time[pack])}`]);
  return silent.length > 0 && warning(`${plural(silent.length, "pack")} sent nothing in the last ${SILENT_DAYS} days of this report: `, names,
    silent.length > shown.length ? `; and ${(silent.length - shown.length).toLocaleString("en")} more.` : ".");
}

function unknowns() {
  const lone = packs.filter((pack) => P.cells[pack] < 3).length, short = findings.filter((row) => row.kind === "too-little-data").length;
  const some = (count) => (packs.length === 1 ? "This pack has" : count === packs.length ? "Every pack has" : `${plural(count, "pack")} ${count === 1 ? "has" : "have"}`);
  const warnings = columnsOf(data.cleaning).warning, misfits = packs.filter((pack) => warnings[pack] && !isDoubtfulPack(pack));
  return [
    misfits.slice(0, 3).map((pack) => warning(packLink(pack), `: ${warnings[pack]}.`)),
    misfits.length > 3 && warning(`There is a warning like these for ${plural(misfits.length - 3, "more pack")}.`),
    !hasCapacity && warning(`There is no estimate of capacity from ${method}, so SOH, usable capacity and life left cannot be known.`),
    hasCapacity && !hasRating && warning("SOH and life left cannot be known without a rated capacity, and a model that knows full and empty."),
    short > 0 && warning(`${some(short)} too little data to tell the capacity closely, so a weak cell may not be flagged yet.`),
    lone > 0 && note(`${some(lone)} the voltage of fewer than three cells, so a single weak, leaking or unbalanced cell cannot be singled out.`),
  ];
}

const doubts = findings.filter((row) => row.kind === "doubtful");
const packDoubts = (pack) => doubts.filter((row) => row.pack === pack && row.cell === null)
  .map((row) => warning(el("b", null, "The whole pack is doubtful"), `, so do not rely on the numbers here: ${row.evidence}.`));

function verdict() {
  const doubted = `${doubtfulCells.toLocaleString("en")} of ${plural(allCells.length, unit)} ${doubtfulCells === 1 ? "is" : "are"} doubtful`;
  if (doubtfulCells === allCells.length) return "The estimates are doubtful";
  return doubtfulCells ? `${doubted}. ${healthVerdict()}` : healthVerdict();
}

function healthVerdict() {
  const judged = allCells.filter((cell) => !isDoubtful(cell)), faulty = judged.filter(isFlagged), total = plural(judged.length, doubtfulCells ? `other ${unit}` : unit);
  const flagged = faulty.length, worn = findings.filter((row) => row.kind === "worn-out").length;
  const grave = new Set(findings.filter((row) => row.cell === null && (row.severity === "medium" || row.kind === "knee") && row.kind !== "doubtful").map((row) => row.pack)).size;
  const where = packs.length > 1 && unit === "cell" ? `, in ${plural(new Set(faulty.map((cell) => packOf[cell])).size, "pack")}` : "";
  const wornOut = worn > 0 && (packs.length === 1 ? "The pack is worn out" : `${plural(worn, "pack")} ${worn === 1 ? "is" : "are"} worn out`);
  if (allCells.length === 1 && (flagged || grave)) return wornOut || "The pack needs a look";
  const cells = flagged ? `${flagged.toLocaleString("en")} of ${total} need${flagged === 1 ? "s" : ""} a look${where}`
    : grave ? `${plural(grave, "pack")} need${grave === 1 ? "s" : ""} a look`
    : judged.every((cell) => C.flags[cell]) ? "Too little data for a verdict" : allCells.length === 1 ? "No fault found" : `No fault found in ${total}`;
  const mayBeWorn = packs.length === 1 && known(P.soh[0]) && 100 * P.soh[0] < endOfLife && "The pack may be past its end of life";
  return [cells, wornOut || mayBeWorn].filter(Boolean).join(". ");
}

function countedTile(pack) {
  const [ah, sigma] = [countedAh(pack), P.counted_capacity_sigma_ah[pack]], hasSoh = known(ratedAh(pack));
  return known(ah) && [hasSoh ? "Counted SOH" : "Counted capacity", hasSoh ? sohText(pack, ah, sigma) : ampHours(ah, sigma), `${hasSoh ? `${ampHours(ah)}: the` : "The"} charge over the change in the BMS's SOC`];
}

function spreadTile(pack) {
  const [trend, sigma] = [P.spread_trend_v_per_day[pack], P.spread_trend_sigma_v_per_day[pack]];
  const course = !known(trend) ? "It takes five days to tell a trend" : Math.abs(trend) < 2 * sigma ? "It has no clear trend" : `It ${trend > 0 ? "grows" : "shrinks"} by ${rounded(30e3 * Math.abs(trend), 2, " mV")} a month`;
  return known(P.spread_v[pack]) && ["Highest less lowest cell", fixed(1000 * P.spread_v[pack], 0, " mV"), `At rest. ${course}`];
}

const healthTile = (pack, ah, sigma, whose) => (known(ratedAh(pack)) ? [`SOH${whose}`, sohText(pack, ah, sigma), !isUntried(pack) && `${ampHours(ah)} of a rated ${rounded(ratedAh(pack), 4, " Ah")}`]
  : hasCapacity && [`Capacity${whose}`, ampHours(ah, sigma)]);

function packTiles(pack) {
  const many = P.cells[pack] > 1, span = plural(Number(P.days[pack].toPrecision(2)), "day");
  const use = known(P.cycles[pack]) ? `${plural(Number(P.cycles[pack].toPrecision(2)), "full cycle")} in ${span}` : span;
  const seen = isDate(P.last_time[pack]) ? ["Last heard from", dayText(P.last_time[pack]), `Its history has ${use}`] : ["Seen", span, known(P.cycles[pack]) && use];
  if (isDoubtfulPack(pack)) return tiles(["Health and life left", "not given", "The estimates are doubtful"], countedTile(pack), spreadTile(pack), seen);
  return tiles(healthTile(pack, P.capacity_ah[pack], P.capacity_sigma_ah[pack], many ? " of the median cell" : ""), countedTile(pack),
    hasCapacity && many && ["Usable capacity", ampHours(P.usable_ah[pack]), `Balancing would add ${ampHours(P.balancing_gain_ah[pack])}. The smallest cell is ${P.weakest[pack]}`],
    spreadTile(pack), lifeTile(P, pack), seen);
}

// The news first, and apart, once there has been a run to compare with.
function findingsSections(rows, withPack) {
  const news = rows.filter(isNews), standing = rows.filter((row) => !isNews(row));
  return [findingsSection("New or worse since the last run", news, withPack), findingsSection(hasEarlierRun ? "Known from earlier runs" : "What to look at", standing, withPack)];
}

function lossesNote(pack) {
  const told = [["lithium_loss", "its lithium"], ["positive_loss", "its positive electrode"], ["negative_loss", "its negative electrode"]]
    .filter(([name]) => known(P[name]?.[pack])).map(([name, of]) => `${banded(100 * P[name][pack], 100 * P[`${name}_sigma`][pack], 1, " %")} of ${of}`);
  return told.length > 0 && !isDoubtfulPack(pack) && note(`Beside the model's cell, it has lost ${told.join(", and ")}.`);
}

function packParts(pack) {
  const own = findings.filter((row) => row.pack === pack && !isDoubtfulPack(pack)), many = P.cells[pack] > 1;
  return [packDoubts(pack), packTiles(pack), lossesNote(pack), problemsSection(packs.length > 1 ? pack : undefined), findingsSections(own, false), P.cells[pack] > 2 && packMap(pack),
    historySections(pack, null), many && section("Cells", cellsTable(cellsOf(pack), false)), traceCharts(pack, many ? null : firstCell[pack])];
}

function fleetSoh() {
  const judged = packs.filter((pack) => known(P.soh[pack])), percent = (name) => fixed(100 * F[name][0], 1);
  const sigma = median(judged.map((pack) => percentOf(pack, P.capacity_sigma_ah[pack])));
  const spread = judged.length >= 20 ? `Nine packs in ten are between ${percent("soh_p05")} and ${percent("soh_p95")} %`
    : judged.length > 1 && `The packs range from ${percent("soh_min")} to ${percent("soh_max")} %`;
  return judged.length > 0 && [judged.length > 1 ? "Median SOH" : "SOH", banded(100 * F.soh_p50[0], sigma, 1, " %"), spread];
}

function spreadCharts() {
  const health = allCells.filter(isBelieved).map((cell) => (hasRating ? percentOf(packOf[cell], C.capacity_ah[cell]) : C.capacity_ah[cell]));
  const ranked = packs.filter((pack) => !isDoubtfulPack(pack)).sort((a, b) => P.rank[a] - P.rank[b]), dots = packs.length > 200 ? 1.5 : 3.5;
  const byRank = (amounts) => ranked.map((pack) => (hasRating ? percentOf(pack, amounts[pack]) : amounts[pack])), x = ranked.map((pack) => P.rank[pack]);
  return health.some(known) && packs.length > 4 && pair(section(`Spread over all ${unit}s`, histogram(health, hasRating ? "SOH, %" : "Capacity, Ah", `Number of ${unit}s`)),
    section("Packs, the least usable first", chart({ x: { label: "Rank", text: wholeTicks }, y: { label: hasRating ? "% of the rated capacity" : "Ah" }, series: [
      { x, y: byRank(P.capacity_ah), ...bandOf(byRank(P.capacity_ah), byRank(P.capacity_sigma_ah), 1), dots, colour: COLOURS[0], name: "Capacity, with two sigma either way" },
      unit === "cell" && { x, y: byRank(P.usable_ah), dots, colour: COLOURS[1], name: "Usable" }] })));
}

function fleetParts() {
  const soonest = packs.filter((pack) => P.life_days[pack] > 0).sort((a, b) => P.life_days[a] - P.life_days[b])[0];
  const gain = packs.filter((pack) => P.cells[pack] > 1).map((pack) => times(P.balancing_gain_ah[pack], 100 / P.usable_ah[pack]));
  const wholly = F.doubtful_packs[0], doubtful = wholly ? plural(wholly, "pack") : plural(doubtfulCells, "cell");
  return [
    tiles(["Packs", packs.length.toLocaleString("en"), unit === "cell" && `With ${plural(allCells.length, "cell")} in all`],
      doubtfulCells > 0 && ["Doubtful", doubtful, "Left out of these figures"], fleetSoh(),
      gain.some(known) && ["Balancing would add", fixed(median(gain), 1, " %"), "To a typical pack's usable capacity"],
      hasRating && ["Next pack to wear out", soonest === undefined ? (findings.filter((row) => row.kind === "worn-out").length === packs.length ? "all have" : "not yet known") : `in ${lifeText(P, soonest, "days")[0]}`, soonest !== undefined && packLink(soonest)]),
    problemsSection(), doubts.length > 0 && section("Doubtful estimates, and what to try", findingsTable(doubts, true)),
    section("Packs", packsTable()), findingsSections(findings.filter((row) => row.kind !== "doubtful" && !isDoubtfulPack(row.pack)), true), retirementsSection(), spreadCharts(),
    unit === "cell" && section("All cells", cellsTable(allCells, true)),
  ];
}

function whyNoTraces(pack) {
  if (settings.trace === "none") return "This result has no traces, as it was made with --trace none.";
  return data.details[pack].is_traced ? `To keep this page small, it has no traces of this cell. A report that is made with --pack ${P.log[pack]} has them.`
    : "This pack had no new rows in this run, so there are no traces of it.";
}

function cellParts(cell) {
  const pack = packOf[cell], own = findings.filter((row) => row.cell === cell);
  return [
    el("h1", null, `${C.name[cell]} in ${P.log[pack]}`), el("p", { class: "lead" }, C.flags[cell] ? badges(C.flags[cell]) : "No fault found."), packDoubts(pack),
    tiles(["SOC", banded(times(C.soc[cell], 100), times(C.soc_sigma[cell], 100), 1, " %")],
      healthTile(pack, C.capacity_ah[cell], C.capacity_sigma_ah[cell], ""), countedTile(pack)?.map?.((text, n) => (n ? text : `${text} of its pack`)),
      known(C.resistance_ohm[cell]) && ["Resistance", fixed(1000 * C.resistance_ohm[cell], resistanceDecimals, " mΩ"), `Its pack's is ${fixed(times(P.resistance_ohm[pack], 1000), resistanceDecimals, " mΩ")}`],
      lifeTile(C, cell), ["Voltage missed by", fixed(times(C.voltage_rmse_v[cell], 1000), 1, " mV"), `${plural(C.rejected[cell], "row")} could not be used`]),
    findingsSection("What to look at", own, false), historySections(pack, cell), traceCharts(pack, cell) || note(whyNoTraces(pack)),
  ];
}

function packLead(pack) {
  const cells = P.cells[pack] > 1 ? `Of its ${plural(P.cells[pack], "cell")}, ${P.flagged[pack] || "none"} ${P.flagged[pack] > 1 ? "are" : "is"} flagged. ` : "";
  return cells + (isDoubtfulPack(pack) ? "It is left out of the ranking." : packs.length > 1 ? `It ranks ${P.rank[pack]} of ${packs.length.toLocaleString("en")}, where 1 has the least usable capacity.` : "");
}

function firstPage() {
  if (!packs.length) return [el("h1", null, "No pack has been heard from yet"), el("p", { class: "lead" }, whenLine()), problemsSection()];
  return [el("h1", null, packs.length === 1 && `${P.log[0]}: `, verdict()), el("p", { class: "lead" }, whenLine(), changesLine()), silences(), unknowns(), packs.length > 1 ? fleetParts() : packParts(0)];
}

function route() {
  const [, kind, digits] = /^#(pack|cell)-(\d+)$/.exec(location.hash) || [], index = Number(digits), home = [data.file, "#"];
  if (kind === "cell" && index < allCells.length)
    show([home, [P.log[packOf[index]], `#pack-${packOf[index]}`], [C.name[index]]], cellParts(index), FOOT);
  else if (kind === "pack" && index < packs.length)
    show([home, [P.log[index]]], [el("h1", null, P.log[index]), el("p", { class: "lead" }, packLead(index)), packParts(index)], FOOT);
  else show([[data.file]], firstPage(), FOOT);
}

function start() {
  window.addEventListener("hashchange", route);
  route();
}
