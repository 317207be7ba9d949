// Findings and problems, as a customer reads them.
const TITLES = {
  "self-discharge": "A cell is losing charge", "low-capacity": "Low capacity", "high-resistance": "High resistance", imbalance: "A cell is out of balance",
  sensor: "A voltage sensor looks faulty", doubtful: "The estimates are doubtful", diverged: "The estimator lost track", "no-data": "A cell has no data",
  knee: "The fade has sped up sharply", "worn-out": "The pack is worn out", "bms-disagrees": "The BMS disagrees with the estimate", "current-sensor": "The current sensor has an offset",
  "module-soc": "A module is out of balance", "module-capacity": "A module differs in capacity", "module-resistance": "A module differs in resistance",
  "cell-spread": "The cells are far apart", replaced: "The capacity has jumped up", "beyond-fit": "Use beyond what the model knows", "too-little-data": "Too little data so far",
};
const SHOWN_CARDS = 6;
const hasEarlierRun = data.runs > 1, isNews = (row) => hasEarlierRun && (row.trend === "new" || row.trend === "worse");
const sentence = (text) => text[0].toUpperCase() + text.slice(1).replaceAll(" +- ", " ± ").replaceAll("mohm", "mΩ") + (text.endsWith(".") ? "" : ".");
const severityBadge = (row) => row.severity && el("span", { class: `flag ${row.severity}` }, `${row.severity} severity`);

function trendText(row) {
  if (!row.trend) return "";
  if (row.trend === "new") return hasEarlierRun ? "New since the last run" : "Found in this first run";
  const change = { worse: "Worse than before", better: "Better than before", steady: "No marked change" }[row.trend];
  return isDate(row.since) ? `${change}; first found on ${dayText(row.since)}` : change;
}

const whereFound = (row, withPack) =>
  row.cell === null || P.cells[row.pack] === 1 ? withPack && packLink(row.pack) : [withPack && [packLink(row.pack), ", "], "cell ", cellLink(row.cell)];

function findingCard(row, withPack) {
  const where = whereFound(row, withPack);
  return el("article", { class: `card ${row.severity ?? ""}` },
    el("div", null, el("h3", null, TITLES[row.kind] ?? row.kind, where && [": ", where]),
      el("p", { class: "note" }, severityBadge(row), isNews(row) ? el("b", null, trendText(row)) : trendText(row)),
      el("p", null, sentence(row.evidence)), row.nextStep && el("p", null, el("b", null, "Next step: "), row.nextStep)),
    evidenceChart(row));
}

function findingsTable(rows, withPack) {
  const columns = [
    withPack && { title: "Pack", value: (row) => P.log[row.pack], show: (row) => packLink(row.pack) },
    { title: "Cell", value: (row) => C.name[row.cell], show: (row) => (row.cell === null ? "whole pack" : cellLink(row.cell)) },
    { title: "Finding", value: (row) => row.kind, show: (row) => TITLES[row.kind] ?? row.kind },
    { title: "Severity", value: (row) => row.severity && String(SEVERITIES.indexOf(row.severity)), show: (row) => el("span", { class: `flag ${row.severity}` }, row.severity) },
    hasEarlierRun && { title: "Trend", value: (row) => row.trend },
    { title: "Evidence", value: (row) => row.evidence, show: (row) => sentence(row.evidence) },
  ];
  return table(rows, columns.filter(Boolean), { pageRows: 8 });
}

// The gravest are shown in full. The rest are listed, and are in full on their own cell's or pack's page.
function findingsSection(title, rows, withPack) {
  const rest = rows.slice(SHOWN_CARDS);
  return rows.length > 0 && section(title, rows.slice(0, SHOWN_CARDS).map((row) => findingCard(row, withPack)),
    rest.length > 0 && [note(`${plural(rest.length, "more finding")}. Follow a link for the plot and the next step.`), findingsTable(rest, withPack)]);
}

function changesLine() {
  const count = (trend) => findings.filter((row) => row.trend === trend).length, cleared = columnsOf(data.cleared).log.length;
  const parts = [[count("new"), "is new", "are new"], [count("worse"), "is worse", "are worse"], [cleared, "has cleared", "have cleared"]]
    .filter(([number]) => number).map(([number, one, many], n) => `${n ? number.toLocaleString("en") : plural(number, "finding")} ${number === 1 ? one : many}`);
  return hasEarlierRun && (parts.length ? ` Since the last run, ${listed(parts)}.` : " Nothing is new or worse since the last run.");
}

function problemsSection(pack) {
  const X = columnsOf(data.problems), rows = range(X.log.length).filter((n) => pack === undefined || X.log[n] === P.log[pack]);
  return rows.length > 0 && section(`${plural(rows.length, "problem")} with the data in this run`, table(rows, [
    pack === undefined && { title: "Pack", value: (n) => X.log[n], show: (n) => (packNamed.has(X.log[n]) ? packLink(packNamed.get(X.log[n])) : X.log[n]) },
    { title: "File", value: (n) => X.file[n] },
    { title: "Problem", value: (n) => X.problem[n], show: (n) => el("span", { class: "flag medium" }, X.problem[n]) },
    { title: "What happened", value: (n) => X.detail[n], show: (n) => (/^\S+:/.test(X.detail[n]) ? `${X.detail[n]}.` : sentence(X.detail[n])) },
  ].filter(Boolean), { pageRows: 6 }));
}
