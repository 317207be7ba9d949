// Building blocks. Text reaches the page only as text nodes and attribute values, never as markup.
const data = JSON.parse(document.getElementById("data").textContent);
const known = (value) => typeof value === "number" && Number.isFinite(value);
const range = (count) => Array.from({ length: count }, (_, n) => n);
const scaled = (values, factor) => (values || []).map((value) => (known(value) ? value * factor : null));
const plural = (count, word) => `${count.toLocaleString("en")} ${word}${count === 1 ? "" : "s"}`;
const fixed = (value, decimals, unit = "") => (known(value) ? value.toFixed(decimals).replace(/^-(?=[0.]*$)/, "") + unit : "–");
const rounded = (value, digits, unit = "") =>
  known(value) ? Number(value.toPrecision(digits)).toLocaleString("en", { maximumFractionDigits: 9 }) + unit : "–";
const banded = (value, sigma, decimals, unit) => (known(value) && known(sigma) ? `${fixed(value, decimals)} ± ${fixed(sigma, decimals, unit)}` : fixed(value, decimals, unit));
const listed = (items) => new Intl.ListFormat("en-GB").format(items);
const DAY_S = 86400, isDate = (seconds) => seconds > 3e8 && seconds < 1e10;
const dateText = (seconds, parts) => new Date(1000 * seconds).toLocaleDateString("en-GB", { timeZone: "UTC", day: "numeric", month: "short", ...parts });
const dayText = (seconds) => dateText(seconds, { year: "numeric" }), clockText = (seconds) => new Date(1000 * seconds).toISOString().slice(11, 16);
const timeText = (seconds) => `${dayText(seconds)}, ${clockText(seconds)}`;
const times = (value, factor) => (known(value) ? value * factor : null);

function median(values) {
  const sorted = values.filter(known).sort((a, b) => a - b);
  return sorted.length ? (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2 : null;
}

function fill(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes || {})) {
    if (typeof value === "function") node.addEventListener(name, value);
    else node.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child !== null && child !== undefined && child !== false) node.append(child);
  return node;
}

const el = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const section = (title, ...children) => el("section", null, el("h2", null, title), children);
const pair = (...children) => el("div", { class: "pair" }, children);
const note = (...text) => el("p", { class: "note" }, text);
const warning = (...text) => el("p", { class: "warning" }, text);
const tiles = (...items) =>
  el("div", { class: "tiles" }, items.filter(Boolean).map(([label, value, more]) => el("div", { class: "tile" }, label, el("b", null, value), more)));

// A row of buttons, and under it whatever `draw` gives for the chosen one.
function chooser(labels, draw) {
  const body = el("div");
  const buttons = labels.map((label, n) => el("button", { click: () => choose(n) }, label));
  function choose(chosen) {
    buttons.forEach((button, n) => button.setAttribute("aria-pressed", n === chosen));
    body.replaceChildren(draw(chosen));
  }
  choose(0);
  return el("div", null, labels.length > 1 && el("div", { class: "controls" }, buttons), body);
}

// A column has a title and value(row); show(row) if it looks other than it sorts; and `decimals` or `digits` if it is a
// number. One that is empty throughout is left out. Rows that isFaint(row) are greyed. Paper gets up to
// PRINTED_ROWS of them, unless the table isLong.
const PRINTED_ROWS = 100;
function table(rows, allColumns, { pageRows: screenRows = 15, search, isFaint, isLong } = {}) {
  const columns = allColumns.filter((column) => rows.some((row) => ![null, undefined, ""].includes(column.value(row))));
  const isNumber = (column) => "decimals" in column || "digits" in column;
  const look = (column) => (isNumber(column) ? { class: "number" } : null);
  const collator = new Intl.Collator("en", { numeric: true });
  const body = el("tbody"), pager = el("div", { class: "controls" });
  let all = rows.slice(), wanted = "", first = 0, pageRows = screenRows;

  function content(column, row) {
    const value = column.value(row);
    if (column.show) return column.show(row);
    return "digits" in column ? rounded(value, column.digits) : "decimals" in column ? fixed(value, column.decimals) : value;
  }
  function draw(from) {
    const shown = wanted ? all.filter((row) => search(row).toLowerCase().includes(wanted)) : all;
    first = from < shown.length ? Math.max(from, 0) : shown.length ? first : 0;
    const page = shown.slice(first, first + pageRows);
    body.replaceChildren(...page.map((row) => el("tr", isFaint?.(row) ? { class: "faint" } : null, columns.map((column) => el("td", look(column), content(column, row))))));
    const turn = (label, by) => el("button", { click: () => draw(first + by) }, label);
    const place = `Rows ${first + 1} to ${first + page.length} of ${shown.length.toLocaleString("en")}`;
    pager.replaceChildren(...(shown.length > pageRows ? [turn("Previous", -pageRows), turn("Next", pageRows), place] : []));
  }
  function sort(column, head) {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const absent = (value) => (isNumber(column) ? !known(value) : !value);
    all = all.map((row) => [column.value(row), row])
      .sort(([a], [b]) => (absent(a) || absent(b) ? absent(a) - absent(b) : sign * (isNumber(column) ? a - b : collator.compare(a, b))))
      .map(([, row]) => row);
    draw(0);
  }
  const heads = columns.map((column, n) => el("th", look(column), el("button", { click: () => sort(column, heads[n]) }, column.title)));
  const find = (event) => { wanted = event.target.value.toLowerCase(); draw(0); };
  const finder = search && rows.length > pageRows && el("input", { type: "search", placeholder: "Find", "aria-label": "Find", input: find });
  const fit = (count) => () => { pageRows = count; draw(0); };
  body.forPaper = fit(isLong ? screenRows : PRINTED_ROWS);
  body.forScreen = fit(screenRows);
  draw(0);
  return el("div", null, finder && el("div", { class: "controls" }, finder),
    el("div", { class: "scroll" }, el("table", null, el("thead", null, el("tr", null, heads)), body)), pager);
}

window.addEventListener("beforeprint", () => document.querySelectorAll("tbody").forEach((body) => body.forPaper()));
window.addEventListener("afterprint", () => document.querySelectorAll("tbody").forEach((body) => body.forScreen()));

function show(trail, content, foot) {
  const crumbs = trail.map(([text, href], n) => [n ? "  ›  " : "", href ? el("a", { href }, text) : text]);
  document.title = `${trail[trail.length - 1][0]} · kalcell`;
  document.getElementById("trail").replaceChildren(el("span", null, crumbs));
  document.getElementById("view").replaceChildren(el("div", null, content));
  document.getElementById("foot").replaceChildren(`${foot} Written by kalcell ${data.version}.`);
  window.scrollTo(0, 0);
}
