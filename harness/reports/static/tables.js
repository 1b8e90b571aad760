// Sorting, filtering and scrolling the tables.

const ROWS = Number(document.body.dataset.rows);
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

// What a reader sees of a row: not the cells, or the names within one, of hidden methods.
function visibleText(row) {
  const textOf = (cell) => (cell.children.length ? [...cell.children].filter(isShown) : [cell]);
  const parts = [...row.cells].filter(isShown).flatMap(textOf);
  return parts.map((part) => part.textContent).join(" ").toLowerCase();
}

// Cells take their column's alignment only once they are shown, which keeps the file small. The
// instance and the method stay in view, each to the right of the one before.
function arrange(table) {
  const headings = [...table.tHead.rows[0].cells], rows = [...table.rows];
  for (const kind of ["number", "key", "names", "prose"]) {
    const columns = [...headings.keys()].filter((column) => headings[column].classList.contains(kind));
    for (const row of rows) for (const column of columns) row.cells[column].classList.add(kind);
  }
  let left = 0;
  for (const heading of headings.filter((each) => each.classList.contains("key"))) {
    const width = heading.offsetWidth;
    for (const row of rows) row.cells[heading.cellIndex].style.left = `${left}px`;
    left += width;
  }
  return left;
}

function enliven(table) {
  const body = table.tBodies[0], headings = [...table.tHead.rows[0].cells], frame = table.parentNode;
  let rows = [...body.rows], most = ROWS, isPrinting = false, frozen = 0;
  const filter = made("input", { type: "search", placeholder: "Filter", ariaLabel: "Filter", autocomplete: "off" });
  const count = made("span", { className: "note count" }), more = made("button", {}, "Show more");
  const cue = made("span", { className: "note cue" }, "Scroll sideways for more columns →");
  function refresh() {
    const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean), present = rows.filter(isShown);
    const matches = (text) => words.every((word) => text.includes(word));
    const kept = words.length ? present.filter((row) => matches(visibleText(row))) : present;
    const shown = isPrinting ? kept : kept.slice(0, most);
    body.replaceChildren();
    for (const row of shown) body.append(Object.assign(row, { hidden: false }));
    const among = words.length ? `matching rows, among ${present.length}` : "rows";
    count.textContent = `${shown.length} of ${kept.length} ${among}`;
    more.hidden = shown.length === kept.length;
    frozen = arrange(table);
    showCue();
  }
  function showCue() {
    cue.hidden = frame.scrollLeft + frame.clientWidth >= frame.scrollWidth - 1;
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
  frame.addEventListener("scroll", showCue);
  // A browser takes a heading that lies under the frozen columns to be in view.
  frame.addEventListener("focusin", ({ target }) => {
    const heading = target.closest("th:not(.key)");
    if (!heading || !heading.matches(".key ~ *")) return;
    const left = heading.getBoundingClientRect().left - frame.getBoundingClientRect().left;
    const overhang = left + heading.offsetWidth - frame.clientWidth;
    frame.scrollLeft += Math.min(left - frozen, Math.max(overhang, 0));
  });
  addEventListener("resize", refresh);
  for (const [event, value] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(event, () => { isPrinting = value; refresh(); });
  }
  frame.before(made("div", { className: "tools" }, ...(rows.length > 1 ? [filter, count, more] : []), cue));
  refreshers.push(refresh);
  refresh();
}

document.querySelectorAll("table").forEach(enliven);
