// Only a page of rows is in the document at a time, which keeps a large fleet quick.
const PAGE = 200;
// A printed list has so many rows.
const PRINTED = 1000;
// A cluster with no more machines needs no search box.
const FEW = 20;
// A cell with more characters may wrap.
const LONG = 40;
const SCALES = { MiB: 1, GiB: 1024, TiB: 1024 ** 2 };
const byName = new Intl.Collator("en", { numeric: true }).compare;

// A cell such as "45% → 60%" sorts by what it becomes.
function amount(text) {
  const [digits, unit] = text.split("→").pop().trim().split(" ");
  return (parseFloat(digits.replaceAll(",", "")) || 0) * (SCALES[unit] ?? 1);
}

for (const listing of document.querySelectorAll(".listing")) {
  const { rows, numbers } = JSON.parse(listing.querySelector("script").textContent);
  const entries = rows.map((row) => ({ row, text: row.join("\n").toLowerCase() }));
  const search = listing.querySelector("input");
  const more = listing.querySelector(":scope > button");
  const count = listing.querySelector(".count");
  const heads = [...listing.querySelectorAll("th")];
  let shown = PAGE;

  const draw = (most = shown) => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = entries.filter(({ text }) => words.every((word) => text.includes(word)));
    const body = listing.querySelector("tbody");
    body.replaceChildren();
    for (const { row } of found.slice(0, most)) {
      const line = body.insertRow();
      row.forEach((text, column) => {
        const cell = line.insertCell();
        cell.textContent = text;
        cell.classList.toggle("number", numbers.includes(column));
        cell.classList.toggle("long", text.length > LONG);
        cell.classList.toggle("bad", /(^|→ )(no|undecided)$/.test(text));
      });
    }
    const [listed, whole] = [found.length, rows.length].map((size) => size.toLocaleString("en"));
    const isCut = most === PRINTED && found.length > most;
    count.textContent = isCut
      ? `The first ${most.toLocaleString("en")} of ${listed}. The file has them all.`
      : `${listed} of ${whole}`;
    more.hidden = found.length <= shown;
  };

  heads.forEach((head, column) => head.addEventListener("click", () => {
    const isNumber = numbers.includes(column);
    const last = head.getAttribute("aria-sort");
    const sign = (last ? last === "ascending" : isNumber) ? -1 : 1;
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = isNumber ? (one, other) => amount(one) - amount(other) : byName;
    entries.sort((one, other) => sign * compare(one.row[column], other.row[column]));
    draw();
  }));
  search.addEventListener("input", () => { shown = PAGE; draw(); });
  more.addEventListener("click", () => { shown += 5 * PAGE; draw(); });
  addEventListener("beforeprint", () => draw(PRINTED));
  addEventListener("afterprint", () => draw());
  search.hidden = count.hidden = listing.closest(".cluster") !== null && rows.length <= FEW;
  draw();
}
