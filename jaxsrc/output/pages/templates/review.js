// Text from the records reaches the page only through textContent, so that it stays text.
const byId = (id) => document.getElementById(id);
const rows = [...byId("trace-table").tBodies[0].rows];
const headings = [...byId("trace-table").tHead.rows[0].cells].map((cell) => ({
  text: cell.textContent,
  isNumber: cell.matches(".number"),
}));
const marks = [...document.querySelectorAll(".map circle")];
const table = jQuery("#trace-table").DataTable({
  autoWidth: false,
  paging: false,
  order: [],
  layout: { topStart: null, topEnd: null, bottomStart: null, bottomEnd: null },
  columnDefs: [
    { targets: [".fit", ".control"], orderable: false },
    { targets: [".fit", ".control", ".number"], searchable: false },
  ],
});

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function mark(site) {
  for (const one of [...marks, ...rows]) one.classList.toggle("marked", one.dataset.site === site);
}

function filter(words, site) {
  byId("filter").value = words;
  table.search.fixed("site", site ? (text, cells, row) => rows[row].dataset.site === site : null);
  table.search(words).draw();
  const listed = rows.filter((row) => row.isConnected);
  const sites = new Set(listed.map((row) => row.dataset.site));
  for (const one of marks) {
    one.style.fill = sites.size < marks.length && sites.has(one.dataset.site) ? "#e0821488" : "";
  }
  byId("count").textContent = `${listed.length} of ${rows.length} traces`;
}

function timeAxis([first, last]) {
  const axis = element("div");
  const step = [2, 5, 10, 20, 50, 100, 200, 500].find((one) => (last - first) / one < 9) ?? 1000;
  axis.className = "ticks";
  for (let time = Math.ceil(first / step) * step; time < last; time += step) {
    const tick = axis.appendChild(element("span", String(time)));
    tick.style.left = `${(100 * (time - first)) / (last - first)}%`;
  }
  return axis;
}

function enlarge(row) {
  const dialog = byId("enlarged");
  const cells = [...row.cells].map((cell) => cell.textContent);
  const units = `Seconds after the predicted arrival. The scale is ±${row.dataset.peak} µm.`;
  const panels = [...row.querySelectorAll("svg")].map((waves) =>
    element(
      "figure",
      element("strong", waves.getAttribute("aria-label")),
      waves.cloneNode(true),
      timeAxis(JSON.parse(row.dataset.span)),
      element("figcaption", units),
    ),
  );
  const facts = headings.flatMap(({ text, isNumber }, column) =>
    isNumber && cells[column] ? [element("div", element("dt", text), element("dd", cells[column]))] : [],
  );
  dialog.querySelector("h2").textContent = `${cells[0]} · ${cells[3]} · ${cells[4]}`;
  dialog.querySelector(".panels").replaceChildren(...panels);
  dialog.querySelector(".facts").replaceChildren(...facts);
  dialog.showModal();
}

function save() {
  const lines = JSON.parse(byId("trace-cells").textContent);
  for (const row of rows) {
    const [use, weight] = row.querySelectorAll("input");
    if (!use) continue;
    if (!weight.checkValidity()) {
      filter("");
      weight.reportValidity();
      return;
    }
    lines[row.dataset.line][lines[0].indexOf("use")] = use.checked ? "1" : "0";
    lines[row.dataset.line][lines[0].indexOf("weight")] = weight.value;
  }
  const quoted = (cell) => (/[",\r\n]/.test(cell) ? `"${cell.replaceAll('"', '""')}"` : cell);
  const text = lines.map((line) => `${line.map(quoted).join(",")}\r\n`).join("");
  const link = element("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  link.download = "traces.csv";
  link.click();
}

for (const row of rows) {
  row.onmouseenter = row.onfocus = () => mark(row.dataset.site);
  if (!row.dataset.span) continue;
  row.onclick = (event) => event.target.closest("td:has(input)") ?? enlarge(row);
  row.onkeydown = (event) => {
    if (event.key !== "Enter" || event.target !== row) return;
    event.preventDefault();
    enlarge(row);
  };
}
for (const one of marks) {
  one.onmouseenter = () => mark(one.dataset.site);
  one.onclick = () => filter("", one.dataset.site);
}
byId("filter").oninput = (event) => filter(event.target.value);
byId("show-all").onclick = () => filter("");
byId("save").onclick = save;
filter("");
document.querySelector(".scripted").hidden = false;
