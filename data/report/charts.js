// Charts as SVG. The colours are Okabe and Ito's, which colour-blind readers can tell apart.
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const GREY = "#8a949e";
const colour = (n) => COLOURS[n % COLOURS.length];
const shape = (tag, attributes, ...children) => fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

const wholeTicks = (tick) => (Number.isInteger(tick) ? tick : "");

function roundTicks(low, high, count) {
  const rough = (high - low) / count, unit = 10 ** Math.floor(Math.log10(rough));
  const step = unit * [1, 2, 5, 10].find((size) => size * unit >= rough * 0.999), first = Math.ceil(low / step);
  return range(Math.floor(high / step) - first + 1).map((n) => (first + n) * step);
}

function makeAxis(values, { log, low, high, least = 0 }, from, to, pad, tickCount) {
  const warp = log ? Math.log10 : (value) => value;
  const seen = values.filter((value) => known(value) && known(warp(value))).map(warp);
  let a = seen.reduce((x, y) => Math.min(x, y), seen[0] ?? 0), b = seen.reduce((x, y) => Math.max(x, y), a);
  const room = Math.max((b - a) * pad, (least - (b - a)) / 2, b - a > Math.abs(a) * 1e-6 ? 0 : Math.abs(a) * 0.05 || 1);
  [a, b] = [low ?? a - room, high ?? b + room];
  const decades = range(Math.ceil(log ? b - a : 0) + 2).map((n) => 10 ** (Math.floor(a) + n));
  const logTicks = decades.flatMap((decade) => (b - a > 2.5 ? [1] : [1, 2, 5]).map((size) => size * decade));
  const inside = logTicks.filter((value) => warp(value) >= a && warp(value) <= b);
  const ticks = !log ? roundTicks(a, b, tickCount) : inside.length > 1 ? inside : roundTicks(10 ** a, 10 ** b, 4);
  return { ticks, place: (value) => (known(value) && known(warp(value)) ? from + ((warp(value) - a) / (b - a)) * (to - from) : null) };
}

// The runs of points that are whole and that no break divides.
function runsOf(series, isWhole) {
  const runs = [[]];
  series.x.forEach((_, n) => {
    if (!isWhole(n) || series.breaks?.[n]) runs.push([]);
    if (isWhole(n)) runs[runs.length - 1].push(n);
  });
  return runs.filter((run) => run.length);
}

function drawSeries(series, x, y) {
  const { x: xs, y: ys, low, high, colour: stroke } = series, parts = [];
  const point = (n, values) => `${x.place(xs[n]).toFixed(1)},${y.place(values[n]).toFixed(1)}`;
  const has = (n, ...lists) => known(x.place(xs[n])) && lists.every((values) => known(y.place(values[n])));
  if (low) {
    const outline = (run) => `M${run.map((n) => point(n, high)).join("L")}L${run.map((n) => point(n, low)).reverse().join("L")}Z`;
    parts.push(shape("path", { d: runsOf(series, (n) => has(n, low, high)).map(outline).join(""), fill: stroke, opacity: 0.18 }));
  }
  for (const n of range(ys && (series.dots || series.bars) ? xs.length : 0).filter((n) => has(n, ys))) {
    const half = series.bars ? (x.place(xs[n] + series.bars) - x.place(xs[n])) / 2 : 0, top = y.place(ys[n]);
    parts.push(series.bars
      ? shape("rect", { x: x.place(xs[n]) - half + 0.5, width: Math.max(2 * half - 1, 1), y: top, height: y.place(0) - top, fill: stroke })
      : shape("circle", { cx: x.place(xs[n]), cy: top, r: series.dots, fill: stroke, opacity: series.joined ? 1 : 0.7 }));
  }
  if (ys && !series.bars && (!series.dots || series.joined)) {
    const d = runsOf(series, (n) => has(n, ys)).map((run) => `M${run.map((n) => point(n, ys)).join("L")}h0`).join("");
    const dashes = series.dashed ? "5 5" : "none";
    parts.push(shape("path", { d, fill: "none", stroke, "stroke-width": 1.7, "stroke-linecap": "round", "stroke-linejoin": "round", "stroke-dasharray": dashes }));
  }
  return parts;
}

// Each series has x, a colour, and y or a band from low to high or both. An axis has a label, and may have log, low,
// high, least (its smallest span), text(tick) and ticks(low, high). `marks` are places along x, such as gaps.
function chart({ x: xSpec, y: ySpec, series: given, wide, marks = [] }) {
  const series = given.filter((one) => one && (one.y || one.low).some(known));
  if (!series.length) return note("There is nothing to draw.");
  const width = wide ? 1140 : 550, height = wide ? 215 : 265, left = 66, right = width - 14, top = 8, bottom = height - 42;
  const x = makeAxis(series.flatMap((one) => one.x.flatMap((at) => (one.bars ? [at - one.bars, at + one.bars] : [at]))), xSpec, left, right, 0.012, wide ? 10 : 6);
  // A band is widest where a filter starts, and that part should not set the scale.
  const settled = (values) => (values ? values.slice(ySpec.skipsStart ? values.length >> 3 : 0) : []);
  const y = makeAxis(series.flatMap((one) => [one.y || [], settled(one.low), settled(one.high)].flat()), ySpec, bottom, top, 0.06, 5);
  const label = (spec, tick) => (spec.text ? spec.text(tick) : rounded(tick, 8));
  const middle = { "text-anchor": "middle" };
  const picture = shape("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${ySpec.label} against ${xSpec.label}` },
    y.ticks.filter((tick) => !ySpec.whole || Number.isInteger(tick)).map((tick) => [
      shape("path", { d: `M${left},${y.place(tick)}H${right}`, stroke: tick === 0 ? GREY : "#e6eaee" }),
      shape("text", { x: left - 7, y: y.place(tick) + 4, "text-anchor": "end" }, label(ySpec, tick))]),
    x.ticks.map((tick) => [
      shape("path", { d: `M${x.place(tick)},${bottom}v5`, stroke: GREY }),
      shape("text", { x: x.place(tick), y: bottom + 18, ...middle }, label(xSpec, tick))]),
    shape("path", { d: `M${left},${bottom}H${right}`, stroke: GREY }),
    shape("text", { x: (left + right) / 2, y: height - 4, ...middle }, xSpec.label),
    shape("text", { transform: `translate(13 ${(top + bottom) / 2}) rotate(-90)`, ...middle }, ySpec.label),
    shape("svg", { x: left, y: top, width: right - left, height: bottom - top, viewBox: `${left} ${top} ${right - left} ${bottom - top}` },
      shape("path", { d: marks.map((at) => `M${x.place(at).toFixed(1)},${bottom}v-7`).join(""), stroke: COLOURS[4], "stroke-width": 1.5 }),
      series.map((one) => drawSeries(one, x, y))));
  const keys = series.filter((one) => one.name).map((one) => [one.name, one.colour]).concat(marks.length ? [["Gaps in the data", COLOURS[4]]] : []);
  const legend = keys.map(([name, background]) => el("span", null, el("span", { class: "key", style: `background:${background}` }), name));
  return el("div", null, picture, legend.length > 0 && el("div", { class: "controls" }, legend));
}

function histogram(values, label, counted) {
  const seen = values.filter(known), low = seen.reduce((a, b) => Math.min(a, b)), high = seen.reduce((a, b) => Math.max(a, b));
  const ticks = roundTicks(0, Math.max(high - low, 2), 30), step = ticks[1], first = Math.floor(low / step);
  const counts = range(Math.floor(high / step) - first + 1).fill(0);
  for (const value of seen) counts[Math.floor(value / step) - first]++;
  const bars = { x: counts.map((_, n) => (first + n + 0.5) * step), y: counts, bars: step, colour: COLOURS[0] };
  return chart({ x: { label }, y: { label: counted, low: 0, whole: true }, series: [bars] });
}

// From vermilion at -1, through near white, to blue at 1.
function diverging(share) {
  const size = Math.min(Math.abs(share), 1), end = share < 0 ? [213, 94, 0] : [0, 114, 178];
  return `rgb(${end.map((channel) => Math.round(240 + (channel - 240) * size)).join(",")})`;
}

// Seconds along x, as time since the start in a unit that suits.
function timeAxis(seconds) {
  const span = Math.max(...seconds) - Math.min(...seconds), start = seconds[0];
  const [unit, size] = span > 3 * 86400 ? ["Days", 86400] : span > 3 * 3600 ? ["Hours", 3600] : ["Minutes", 60];
  const origin = isDate(start) ? timeText(start) : "the first row";
  let passed = 0; // a clock that restarts is carried on
  return { label: `${unit} from ${origin}`, x: seconds.map((at, n) => (passed += n ? Math.max(at - seconds[n - 1], 0) : 0) / size) };
}
