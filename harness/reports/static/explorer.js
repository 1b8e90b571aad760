// The convergence and the picture of whichever instance the reader chooses.

const COLOURS = document.body.dataset.colours.split(" ");
const SMALLEST_ERROR = 1e-16;
const LEFT_OUT = "This picture is left out, to keep the page small; --draw writes it to a file.";
const NO_PICTURE = "No run that is shown was stored with a picture. Unless a problem draws its own, that takes a method with iterates, and at most 12 variables.";

function note(text) {
  return made("p", { className: "note" }, text);
}

function named(method, ending) {
  return LOOKS[method].label + (ending ? ` (${ending})` : "");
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

// The winner's picture among the methods that are shown. A large report holds only some.
function pictures(ranked, room) {
  const [method, ending, panels] = ranked.find((entry) => entry[2]) ?? [];
  if (panels) return panels.map((panel) => picture(panel, named(method, ending), room));
  return [note(ranked.length ? LEFT_OUT : NO_PICTURE)];
}

function convergence(title, runs, against, tol, room) {
  const across = against.text.trim(), logX = against.value !== "flow_time";
  const has = ([, , trace]) => trace[against.value]?.some((value) => value > 0 || (!logX && value === 0));
  const series = runs.filter(has).map(([method, ending, trace]) => ({
    look: { ...LOOKS[method], label: named(method, ending) },
    x: trace[against.value],
    y: trace.error.map((error) => error || SMALLEST_ERROR),
  }));
  const figure = chart({ title, across, up: "error", logX, logY: true, series, level: tol }, room);
  const proof = runs.find(([, ending]) => ending.startsWith("proved"));
  if (proof) figure.append(note(`This instance was ${proof[1]}. It has no optimum, so the error cannot fall.`));
  const hasCurves = runs.some(([, , trace]) => trace.error);
  if (!series.length) figure.append(note(`No run that is shown ${hasCurves ? `has ${across}` : "was stored with its curve"}.`));
  for (const [method, ending, trace] of series.length ? runs.filter((run) => !has(run)) : []) {
    figure.append(note(`${named(method, ending)} is not drawn: it has no ${trace.error ? across : "errors to show"}.`));
  }
  return figure;
}

function explore(explorer) {
  const { tol, cases, first } = dataIn(explorer);
  const [which, against] = explorer.querySelectorAll("select"), gallery = explorer.querySelector(".gallery");
  cases.forEach(({ title }, k) => which.add(new Option(title, k, k === first, k === first)));
  function refresh() {
    const { title, runs, pictures: ranked } = cases[which.value], room = gallery.clientWidth;
    const shown = (entries) => entries.filter(([method]) => !hiddenMethods.has(`m${method}`));
    const curves = convergence(title, shown(runs), against.selectedOptions[0], tol, room);
    tooltip.hidden = true;
    gallery.replaceChildren(curves, ...pictures(shown(ranked), room));
  }
  explorer.addEventListener("change", refresh);
  // After Back, a browser may restore the menus without a change event.
  for (const event of ["resize", "pageshow"]) addEventListener(event, refresh);
  refreshers.push(refresh);
  refresh();
}

document.querySelectorAll(".explorer").forEach(explore);
