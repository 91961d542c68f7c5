// Only a page of rows is in the document at a time, which keeps a large fleet quick.
const PAGE = 200;

for (const listing of document.querySelectorAll(".listing")) {
  const rows = JSON.parse(listing.querySelector("script").textContent);
  const texts = rows.map((row) => row.join("\n").toLowerCase());
  const [search, more] = listing.querySelectorAll("input, button");
  let shown = PAGE;

  const draw = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = rows.filter((_, index) => words.every((word) => texts[index].includes(word)));
    const body = listing.querySelector("tbody");
    body.replaceChildren();
    for (const row of found.slice(0, shown)) {
      const line = body.insertRow();
      row.forEach((text, column) => {
        const cell = line.insertCell();
        cell.textContent = text;
        cell.classList.toggle("number", column >= Number(listing.dataset.textColumns));
      });
    }
    listing.querySelector(".count").textContent =
      `${found.length.toLocaleString("en")} of ${rows.length.toLocaleString("en")}`;
    more.hidden = found.length <= shown;
  };

  search.addEventListener("input", () => { shown = PAGE; draw(); });
  more.addEventListener("click", () => { shown += 5 * PAGE; draw(); });
  draw();
}
