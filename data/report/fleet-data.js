// A result's tables as rows, and the columns and words that its views share.
// An empty result, and one of version 1, lack some columns.
const columnsOf = (table) => new Proxy(table ?? {}, { get: (columns, name) => columns[name] ?? [] });
const [C, P, F, N, SISTERS, SISTER_LIVES] = [data.cells, data.packs, data.fleet, data.findings, data.sisters, data.sister_lives].map(columnsOf);
const settings = JSON.parse(data.settings || "{}");
const packs = range(P.log.length), allCells = range(C.name.length), firstCell = [], packOf = [];
for (const pack of packs) {
  firstCell.push(packOf.length);
  for (let n = 0; n < P.cells[pack]; n++) packOf.push(pack);
}
const cellsOf = (pack) => range(P.cells[pack]).map((n) => firstCell[pack] + n);
const packNamed = new Map(packs.map((pack) => [P.log[pack], pack]));
const isFlagged = (cell) => C.flags[cell] !== "" && C.flags[cell] !== "too-little-data";
const isDoubtful = (cell) => C.flags[cell].includes("doubtful");
const isBelieved = (cell) => !/doubtful|diverged/.test(C.flags[cell]);
const doubtfulCells = F.doubtful_cells[0] ?? 0, doubtfulIn = (pack) => P.doubtful[pack] ?? 0, countedAh = (pack) => P.counted_capacity_ah[pack];
const isDoubtfulPack = (pack) => doubtfulIn(pack) === P.cells[pack];
const ratedAh = (pack) => data.details[pack].rated_ah, percentOf = (pack, ah) => (known(ratedAh(pack)) ? times(ah, 100 / ratedAh(pack)) : null);
const unit = allCells.length === packs.length ? "pack" : "cell"; // of which one voltage is logged
const hasCapacity = C.capacity_ah.some(known), hasRating = P.soh.some(known) || packs.some((pack) => isDoubtfulPack(pack) && known(data.details[pack].rated_ah)),
  endOfLife = 100 * F.end_of_life_soh[0];

const SILENT_DAYS = 3, newestTime = P.last_time.filter(isDate).reduce((a, b) => Math.max(a, b), 0);
const isSilent = (pack) => isDate(P.last_time[pack]) && P.last_time[pack] < newestTime - SILENT_DAYS * DAY_S;

const findings = range(N.log.length).map((n) => {
  const pack = packNamed.get(N.log[n]), cell = N.name[n] ? C.name.indexOf(N.name[n], firstCell[pack]) : null;
  return { pack, cell, kind: N.finding[n], evidence: N.evidence[n], severity: N.severity[n], nextStep: N.next_step[n], trend: N.trend[n], since: N.since[n] };
});
const SEVERITIES = ["high", "medium", "low"];
const URGENCY = ["doubtful", "self-discharge", "knee", "low-capacity", "high-resistance", "imbalance", "sensor", "diverged", "no-data", "worn-out", "bms-disagrees"];
const urgency = (finding) => 100 * SEVERITIES.indexOf(finding.severity) + (URGENCY.indexOf(finding.kind) + 1 || 99);
findings.sort((a, b) => urgency(a) - urgency(b) || P.rank[a.pack] - P.rank[b.pack]);

const packLink = (pack) => el("a", { href: `#pack-${pack}` }, P.log[pack]);
const cellLink = (cell) => el("a", { href: `#cell-${cell}` }, C.name[cell]);
const badges = (flags) =>
  flags.split(" ").filter(Boolean).map((flag) => el("span", { class: URGENCY.includes(flag) ? "flag" : "flag mild" }, flag));

function lifeText(source, row, unit) {
  const [value, low, high] = ["", "_low", "_high"].map((end) => source[`life_${unit}${end}`][row]);
  if (source === C ? isDoubtful(row) : isDoubtfulPack(row)) return ["not given", ""];
  if (!known(value)) return ["not yet known", ""];
  return value === 0 ? ["reached", ""] : [plural(Number(value.toPrecision(2)), unit.slice(0, -1)), known(low) ? `${rounded(low, 2)} to ${rounded(high, 2)}` : ""];
}

const LIFE_KINDS = { alone: "From its own history alone", sisters: "From the sisters that were given", fleet: "From the fleet's older packs" };

function lifeTile(source, row) {
  const [days, dayRange] = lifeText(source, row, "days"), [cycles, cycleRange] = lifeText(source, row, "cycles");
  const more = dayRange ? `${dayRange} days, or ${cycles}${cycleRange && ` (${cycleRange})`}. ${LIFE_KINDS[source.life_kind[row]] ?? ""}` : !hasRating ? "It needs a rated capacity" : days === "not yet known" && "No clear fade has been seen so far";
  return [`Life left to ${fixed(endOfLife, 0)} % SOH`, days, more];
}

const decimalsFor = (typical, digits) => Math.min(Math.max(digits - 1 - Math.floor(Math.log10(typical || 1)), 0), 8);
const capacityDecimals = decimalsFor(median(P.capacity_ah) ?? median(C.capacity_ah), 4), resistanceDecimals = decimalsFor(1000 * (median(P.resistance_ohm) ?? median(C.resistance_ohm)), 3);
const ampHours = (value, sigma) => banded(value, sigma, capacityDecimals, " Ah");
const isUntried = (pack) => P.cycles[pack] < 0.2; // its capacity is still the model's
const sohText = (pack, ah, sigmaAh, sign = " %") => isUntried(pack) && known(ah) ? "not yet known" : banded(percentOf(pack, ah), percentOf(pack, sigmaAh), 1, sign);
