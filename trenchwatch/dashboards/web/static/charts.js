// Draws each chart from the server's figure. Zooming changes the page's dates, and fetches their detail.
const CHART_MS = 5000;
const SHORTEST_MS = 10_000;
const drawn = new WeakMap();
let dragging = false;
let plotly;

// Loaded late, so that a phone on a poor line shows the alert before it has the plotting library.
function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "/static/plotly.min.js", onload: resolve });
    script.onerror = () => reject((plotly = undefined));
    document.head.append(script);
  });
  return plotly;
}

// The site's own clock, which the browser's zone must not shift.
const toMs = (text) => Date.parse(`${(text.length > 10 ? text.replace(" ", "T") : `${text}T00`).padEnd(16, ":00")}Z`);
const toText = (ms) => new Date(ms).toISOString().slice(0, 19);

function withDates(address, from, to) {
  const url = new URL(address, location.href);
  url.searchParams.delete("range");
  url.searchParams.set("from", from);
  url.searchParams.set("to", to);
  return url.pathname + url.search;
}

const isDated = (box) => /[?&](range|from)=/.test(box.dataset.chart) && !box.closest("[data-no-zoom]");

function showDates(start, end) {
  const [from, to] = [toText(start), toText(Math.max(end, start + SHORTEST_MS))];
  history.pushState(null, "", withDates(location.href, from, to));
  for (const box of document.querySelectorAll("[data-chart]")) {
    if (isDated(box)) box.dataset.chart = withDates(box.dataset.chart, from, to);
  }
  for (const link of document.querySelectorAll("a[data-dated], #language")) link.href = withDates(link.href, from, to);
  for (const form of document.querySelectorAll("form[data-dated], form.dates")) {
    form.elements.range?.remove();
    for (const [name, value] of Object.entries({ from, to })) {
      const field = form.elements[name] ?? Object.assign(document.createElement("input"), { type: "hidden", name });
      field.value = field.type === "hidden" ? value : value.slice(0, 16);
      if (!field.form) form.append(field);
    }
  }
  document.querySelector(".period [aria-current]")?.removeAttribute("aria-current");
  drawCharts();
}

function followZoom(box) {
  box.on("plotly_relayout", (change) => {
    const range = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (isDated(box) && range.every((end) => typeof end === "string")) showDates(...range.map(toMs));
  });
}

async function drawChart(box, state) {
  const response = await fetch(state.address);
  const text = await response.text();
  if (drawn.get(box) !== state || dragging || (!response.ok && response.status !== 422)) return;
  if (text === box.figureText) return;
  const figure = JSON.parse(text);
  if (figure.data) {
    await loadPlotly();
    if (box.classList.contains("empty")) box.textContent = "";
    box.classList.remove("empty");
    box.style.setProperty("--least-height", `${figure.least_height}px`);
    // On a phone a drag must scroll the page, except over the one chart that the page is for.
    const mayDrag = isDated(box) && (box.closest("[data-main-chart]") || matchMedia("(pointer: fine)").matches);
    figure.layout.dragmode = mayDrag ? "zoom" : false;
    figure.layout.legend.uirevision = "kept";
    const isNew = !box.on;
    const options = { displayModeBar: false, responsive: true, doubleClick: false, showTips: false };
    await Plotly.react(box, figure.data, figure.layout, options);
    if (isNew) followZoom(box);
  } else {
    window.Plotly?.purge(box);
    box.textContent = figure.empty ?? figure.detail;
    box.classList.add("empty");
  }
  box.figureText = text;
}

export function drawCharts() {
  for (const box of document.querySelectorAll("[data-chart]")) {
    const last = drawn.get(box);
    if (last?.address === box.dataset.chart && (last.isBusy || Date.now() - last.at < CHART_MS)) continue;
    const state = { address: box.dataset.chart, at: Date.now(), isBusy: true };
    drawn.set(box, state);
    // A chart that fails is tried again. The page's own fetch tells of a lost connection.
    drawChart(box, state)
      .catch(() => {})
      .finally(() => (state.isBusy = false));
  }
}

function move(button) {
  const [by, times] = button.dataset.move.split(" ").map(Number);
  const box = button.closest("figure").querySelector("[data-chart]");
  const asked = new URL(box.dataset.chart, location.href).searchParams;
  const fields = document.querySelector("form.dates").elements;
  const [start, end] = ["from", "to"].map((name) => toMs(asked.get(name) ?? fields[name].value));
  const middle = start + (end - start) * (0.5 + by);
  showDates(middle - ((end - start) * times) / 2, middle + ((end - start) * times) / 2);
}

function saveImage(button) {
  const figure = button.closest("figure");
  const box = figure.querySelector("[data-chart]");
  if (!box.data) return;
  const text = new Option(figure.dataset.title).innerHTML;
  const layout = { ...box.layout, title: { text, x: 0.01, y: 0.985, yanchor: "top" }, margin: { l: 70, r: 20, t: 90, b: 50 } };
  Plotly.downloadImage({ data: box.data, layout }, { format: "png", filename: "chart", width: 1200, height: 750, scale: 2 });
}

addEventListener("click", (event) => {
  const button = event.target.closest?.("button");
  if (button?.dataset.move) move(button);
  else if (button && "saveImage" in button.dataset) saveImage(button);
});
addEventListener("pointerdown", (event) => (dragging = Boolean(event.target.closest?.("[data-chart]"))), true);
for (const name of ["pointerup", "pointercancel"]) addEventListener(name, () => (dragging = false), true);
addEventListener("popstate", () => document.querySelector(".period") && !location.hash && location.reload());
