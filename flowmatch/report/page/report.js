// Search and sorting for long tables. Without it, they show all their rows. Choosing an option needs no script.
for (const grid of document.querySelectorAll(".grid.long")) {
  const body = grid.querySelector("tbody");
  const rows = [...body.rows];
  const tools = document.createElement("p");
  tools.className = "tools";
  tools.innerHTML = `<input type="search" placeholder="Search" aria-label="Search the table"><button type="button"></button>`;
  const [search, button] = tools.children;
  const told = Object.assign(document.createElement("p"), { className: "note" });
  grid.prepend(tools);
  grid.querySelector(".scroll").after(told);
  const headings = [...grid.querySelectorAll("th")];
  const first = 25;
  let all = false;

  const show = () => {
    const wanted = search.value.trim().toLowerCase();
    let count = 0;
    for (const row of rows) {
      const found = !wanted || [...row.cells].some((cell) => cell.textContent.toLowerCase().includes(wanted));
      row.hidden = !found || (!all && count === first);
      if (!row.hidden) count += 1;
    }
    const [shown, total] = [count, rows.length].map((number) => number.toLocaleString("en"));
    told.textContent = `${shown} of ${total} rows are shown.`;
    button.textContent = all ? "Show fewer" : "Show all";
  };

  const sort = (heading, column) => {
    const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
    const text = (row) => row.cells[column].textContent.trim();
    const number = (row) => parseFloat(text(row).split("→").pop().replace(/[,<>]/g, "")) || 0;
    const collator = new Intl.Collator("en", { numeric: true });
    const byText = grid.classList.contains(`text-${column + 1}`);
    rows.sort((one, other) => sign * (byText ? collator.compare(text(one), text(other)) : number(one) - number(other)));
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    for (const row of rows) body.append(row);
    show();
  };

  show();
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
