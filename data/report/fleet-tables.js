// The tables of packs and of cells.
const lifeColumn = (source) => ({
  title: "Life left (90 % interval)", digits: 2, value: (row) => source.life_days[row],
  show: (row) => lifeText(source, row, "days").filter(Boolean).map((text, n) => (n ? ` (${text})` : text)),
});

// A capacity with its sigma, as an SOH where the packs have a rating.
const healthColumn = (title, packAt, capacityAh, sigmaAh) => ({
  title: `${title}, ${hasRating ? "%" : "Ah"}`, decimals: 1,
  value: (row) => (hasRating ? percentOf(packAt(row), capacityAh(row)) : capacityAh(row)),
  show: (row) => (hasRating ? sohText(packAt(row), capacityAh(row), sigmaAh(row), "") : banded(capacityAh(row), sigmaAh(row), capacityDecimals, "")),
});

function cellsTable(rows, withPack) {
  const number = (title, name, factor, format) => ({ title, value: (cell) => times(C[name][cell], factor), ...format });
  const columns = [
    withPack && { title: "Pack", value: (cell) => P.log[packOf[cell]], show: (cell) => packLink(packOf[cell]) },
    { title: "Cell", value: (cell) => C.name[cell], show: cellLink },
    number("SOC, %", "soc", 100, { decimals: 1 }),
    healthColumn(hasRating ? "SOH" : "Capacity", (cell) => packOf[cell], (cell) => C.capacity_ah[cell], (cell) => C.capacity_sigma_ah[cell]),
    hasRating && number("Capacity, Ah", "capacity_ah", 1, { decimals: capacityDecimals }),
    number("Resistance, mΩ", "resistance_ohm", 1000, { decimals: resistanceDecimals }),
    number("SOC above pack, points", "soc_above_pack", 100, { decimals: 1 }),
    number("Leak, mA", "leak_a", 1000, { decimals: 2 }),
    lifeColumn(C),
    { title: "Flags", value: (cell) => C.flags[cell], show: (cell) => badges(C.flags[cell]) },
  ];
  return table(rows, columns.filter(Boolean), { search: (cell) => `${P.log[packOf[cell]]} ${C.name[cell]} ${C.flags[cell]}`, isFaint: isDoubtful, isLong: true });
}

function packsTable() {
  const number = (title, name, decimals) => ({ title, value: (pack) => P[name][pack], decimals }), itself = (pack) => pack;
  const heard = (pack) => (isSilent(pack) ? el("span", { class: "flag medium" }, dayText(P.last_time[pack])) : isDate(P.last_time[pack]) ? dayText(P.last_time[pack]) : "–");
  return table(packs.slice().sort((a, b) => P.rank[a] - P.rank[b]), [
    number("Rank", "rank", 0), { title: "Pack", value: (pack) => P.log[pack], show: (pack) => [packLink(pack), isDoubtfulPack(pack) && [" ", badges("doubtful")]] },
    { title: "Last heard from", digits: 12, value: (pack) => (isDate(P.last_time[pack]) ? P.last_time[pack] : null), show: heard },
    healthColumn(hasRating ? "SOH" : "Capacity", itself, (pack) => P.capacity_ah[pack], (pack) => P.capacity_sigma_ah[pack]),
    healthColumn("Counted from the BMS", itself, countedAh, (pack) => P.counted_capacity_sigma_ah[pack]),
    number("Usable, Ah", "usable_ah", capacityDecimals), number("Cells", "cells", 0), number("Flagged", "flagged", 0),
    number("Cycles seen", "cycles", 1), lifeColumn(P),
  ], { pageRows: 10, search: (pack) => P.log[pack] });
}
