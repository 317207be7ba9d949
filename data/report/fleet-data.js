// A result's tables as rows, and the columns and words that its views share.
const { cells: C, packs: P, fleet: F } = data;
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
// A result of version 1 has none of these columns.
const doubtfulCells = F.doubtful_cells?.[0] ?? 0, doubtfulIn = (pack) => P.doubtful?.[pack] ?? 0, countedAh = (pack) => P.counted_capacity_ah?.[pack];
const isDoubtfulPack = (pack) => doubtfulIn(pack) === P.cells[pack];
const sohOf = (cell) => (known(data.details[packOf[cell]].rated_ah) ? times(C.capacity_ah[cell], 100 / data.details[packOf[cell]].rated_ah) : null);
const hasCapacity = C.capacity_ah.some(known), hasRating = P.soh.some(known) || packs.some((pack) => isDoubtfulPack(pack) && known(data.details[pack].rated_ah)),
  endOfLife = 100 * F.end_of_life_soh[0];

const findings = range(data.findings.log.length).map((n) => {
  const pack = packNamed.get(data.findings.log[n]), name = data.findings.name[n];
  const cell = name ? C.name.indexOf(name, firstCell[pack]) : null;
  return { pack, cell, kind: data.findings.finding[n], evidence: data.findings.evidence[n] };
});
const URGENCY = ["doubtful", "self-discharge", "low-capacity", "high-resistance", "imbalance", "sensor", "diverged", "no-data", "worn-out", "bms-disagrees"];
const urgency = (finding) => (URGENCY.indexOf(finding.kind) + 1 || 99);
findings.sort((a, b) => urgency(a) - urgency(b) || P.rank[a.pack] - P.rank[b.pack]);

const packLink = (pack) => el("a", { href: `#pack-${pack}` }, P.log[pack]);
const cellLink = (cell) => el("a", { href: `#cell-${cell}` }, C.name[cell]);
const badges = (flags) =>
  flags.split(" ").filter(Boolean).map((flag) => el("span", { class: URGENCY.includes(flag) ? "flag" : "flag mild" }, flag));

function lifeText(source, row, unit) {
  const [value, low, high] = ["", "_low", "_high"].map((end) => source[`life_${unit}${end}`]?.[row]);
  if (source === C ? isDoubtful(row) : isDoubtfulPack(row)) return ["not given", ""];
  if (!known(value)) return ["not yet known", ""];
  return value === 0 ? ["reached", ""] : [`${rounded(value, 2)} ${unit}`, known(low) ? `${rounded(low, 2)} to ${rounded(high, 2)}` : ""];
}

function lifeTile(source, row) {
  const [days, dayRange] = lifeText(source, row, "days"), [cycles, cycleRange] = lifeText(source, row, "cycles");
  const more = dayRange ? `${dayRange} days, or ${cycles}${cycleRange && ` (${cycleRange})`}` : hasRating ? "" : "It needs a rated capacity";
  return [`Life left to ${fixed(endOfLife, 0)} % SOH`, days, more];
}

const lifeColumn = (source) => ({
  title: "Life left (90 % interval)", digits: 2, value: (row) => source.life_days[row],
  show: (row) => lifeText(source, row, "days").filter(Boolean).map((text, n) => (n ? ` (${text})` : text)),
});

function findingsTable(rows, withPack) {
  const columns = [
    withPack && { title: "Pack", value: (row) => P.log[row.pack], show: (row) => packLink(row.pack) },
    { title: "Cell", value: (row) => C.name[row.cell], show: (row) => (row.cell === null ? "whole pack" : cellLink(row.cell)) },
    { title: "Finding", value: (row) => row.kind, show: (row) => badges(row.kind) },
    { title: "Evidence", value: (row) => row.evidence, show: (row) => row.evidence[0].toUpperCase() + row.evidence.slice(1) },
  ];
  return table(rows, columns.filter(Boolean), { pageRows: 8 });
}

function cellsTable(rows, withPack) {
  const number = (title, name, factor, format) => ({ title, value: (cell) => times(C[name][cell], factor), ...format });
  const columns = [
    withPack && { title: "Pack", value: (cell) => P.log[packOf[cell]], show: (cell) => packLink(packOf[cell]) },
    { title: "Cell", value: (cell) => C.name[cell], show: cellLink },
    number("SOC, %", "soc", 100, { decimals: 1 }),
    { title: "SOH, %", value: sohOf, decimals: 1 },
    number("Capacity, Ah", "capacity_ah", 1, { decimals: capacityDecimals }),
    number("Resistance, mΩ", "resistance_ohm", 1000, { decimals: resistanceDecimals }),
    number("SOC above pack, points", "soc_above_pack", 100, { decimals: 1 }),
    number("Leak, mA", "leak_a", 1000, { decimals: 2 }),
    lifeColumn(C),
    { title: "Flags", value: (cell) => C.flags[cell], show: (cell) => badges(C.flags[cell]) },
  ];
  return table(rows, columns.filter(Boolean), { search: (cell) => `${P.log[packOf[cell]]} ${C.name[cell]} ${C.flags[cell]}`, isFaint: isDoubtful });
}

const decimalsFor = (typical, digits) => Math.min(Math.max(digits - 1 - Math.floor(Math.log10(typical || 1)), 0), 8);
const capacityDecimals = decimalsFor(median(P.capacity_ah) ?? median(C.capacity_ah), 4), resistanceDecimals = decimalsFor(1000 * (median(P.resistance_ohm) ?? median(C.resistance_ohm)), 3);
const ampHours = (value) => fixed(value, capacityDecimals, " Ah");
