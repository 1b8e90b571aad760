"use strict";
// Users' text reaches the page through textContent alone, so it is never read as markup.

const ROWS = Number(document.body.dataset.rows);
const COLOURS = document.body.dataset.colours.split(" ");
const LOOKS = JSON.parse(document.getElementById("looks").textContent);
const SMALLEST_ERROR = 1e-16;
const tooltip = document.getElementById("tooltip");
const hiddenMethods = new Set();
const refreshers = [];

function made(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

function drawn(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Tables

const collator = new Intl.Collator(undefined, { numeric: true });

// Numbers come first, then words, then empty cells, whichever way the column is sorted.
function sorted(rows, column, sign, isNumeric) {
  const keyed = rows.map((row) => {
    const text = row.cells[column].textContent.trim();
    const number = isNumeric ? parseFloat(text) : NaN;
    return { row, text, number, rank: !Number.isNaN(number) ? 0 : text ? 1 : 2 };
  });
  const order = (a, b) => (a.rank ? collator.compare(a.text, b.text) : a.number - b.number);
  return keyed.sort((a, b) => a.rank - b.rank || sign * order(a, b)).map(({ row }) => row);
}

function enliven(table) {
  const body = table.tBodies[0], headings = [...table.tHead.rows[0].cells], texts = new Map();
  let rows = [...body.rows], most = ROWS;
  const filter = made("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter" });
  const count = made("span", { className: "note" }), more = made("button", {}, "Show more");
  const textOf = (row) => {
    if (!texts.has(row)) texts.set(row, [...row.cells].map((c) => c.textContent).join(" ").toLowerCase());
    return texts.get(row);
  };
  function refresh() {
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
    const kept = rows.filter(
      (row) => !hiddenMethods.has(row.className) && words.every((w) => textOf(row).includes(w)),
    );
    const shown = kept.slice(0, most);
    for (const row of shown) row.hidden = false;
    body.replaceChildren(...shown);
    count.textContent = `${shown.length} of ${rows.length} rows`;
    more.hidden = kept.length <= most;
  }
  headings.forEach((heading, column) => heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    rows = sorted(rows, column, sign, heading.classList.contains("number"));
    refresh();
  }));
  filter.addEventListener("input", refresh);
  more.addEventListener("click", () => { most += 10 * ROWS; refresh(); });
  if (rows.length > 1) table.parentNode.before(made("div", { className: "tools" }, filter, count, more));
  refreshers.push(refresh);
  refresh();
}

// Charts

function brief(value) {
  const size = Math.abs(value), rounded = Number(value.toPrecision(4));
  return value && (size < 1e-3 || size >= 1e6) ? rounded.toExponential() : String(rounded);
}

// A map from values to pixels that covers them all, with its ticks.
function axis(values, isLog, from, to) {
  const bend = isLog ? Math.log10 : (value) => value;
  let low = values.reduce((a, v) => Math.min(a, bend(v)), Infinity);
  let high = values.reduce((a, v) => Math.max(a, bend(v)), -Infinity);
  const margin = 0.04 * (high - low) || (isLog ? 0.5 : Math.abs(high) / 2 || 1);
  [low, high] = [low - margin, high + margin];
  const byDecades = isLog && high - low > 2;
  const [first, last] = isLog && !byDecades ? [10 ** low, 10 ** high] : [low, high];
  const unit = 10 ** Math.floor(Math.log10((last - first) / 5));
  const step = Math.max(byDecades ? 1 : 0, unit * [1, 2, 5, 10].find((k) => last - first <= 6 * k * unit));
  let ticks = Array.from({ length: 7 }, (_, k) => (Math.ceil(first / step) + k) * step).filter((t) => t <= last);
  if (byDecades) ticks = ticks.map((power) => 10 ** power);
  else if (isLog && last > 5 * first) {
    const decades = [0, 1, 2].map((k) => 10 ** (Math.floor(low) + k));
    ticks = decades.flatMap((d) => [d, 2 * d, 5 * d]).filter((t) => first <= t && t <= last);
  }
  return { ticks, place: (value) => from + ((bend(value) - low) / (high - low)) * (to - from) };
}

function marker(look, x, y) {
  const size = look.size ?? 8, fill = look.is_filled === false ? "white" : look.colour;
  const paint = { fill, stroke: look.colour };
  if (!look.corners || look.marker === "o") return drawn("circle", { cx: x, cy: y, r: size / 2.3, ...paint });
  return drawn("polygon", { points: look.corners.map(([a, b]) => [x + size * a, y - size * b]).join(" "), ...paint });
}

function stroke(look, points) {
  const dashes = (look.dashes ?? []).map((length) => 1.6 * length).join(" ");
  const paint = { fill: "none", stroke: look.colour, "stroke-width": 1.6, "stroke-dasharray": dashes };
  return drawn("polyline", { points: points.join(" "), ...paint });
}

function chart({ title, across, up, logX, logY, series, level }, room) {
  const usable = (value, isLog) => value !== null && value !== undefined && (!isLog || value > 0);
  const lines = series
    .map((s) => ({ ...s, points: s.x.map((x, k) => [x, s.y[k]]).filter(([x, y]) => usable(x, logX) && usable(y, logY)) }))
    .filter((line) => line.points.length);
  const figure = made("figure", {}, made("h3", {}, title)), all = lines.flatMap((line) => line.points);
  if (!all.length) {
    figure.append(made("p", { className: "note" }, `No run that is shown has ${across}.`));
    return figure;
  }
  const width = Math.min(520, room), height = 300, left = 62, bottom = height - 40;
  const floor = level ?? (lines.some((line) => line.style === "stems") ? 0 : all[0][1]);
  const x = axis(all.map((p) => p[0]), logX, left, width - 16);
  const y = axis([floor, ...all.map((p) => p[1])], logY, bottom, 6);
  const svg = drawn("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title });
  const rule = (x1, y1, x2, y2, more) => svg.append(drawn("line", { x1, y1, x2, y2, stroke: "#e6e6e6", ...more }));
  const write = (text, attributes) => svg.append(drawn("text", { "text-anchor": "middle", ...attributes }, text));
  for (const tick of x.ticks) {
    rule(x.place(tick), 6, x.place(tick), bottom);
    write(brief(tick), { x: x.place(tick), y: bottom + 15 });
  }
  for (const tick of y.ticks) {
    rule(left, y.place(tick), width - 16, y.place(tick));
    write(brief(tick), { x: left - 4, y: y.place(tick) + 4, "text-anchor": "end" });
  }
  write(across, { x: (left + width) / 2, y: height - 6, class: "across" });
  write(up, { transform: `translate(11 ${bottom / 2}) rotate(-90)` });
  if (level) rule(left, y.place(level), width - 16, y.place(level), { stroke: "grey", "stroke-dasharray": "2 2" });
  const legend = made("div", { className: "legend" }), spots = [];
  for (const { look, style, points } of lines) {
    const places = points.map(([a, b]) => [x.place(a), y.place(b)]), isLine = !["points", "dots", "stems"].includes(style);
    const every = !isLine ? 1 : look.corners ? Math.ceil(places.length / 6) : Infinity;
    if (isLine) svg.append(stroke(look, places));
    places.forEach(([a, b], k) => {
      if (style === "stems") rule(a, y.place(0), a, b, { stroke: look.colour });
      if (every < Infinity && (places.length - 1 - k) % every === 0) svg.append(marker(look, a, b));
      spots.push({ a, b, label: look.label, point: points[k] });
    });
    const sample = [...(isLine ? [stroke(look, [[0, 6], [40, 6]])] : []), ...(every < Infinity ? [marker(look, 20, 6)] : [])];
    legend.append(made("span", {}, drawn("svg", { width: 44, height: 12 }, ...sample), look.label));
  }
  function tell(event) {
    const box = svg.getBoundingClientRect(), scale = width / box.width;
    const [a, b] = [(event.clientX - box.left) * scale, (event.clientY - box.top) * scale];
    const far = (spot) => Math.hypot(spot.a - a, spot.b - b);
    const { label, point } = spots.reduce((best, spot) => (far(spot) < far(best) ? spot : best));
    tooltip.textContent = `${label}\n${across} ${brief(point[0])}\n${up} ${brief(point[1])}`;
    tooltip.hidden = false;
    tooltip.style.left = `${Math.min(event.clientX + 12, innerWidth - tooltip.offsetWidth - 4)}px`;
    tooltip.style.top = `${event.clientY - tooltip.offsetHeight - 10}px`;
  }
  svg.addEventListener("pointermove", tell);
  svg.addEventListener("pointerdown", tell);
  svg.addEventListener("mouseleave", () => { tooltip.hidden = true; });
  figure.append(svg, legend);
  return figure;
}

function picture(panel, by, room) {
  const title = `${panel.title}, by ${by}`;
  if (panel.png) {
    const image = made("img", { src: `data:image/png;base64,${panel.png}`, alt: panel.title });
    return made("figure", { className: "photo" }, made("h3", {}, title), image);
  }
  const series = panel.series.map((s, k) => {
    const colour = s.style === "dots" ? "black" : COLOURS[k % COLOURS.length];
    const size = s.style === "points" ? 6 : 2.5;
    return { ...s, look: { label: s.label, colour, size, dashes: s.style === "dashed" ? [4, 2] : [] } };
  });
  return chart({ title, across: panel.x_label, up: panel.y_label, logY: panel.log_y, series }, room);
}

function explore(explorer) {
  const { tol, cases } = JSON.parse(explorer.querySelector("script").textContent);
  const [which, against] = explorer.querySelectorAll("select"), gallery = explorer.querySelector(".gallery");
  cases.forEach(({ title }, k) => which.add(new Option(title, k)));
  function refresh() {
    const { title, runs, picture: panels, by } = cases[which.value], room = gallery.clientWidth;
    const series = runs.filter(([method]) => !hiddenMethods.has(`m${method}`)).map(([method, trace]) => ({
      look: LOOKS[method],
      x: trace[against.value] ?? [],
      y: (trace.error ?? []).map((error) => (error === 0 ? SMALLEST_ERROR : error)),
    }));
    const across = against.selectedOptions[0].text.trim(), logX = against.value !== "flow_time";
    const curves = chart({ title, across, up: "error", logX, logY: true, series, level: tol }, room);
    gallery.replaceChildren(curves, ...panels.map((panel) => picture(panel, by, room)));
  }
  explorer.addEventListener("change", refresh);
  addEventListener("resize", refresh);
  refreshers.push(refresh);
  refresh();
}

// Hiding methods

const hiding = document.head.appendChild(made("style", {}));
document.getElementById("methods").addEventListener("change", ({ target }) => {
  hiddenMethods[target.checked ? "delete" : "add"](`m${target.value}`);
  hiding.textContent = [...hiddenMethods].map((name) => `.${name} { display: none; }`).join("\n");
  for (const refresh of refreshers) refresh();
});
addEventListener("scroll", () => { tooltip.hidden = true; });
document.querySelectorAll("table").forEach(enliven);
document.querySelectorAll(".explorer").forEach(explore);
