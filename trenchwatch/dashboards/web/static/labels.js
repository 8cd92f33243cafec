// Shows each label of a plan on a side that has room, the most urgent first.
const GAP_PX = 12;
const STEP_PX = 6;
const MOST_STEPS = 600;
// A label above this rank is of a name or of trouble, and may cover a calm point.
const CALM = 0.3;
// With fewer square pixels than this for each point, the calm ones are drawn small.
const CROWDED_PX2 = 1500;

const meet = (a, b) => a.left < b.right + 2 && b.left < a.right + 2 && a.top < b.bottom - 2 && b.top < a.bottom - 2;
const holds = (box, at) => box.left < at.x && at.x < box.right && box.top < at.y && at.y < box.bottom;
const moved = (box, [x, y]) => new DOMRect(box.x + x, box.y + y, box.width, box.height);

// Places on the screen along the pit's wall and the arrows, which would strike a label through.
function alongLines(svg) {
  const toScreen = svg.getScreenCTM();
  return [...svg.querySelectorAll(".pit, .shaft")].flatMap((path) => {
    const length = path.getTotalLength();
    const count = Math.min(Math.ceil((length * toScreen.a) / STEP_PX) || 1, MOST_STEPS);
    return Array.from({ length: count + 1 }, (_, step) => path.getPointAtLength((length * step) / count).matrixTransform(toScreen));
  });
}

// A point's name starts to its right, and any other label over its place.
function shifts(text, { width, height }) {
  if (!text.matches(".name")) return [[0, 0], [0, height], [0, -height], [width / 2, 0]];
  const centred = -GAP_PX - width / 2;
  return [[0, 0], [-2 * GAP_PX - width, 0], [centred, -height - 1], [centred, height + 2], [0, -height], [0, height], [-2 * GAP_PX - width, -height], [-2 * GAP_PX - width, height]];
}

export function placeLabels(root, svg) {
  const frame = svg.getBoundingClientRect();
  const texts = [...svg.querySelectorAll("[data-rank]")];
  for (const text of texts) text.style.translate = "";
  const symbols = [...svg.querySelectorAll(".point .symbol")].map((one) => one.getBoundingClientRect()).filter((box) => meet(box, frame));
  const labels = texts.map((text) => ({ text, rank: Number(text.dataset.rank), box: text.getBoundingClientRect() }));
  const lines = alongLines(svg);
  const taken = [];
  for (const { text, rank, box } of labels.sort((a, b) => b.rank - a.rank)) {
    const isFree = (at) => at.left >= frame.left && at.right <= frame.right && at.top >= frame.top && at.bottom <= frame.bottom && !taken.some((other) => meet(at, other));
    const free = shifts(text, box).filter((shift) => isFree(moved(box, shift)));
    const clear = free.filter((shift) => !symbols.some((other) => meet(moved(box, shift), other)));
    const isOffLines = (shift) => !lines.some((at) => holds(moved(box, shift), at));
    const best = [...clear.filter(isOffLines), ...clear, ...(rank > CALM ? [...free.filter(isOffLines), ...free] : [])][0];
    text.classList.toggle("shown", Boolean(best));
    if (!best) continue;
    // One that is scaled itself is moved in the plan's metres, and one within a scaled group in pixels.
    const unit = text.matches(".fixed") ? "var(--k) * 1px" : "1px";
    text.style.translate = best.map((px) => `calc(${px} * ${unit})`).join(" ");
    taken.push(moved(box, best));
  }
  root.classList.toggle("crowded", symbols.length * CROWDED_PX2 > frame.width * frame.height);
}
