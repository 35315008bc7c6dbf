// Sorting and search, for tables that are whole without them. Names only ever become text nodes.
const MOST_FOUND = 30; // rows of one table

const search = document.querySelector(".search");
const field = search.querySelector("input");
const found = search.querySelector(".found");
const tables = [...document.querySelectorAll(".table:not(.excerpt) table")];
const collator = new Intl.Collator("en", { numeric: true });
const namesOfRow = new Map();

function element(tag, textContent, className = "") {
  return Object.assign(document.createElement(tag), { textContent, className });
}

// Words go from A to Z, and figures from the highest down. A second click reverses that. Blanks stay last.
function sortBy(header) {
  const table = header.closest("table"), body = table.tBodies[0];
  const isText = header.classList.contains("text");
  const rises = header.ariaSort ? header.ariaSort === "descending" : isText;
  const unfolded = body.querySelectorAll("tr:not(.more)").length;
  const entries = [...body.rows].map((row) => {
    const text = row.cells[header.cellIndex].textContent.trim();
    const figure = parseFloat(text.replaceAll(",", ""));
    return { row, text, figure, isBlank: isText ? !text : Number.isNaN(figure) };
  });
  const order = (one, other) => (isText ? collator.compare(one.text, other.text) : one.figure - other.figure);
  entries.sort((one, other) => one.isBlank - other.isBlank || (rises ? order(one, other) : order(other, one)) || 0);
  body.replaceChildren();
  entries.forEach(({ row }, place) => body.appendChild(row).classList.toggle("more", place >= unfolded));
  for (const each of table.tHead.rows[0].cells) each.ariaSort = null;
  header.ariaSort = rises ? "ascending" : "descending";
}

function wordsOf(text) {
  return text.toLowerCase().match(/#?[\p{L}\p{N}]+(?:\.\p{N}+)?/gu) ?? [];
}

// What the map calls the element that a cell leads to, such as "#14" or "bus 6".
function keyOf(cell) {
  return cell.firstElementChild?.dataset.key ?? "";
}

// The words of each cell that names something.
function namesOf(row) {
  if (!namesOfRow.has(row)) {
    const cells = [...row.querySelectorAll(".text")];
    namesOfRow.set(row, cells.map((cell) => wordsOf(`${cell.textContent} ${keyOf(cell)}`)));
  }
  return namesOfRow.get(row);
}

// For each table, the rows with a cell in which every word that was typed `matches` some word.
function rowsWith(typed, matches) {
  const hasAll = (words) => typed.every((part) => words.some((word) => matches(word, part)));
  const rowsOf = (table) => [...table.tBodies[0].rows].filter((row) => namesOf(row).some(hasAll));
  return tables.map((table) => ({ table, rows: rowsOf(table) })).filter(({ rows }) => rows.length);
}

// 2 for a row about the very thing that was typed, 1 if its first cell has those words among others, and else 0.
function nearness({ cells: [first] }, typed) {
  const words = wordsOf(first.textContent);
  if ([words.join(), wordsOf(keyOf(first)).join()].includes(typed.join())) return 2;
  return Number(typed.every((part) => words.includes(part)));
}

function showFound() {
  const typed = wordsOf(field.value);
  found.hidden = !typed.length;
  if (found.hidden) return;
  // Bus 64 must not be lost among buses 164 and 640, so parts of words count only if no whole word does.
  let hits = rowsWith(typed, (word, part) => word === part);
  if (!hits.length) hits = rowsWith(typed, (word, part) => word.includes(part));
  for (const { rows } of hits) rows.sort((one, other) => nearness(other, typed) - nearness(one, typed));
  hits.sort((one, other) => nearness(other.rows[0], typed) - nearness(one.rows[0], typed));
  found.replaceChildren();
  if (!hits.length) found.append(element("p", "No table on this page has that name."));
  for (const { table, rows } of hits) {
    const title = table.closest(".group, .wide").querySelector("h3") ?? table.closest("section")?.querySelector("h2");
    const copy = document.createElement("table");
    const headers = copy.createTHead().insertRow();
    for (const header of table.tHead.rows[0].cells) headers.append(element("th", header.textContent, header.className));
    copy.createTBody().append(...rows.slice(0, MOST_FOUND).map((row) => row.cloneNode(true)));
    found.append(element("h3", title?.textContent), copy);
    if (rows.length > MOST_FOUND) found.append(element("p", `and ${rows.length - MOST_FOUND} more rows`, "dim"));
  }
}

for (const header of tables.flatMap((table) => [...table.tHead.rows[0].cells])) {
  if (!header.textContent) continue;
  header.replaceChildren(element("button", header.textContent));
  header.addEventListener("click", () => sortBy(header));
}
field.addEventListener("input", showFound);
field.addEventListener("focus", showFound);
addEventListener("click", ({ target }) => {
  if (target.closest("a") || !search.contains(target)) found.hidden = true;
});
search.hidden = !tables.length;
