// Small helps for forms. Each form works without them.
const SLOW_MS = 15_000;
let latestSearch;

// A list follows its search box as that is typed in. What has been ticked stays in the list.
async function find(field) {
  const query = new URLSearchParams(new FormData(field.form));
  const search = (latestSearch = fetch(`${location.pathname}?${query}`));
  const response = await search;
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  const found = fresh.getElementById(field.dataset.finds);
  if (search !== latestSearch || !found) return;
  const list = document.getElementById(field.dataset.finds);
  list.before(...[...list.querySelectorAll("input:checked")].map((box) => box.parentNode));
  list.replaceChildren(...found.childNodes);
}

addEventListener("input", (event) => event.target.dataset?.finds && find(event.target).catch(() => {}));
// Someone on a slow line may have typed before this script came.
for (const field of document.querySelectorAll("[data-finds]")) if (field.value !== field.defaultValue) find(field).catch(() => {});

// In a round, Enter goes on to the next reading, and does not save half of them.
addEventListener("keydown", (event) => {
  const form = event.target.form;
  if (event.key !== "Enter" || event.isComposing || !form?.matches("[data-round]") || event.target.name !== "value") return;
  event.preventDefault();
  const fields = [...form.elements].filter((field) => field.type !== "hidden");
  fields[fields.indexOf(event.target) + 1].focus();
});

addEventListener("submit", (event) => {
  const button = event.submitter;
  if (!event.target.dataset.slow || !button) return;
  if (button.ariaBusy) return event.preventDefault();
  const label = button.textContent;
  button.textContent = event.target.dataset.slow;
  button.ariaBusy = "true";
  setTimeout(() => Object.assign(button, { textContent: label, ariaBusy: null }), SLOW_MS);
});
