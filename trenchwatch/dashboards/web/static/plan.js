// Pans and zooms a plan. Its symbols keep their size.
import { placeLabels } from "./labels.js";

const STEP = 1.6;
const CLOSEST_M_A_PX = 0.005;
const DRAG_PX = 5;
const plans = new WeakMap();

class Plan {
  constructor(root) {
    this.root = root;
    this.svg = root.querySelector(".sheet > svg");
    const { width, height } = this.svg.viewBox.baseVal;
    this.size = { width, height };
    this.pointers = new Map();
    this.showWhole();
    this.listen();
    new ResizeObserver(() => this.draw()).observe(this.svg);
  }

  showWhole() {
    this.centre = { x: this.size.width / 2, y: this.size.height / 2 };
    this.zoom = 1;
    this.draw();
  }

  get metresAPixel() {
    const box = this.svg.getBoundingClientRect();
    return Math.max(this.size.width / box.width, this.size.height / box.height) / this.zoom;
  }

  // `at` is a place on the screen that stays where it is.
  zoomBy(factor, at) {
    const box = this.svg.getBoundingClientRect();
    const before = this.metresAPixel;
    this.zoom = Math.max(this.zoom * Math.min(factor, before / CLOSEST_M_A_PX), 0.25);
    const change = before - this.metresAPixel;
    if (at) {
      this.centre.x += (at.x - box.left - box.width / 2) * change;
      this.centre.y += (at.y - box.top - box.height / 2) * change;
    }
    this.draw();
  }

  panBy(across, down) {
    this.centre.x += across * this.metresAPixel;
    this.centre.y += down * this.metresAPixel;
    this.draw();
  }

  draw() {
    const box = this.svg.getBoundingClientRect();
    const k = this.metresAPixel;
    if (!Number.isFinite(k)) return;
    const [width, height] = [box.width * k, box.height * k];
    this.svg.setAttribute("viewBox", `${this.centre.x - width / 2} ${this.centre.y - height / 2} ${width} ${height}`);
    this.svg.style.setProperty("--k", k);
    this.root.classList.toggle("zoomed", this.zoom > 1);
    this.drawScales(k);
    clearTimeout(this.labelling);
    this.labelling = setTimeout(() => this.label(), 80);
  }

  drawScales(k) {
    const power = 10 ** Math.floor(Math.log10(90 * k));
    const metres = [5, 2, 1].map((step) => step * power).find((length) => length <= 90 * k) ?? power;
    this.root.querySelector(".ruler i").style.width = `${metres / k}px`;
    this.root.querySelector(".ruler span").textContent = `${+metres.toPrecision(2)} m`;
    const key = this.root.querySelector("[data-metres]");
    if (key) {
      key.firstChild.style.width = `${key.dataset.metres / k}px`;
      key.hidden = key.dataset.metres / k > this.svg.clientWidth / 3;
    }
  }

  label() {
    placeLabels(this.root, this.svg);
  }

  listen() {
    const { root, svg } = this;
    root.addEventListener("change", () => this.label());
    root.addEventListener("click", (event) => {
      if (this.wasDragged) event.preventDefault();
      this.wasDragged = false;
      this.press(event.target.dataset.zoom);
    });
    svg.addEventListener("keydown", (event) => {
      const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
      const action = { "+": "in", "=": "in", "-": "out", 0: "whole" }[event.key];
      if ((!step && !action) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      if (step) this.panBy(60 * step[0], 60 * step[1]);
      else this.press(action);
    });
    // The wheel scrolls the page, until the plan has been clicked.
    svg.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !root.contains(document.activeElement)) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-Math.max(-100, Math.min(event.deltaY, 100)) / 300), event);
    });
    svg.addEventListener("dblclick", (event) => this.zoomBy(STEP, event));
    svg.addEventListener("dragstart", (event) => event.preventDefault());
    svg.addEventListener("pointerdown", (event) => {
      this.pointers.set(event.pointerId, { x: event.x, y: event.y });
      this.wasDragged = false;
    });
    addEventListener("pointermove", (event) => this.follow(event));
    for (const name of ["pointerup", "pointercancel"]) {
      addEventListener(name, (event) => {
        this.pointers.delete(event.pointerId);
        setTimeout(() => (this.wasDragged &&= this.pointers.size > 0));
      });
    }
  }

  press(action) {
    if (action === "whole") this.showWhole();
    else if (action) this.zoomBy(action === "in" ? STEP : 1 / STEP);
  }

  // One pointer drags, and two pinch.
  follow(event) {
    const last = this.pointers.get(event.pointerId);
    const apart = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
    if (!last || (!this.wasDragged && apart(last, event) < DRAG_PX)) return;
    this.wasDragged = true;
    const other = [...this.pointers.values()].find((one) => one !== last);
    if (other) this.zoomBy(apart(event, other) / (apart(last, other) || 1), other);
    else this.panBy(last.x - event.x, last.y - event.y);
    this.pointers.set(event.pointerId, { x: event.x, y: event.y });
  }
}

export function refreshPlans() {
  for (const root of document.querySelectorAll("[data-plan]")) {
    if (!plans.has(root)) plans.set(root, new Plan(root));
    plans.get(root).drawScales(plans.get(root).metresAPixel);
    plans.get(root).label();
  }
}
