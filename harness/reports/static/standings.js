// Who wins among the methods that are shown: the headline, the counts, and each instance's fastest.

const LOOKS = JSON.parse(document.getElementById("looks").textContent);

// The best method that is shown, against the best of those that it has met.
function headline({ methods, alone, pairs, before, after, none }) {
  const shown = [...methods.keys()].filter((place) => !hiddenMethods.has(methods[place]));
  const first = shown.find((place) => alone[place]);
  const failed = shown.filter((place) => !alone[place]).length;
  if (first === undefined) return [before, none, after];
  const pair = shown.map((place) => pairs[`${first},${place}`]).find(Boolean);
  return [before, pair ?? alone[first], failed && `${failed} of the ${shown.length} methods solved nothing.`, after];
}

// `order` holds the answers by time, each followed by the slower ones that tie with it.
function frontOf(order) {
  const leader = order.find(([method]) => !hiddenMethods.has(method)) ?? [];
  return leader.filter((method) => !hiddenMethods.has(method));
}

function markFront(row, front) {
  const standing = front.length > 1 ? "tied" : "fastest", winners = [];
  for (const cell of row.querySelectorAll(".time")) {
    const method = front.find((name) => cell.classList.contains(name));
    const text = cell.textContent.replace(/ =$/, "");
    cell.classList.remove("fastest", "tied");
    cell.textContent = method && standing === "tied" && cell.classList.contains("solved") ? `${text} =` : text;
    if (!method) continue;
    cell.classList.add(standing);
    winners.push(made("div", {}, LOOKS[method.slice(1)].label));
    winners.at(-1).dataset.seconds = text.split(" ")[0];
  }
  row.cells[1].replaceChildren(...winners);
}

// This runs before the tables are sorted or paged, so their rows are still in the data's order.
for (const race of document.querySelectorAll(".race")) {
  const data = dataIn(race), standings = race.querySelector(".standings table");
  const headings = [...standings.tHead.rows[0].cells].map((cell) => cell.textContent);
  const methodRows = [...standings.tBodies[0].rows];
  const caseRows = [...document.querySelector(`#${race.id}-runs + .scroll tbody`).rows];
  refreshers.push(() => {
    const fronts = data.cases.map(frontOf);
    race.querySelector(".headline span").textContent = headline(data).filter(Boolean).join(" ");
    caseRows.forEach((row, k) => markFront(row, fronts[k]));
    methodRows.forEach((row, k) => {
      const won = fronts.filter((front, at) => data.contested[at] && front.includes(data.methods[k]));
      row.cells[headings.indexOf("fastest")].textContent = won.filter((front) => front.length === 1).length;
      row.cells[headings.indexOf("tied")].textContent = won.filter((front) => front.length > 1).length;
    });
  });
}
