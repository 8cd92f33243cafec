// Keeps the page current by fetching it again, and says so loudly when it cannot.
"use strict";

const PAGE_MS = 2000;
const CHART_MS = 5000;
const LOST_AFTER_MS = 8000;
// The server's last HTML for each region. Drawn charts and opened rows make the page's own differ.
const served = new Map();
const drawnAt = new WeakMap();
let heard = Date.now();
let pressing = false;
let plotly;

function regions(root) {
  return [...root.querySelectorAll("[data-live]")];
}

function replace(region, html) {
  const open = [...region.querySelectorAll("details[open]")].map((details) => details.id);
  const fields = [...region.querySelectorAll("input[id], select[id]")];
  const scrolled = [...region.querySelectorAll(".scroll")].map((box) => box.scrollLeft);
  const focused = document.activeElement;
  region.innerHTML = html;
  open.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  fields.forEach((field) => document.getElementById(field.id)?.replaceWith(field));
  region.querySelectorAll(".scroll").forEach((box, index) => (box.scrollLeft = scrolled[index] ?? 0));
  if (fields.includes(focused)) focused.focus({ preventScroll: true });
}

function sortSites(fresh) {
  const sections = new Map([...document.querySelectorAll("[data-site]")].map((s) => [s.dataset.site, s]));
  const order = [...fresh.querySelectorAll("[data-site]")].map((section) => section.dataset.site);
  if (order.some((id) => !sections.has(id))) location.reload();
  else if (order.join("/") !== [...sections.keys()].join("/")) {
    order.forEach((id) => sections.get(id).parentNode.append(sections.get(id)));
  }
}

function showConnection(lost) {
  document.getElementById("lost").hidden = !lost;
  document.getElementById("lost-at").textContent = new Date(heard).toLocaleTimeString();
  document.body.classList.toggle("lost", lost);
}

async function refresh() {
  try {
    const address = document.querySelector("[data-refresh]")?.dataset.refresh ?? location.href;
    const response = await fetch(address, { signal: AbortSignal.timeout(LOST_AFTER_MS) });
    if (response.redirected) location.reload();
    if (!response.ok) throw new Error(response.statusText);
    const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
    for (const source of pressing ? [] : regions(fresh)) {
      const region = document.getElementById(source.id);
      if (region && served.get(source.id) !== source.innerHTML) {
        served.set(source.id, source.innerHTML);
        replace(region, source.innerHTML);
      }
    }
    if (!pressing) sortSites(fresh);
    heard = Date.now();
    showConnection(false);
    drawCharts();
  } catch {
    if (Date.now() - heard > 1.5 * PAGE_MS) showConnection(true);
  }
  setTimeout(refresh, PAGE_MS);
}

// Loaded late, so that a phone on a poor line shows the alert before it has the plotting library.
function loadPlotly() {
  plotly ??= new Promise((resolve, reject) => {
    const script = Object.assign(document.createElement("script"), { src: "/static/plotly.min.js", onload: resolve });
    script.onerror = () => reject((plotly = undefined));
    document.head.append(script);
  });
  return plotly;
}

async function drawChart(box) {
  const response = await fetch(box.dataset.chart);
  if (!response.ok) return;
  const figure = await response.json();
  if (figure.empty) {
    window.Plotly?.purge(box);
    box.textContent = figure.empty;
  } else {
    await loadPlotly();
    if (box.classList.contains("empty")) box.textContent = "";
    box.classList.remove("empty");
    await Plotly.react(box, figure.data, figure.layout, { displayModeBar: false, responsive: true });
  }
  box.classList.toggle("empty", Boolean(figure.empty));
}

function drawCharts() {
  for (const box of document.querySelectorAll("[data-chart]")) {
    if (Date.now() - (drawnAt.get(box) ?? 0) >= CHART_MS) {
      drawnAt.set(box, Date.now());
      // A chart that fails is tried again. The page's own fetch tells of a lost connection.
      drawChart(box).catch(() => {});
    }
  }
}

// A button must not be swapped out between being pressed and being released.
addEventListener("pointerdown", () => {
  pressing = true;
  setTimeout(() => (pressing = false), 600);
});
regions(document).forEach((region) => served.set(region.id, region.innerHTML));
setInterval(() => Date.now() - heard > LOST_AFTER_MS && !document.hidden && showConnection(true), 1000);
drawCharts();
setTimeout(refresh, PAGE_MS);
