// Keeps the page current by fetching it again, and says so loudly when it cannot.
import { drawCharts } from "./charts.js";
import "./forms.js";
import { refreshPlans } from "./plan.js";

const PAGE_MS = 2000;
const LOST_AFTER_MS = 8000;
const FOCUSABLE = "a[href], button, summary, input:not([type=hidden]), select, [tabindex]";
// The server's last HTML for each region. Drawn charts and opened rows make the page's own differ.
const served = new Map();
let heard = Date.now();
let pressing = false;

function regions(root) {
  return [...root.querySelectorAll("[data-live]")];
}

// What has been typed, opened, scrolled or focused stays as it is.
function replace(region, html) {
  const open = [...region.querySelectorAll("details[open]")].map((details) => details.id);
  const fields = [...region.querySelectorAll("input[id], select[id]")];
  const scrolled = [...region.querySelectorAll(".scroll")].map((box) => [box.scrollLeft, box.scrollTop]);
  const focused = document.activeElement;
  const focusOrder = [...region.querySelectorAll(FOCUSABLE)].indexOf(focused);
  const focusOwner = focusOrder < 0 ? null : focused.closest("[id]");
  const orderInOwner = focusOwner ? [...focusOwner.querySelectorAll(FOCUSABLE)].indexOf(focused) : -1;
  region.innerHTML = html;
  open.forEach((id) => document.getElementById(id)?.setAttribute("open", ""));
  fields.forEach((field) => document.getElementById(field.id)?.replaceWith(field));
  region.querySelectorAll(".scroll").forEach((box, index) => box.scrollTo(...(scrolled[index] ?? [0, 0])));
  const owner = focusOwner && document.getElementById(focusOwner.id);
  const successor = orderInOwner < 0 ? owner : owner?.querySelectorAll(FOCUSABLE)[orderInOwner];
  successor?.focus({ preventScroll: true });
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
    const address = document.body.dataset.refresh ?? location.href;
    const response = await fetch(address, { signal: AbortSignal.timeout(LOST_AFTER_MS) });
    if (response.redirected || response.status === 404) location.replace(location.href.split("#")[0]);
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
    refreshPlans();
    drawCharts();
  } catch {
    if (Date.now() - heard > 1.5 * PAGE_MS) showConnection(true);
  }
  setTimeout(refresh, PAGE_MS);
}

// A button must not be swapped out between being pressed and being released.
addEventListener("pointerdown", () => {
  pressing = true;
  setTimeout(() => (pressing = false), 600);
});
regions(document).forEach((region) => served.set(region.id, region.innerHTML));
setInterval(() => Date.now() - heard > LOST_AFTER_MS && !document.hidden && showConnection(true), 1000);
refreshPlans();
drawCharts();
setTimeout(refresh, PAGE_MS);
