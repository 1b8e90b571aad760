// Line charts as SVG, whose values can be read by pointer and by keyboard.

const tooltip = document.getElementById("tooltip");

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

// `spots` holds each line's points. Left and right move along a line, and up and down between lines.
function makeReadable(svg, spots, across, up) {
  const ring = svg.appendChild(drawn("circle", { class: "ring", r: 0 }));
  let line = 0, step = spots[0].length - 1;
  function tell() {
    const { a, b, label, point } = spots[line][step];
    for (const [name, value] of Object.entries({ cx: a, cy: b, r: 6 })) ring.setAttribute(name, value);
    const { right, top } = ring.getBoundingClientRect();
    tooltip.textContent = `${label}\n${across} ${brief(point[0])}\n${up} ${brief(point[1])}`;
    tooltip.hidden = false;
    tooltip.style.left = `${Math.max(Math.min(right + 6, innerWidth - tooltip.offsetWidth - 4), 0) + scrollX}px`;
    tooltip.style.top = `${top - tooltip.offsetHeight - 4 + scrollY}px`;
  }
  function stop() {
    tooltip.hidden = true;
    ring.setAttribute("r", 0);
  }
  function point(event) {
    const { x, y } = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
    const far = (spot) => Math.hypot(spot.a - x, spot.b - y);
    spots.forEach((own, k) => own.forEach((spot, j) => {
      if (far(spot) < far(spots[line][step])) [line, step] = [k, j];
    }));
    tell();
  }
  function press(event) {
    if (event.key === "Escape") stop();
    const moves = { ArrowLeft: [0, -1], ArrowRight: [0, 1], ArrowUp: [-1, 0], ArrowDown: [1, 0], Home: [0, -Infinity], End: [0, Infinity] };
    if (!(event.key in moves) || event.altKey) return;
    event.preventDefault();
    const [lines, steps] = moves[event.key];
    line = (line + lines + spots.length) % spots.length;
    step = Math.min(Math.max(lines ? Infinity : step + steps, 0), spots[line].length - 1);
    tell();
  }
  const listeners = { pointermove: point, pointerdown: point, mouseleave: stop, focusin: tell, focusout: stop, keydown: press };
  for (const [event, listener] of Object.entries(listeners)) svg.addEventListener(event, listener);
}

function chart({ title, across, up, logX, logY, series, level }, room) {
  const usable = (value, isLog) => value !== null && value !== undefined && (!isLog || value > 0);
  const lines = series
    .map((s) => ({ ...s, points: s.x.map((x, k) => [x, s.y[k]]).filter(([x, y]) => usable(x, logX) && usable(y, logY)) }))
    .filter((line) => line.points.length);
  const figure = made("figure", {}, made("h3", {}, title)), all = lines.flatMap((line) => line.points);
  if (!all.length) return figure;
  const width = Math.min(520, room), height = 300, left = 62, bottom = height - 40;
  const floor = level ?? (lines.some((line) => line.style === "stems") ? 0 : all[0][1]);
  const x = axis(all.map((p) => p[0]), logX, left, width - 16);
  const y = axis([floor, ...all.map((p) => p[1])], logY, bottom, 6);
  const svg = drawn("svg", { class: "chart", viewBox: `0 0 ${width} ${height}`, role: "application", "aria-label": title, tabindex: 0 });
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
    spots.push(places.map(([a, b], k) => ({ a, b, label: look.label, point: points[k] })));
    places.forEach(([a, b], k) => {
      if (style === "stems") rule(a, y.place(0), a, b, { stroke: look.colour });
      if (every < Infinity && (places.length - 1 - k) % every === 0) svg.append(marker(look, a, b));
    });
    const sample = [...(isLine ? [stroke(look, [[0, 6], [40, 6]])] : []), ...(every < Infinity ? [marker(look, 20, 6)] : [])];
    legend.append(made("span", {}, drawn("svg", { width: 44, height: 12 }, ...sample), look.label));
  }
  makeReadable(svg, spots, across, up);
  figure.append(svg, legend);
  return figure;
}
