// Search and sorting for long tables. The page reads and prints without it.
for (const grid of document.querySelectorAll(".grid.long")) {
  const body = grid.querySelector("tbody");
  const rows = [...body.rows];
  const search = grid.querySelector("input");
  const button = grid.querySelector("button");
  const headings = [...grid.querySelectorAll("th")];
  const first = rows.filter((row) => !row.hidden).length;
  let all = false;

  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    let count = 0;
    for (const row of rows) {
      const found = [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
      row.hidden = !found || (!all && count === first);
      if (!row.hidden) count += 1;
    }
    const [shown, total] = [count, rows.length].map((number) => number.toLocaleString("en"));
    grid.querySelector(".count").textContent = `${shown} of ${total} rows are shown.`;
    button.textContent = all ? "Show fewer" : "Show all";
  };

  const sort = (heading, column) => {
    const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
    const text = (row) => row.cells[column].textContent.trim();
    const number = (row) => parseFloat(text(row).replace(/[,<>]/g, "")) || 0;
    const collator = new Intl.Collator("en", { numeric: true });
    const byText = grid.classList.contains(`text-${column + 1}`);
    rows.sort((one, other) => sign * (byText ? collator.compare(text(one), text(other)) : number(one) - number(other)));
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    for (const row of rows) body.append(row);
    show();
  };

  grid.querySelector(".tools").hidden = false;
  search.addEventListener("input", show);
  button.addEventListener("click", () => {
    all = !all;
    show();
  });
  headings.forEach((heading, column) => {
    heading.tabIndex = 0;
    heading.addEventListener("click", () => sort(heading, column));
    heading.addEventListener("keydown", (event) => event.key === "Enter" && sort(heading, column));
  });
}
