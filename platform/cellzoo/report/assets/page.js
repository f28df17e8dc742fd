for (const plot of document.querySelectorAll(".plot")) {
  const { data, layout } = JSON.parse(plot.nextElementSibling.textContent);
  Plotly.newPlot(plot, data, layout, {
    responsive: true,
    displaylogo: false,
    // Listed in full, so that no Plotly release adds a button that uploads the figure.
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  });
}

function compareCells(first, second) {
  if (first.dataset.value && second.dataset.value) {
    return first.dataset.value - second.dataset.value;
  }
  return first.textContent.localeCompare(second.textContent, "en", { numeric: true });
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const sign = heading.ariaSort === "ascending" ? -1 : 1;
    for (const other of heading.parentElement.cells) other.ariaSort = null;
    heading.ariaSort = sign > 0 ? "ascending" : "descending";
    const body = heading.closest("table").tBodies[0];
    const cell = (row) => row.cells[heading.cellIndex];
    const missing = (row) => !cell(row).hasAttributes();
    body.append(
      ...[...body.rows].sort(
        (a, b) => missing(a) - missing(b) || sign * compareCells(cell(a), cell(b)),
      ),
    );
  });
}

for (const filters of document.querySelectorAll(".filters")) {
  const rows = [...filters.parentElement.querySelector("tbody").rows];
  const apply = () => {
    const words = filters.querySelector("input").value.toLowerCase().split(/\s+/);
    const menus = [...filters.querySelectorAll("select")].filter((menu) => menu.value);
    for (const row of rows) {
      const cells = [...row.cells].map((cell) => cell.textContent);
      const text = cells.join(" ").toLowerCase();
      row.hidden = !(
        words.every((word) => text.includes(word)) &&
        menus.every((menu) => cells[menu.dataset.column] === menu.value)
      );
    }
    const count = rows.filter((row) => !row.hidden).length;
    filters.querySelector("output").value = `${count} of ${rows.length}`;
  };
  filters.addEventListener("input", apply);
  window.addEventListener("pageshow", apply);
}
