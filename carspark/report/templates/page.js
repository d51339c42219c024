"use strict";

// The table of rules: search, sort and paging. Users' text enters the page only as text nodes.

const FIRST_PAGE = 15;
const NEXT_PAGE = 100;

const data = JSON.parse(document.getElementById("data").textContent);
const body = document.querySelector("#rules tbody");
const headings = [...document.querySelectorAll("#rules th")];
const [search, family, tally, more] = ["search", "family", "status", "more"].map((id) =>
  document.getElementById(id),
);
const collator = new Intl.Collator("en", { numeric: true });

const rules = data.rules.map(([numbers, ...rest]) => {
  const items = numbers.map((number) => data.words[number]);
  const [direction, outcome, role] = rest.slice(0, 3).map((number) => data.words[number]);
  const [rank, figures] = rest.slice(3);
  const text = [...items, direction, outcome].join(" ").toLowerCase();
  return { items, direction, outcome, role, rank, figures, text };
});

let sorted = rules;
let limit = FIRST_PAGE;

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function row(rule) {
  const items = rule.items.flatMap((item) => [" & ", element("span", "item", item)]).slice(1);
  const figures = rule.figures.map(([, text, note]) =>
    element("td", "figure", text, note ? element("small", "", note) : ""),
  );
  return element(
    "tr",
    "",
    element("td", "statement", ...items),
    element("td", "outcome", `${rule.direction} `, element("b", "", rule.outcome)),
    ...figures,
    element("td", "role", rule.role),
  );
}

function draw(count) {
  limit = count;
  const terms = search.value.toLowerCase().split(/\s+/);
  const found = sorted.filter(
    (rule) =>
      (!family.value || rule.rank === Number(family.value)) &&
      terms.every((term) => rule.text.includes(term)),
  );
  const shown = found.slice(0, limit);
  body.replaceChildren(...shown.map(row));
  more.hidden = found.length <= limit;
  tally.textContent = found.length
    ? `Showing ${shown.length.toLocaleString("en")} of ${found.length.toLocaleString("en")}`
    : "No listed rule matches";
}

function comparer(column) {
  if (column === "role") {
    const place = (rule) => (rule.role.startsWith("key") ? 0 : 1e6) + (rule.rank ?? 1e6);
    return (a, b) => place(a) - place(b);
  }
  if (column === "items" || column === "outcome") {
    return (a, b) => collator.compare(String(a[column]), String(b[column]));
  }
  return (a, b) => a.figures[column][0] - b.figures[column][0];
}

function sortBy(heading) {
  const reverse = { ascending: "descending", descending: "ascending" };
  const order = reverse[heading.getAttribute("aria-sort")] ?? heading.dataset.first;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", order);
  const compare = comparer(heading.dataset.sort);
  sorted = [...rules].sort(order === "ascending" ? compare : (a, b) => compare(b, a));
  draw(FIRST_PAGE);
}

for (const heading of headings) heading.addEventListener("click", () => sortBy(heading));
for (const input of [search, family]) input.addEventListener("input", () => draw(FIRST_PAGE));
more.addEventListener("click", () => draw(limit + NEXT_PAGE));
for (const link of document.querySelectorAll("a[data-key]")) {
  link.addEventListener("click", () => {
    search.value = "";
    family.value = link.dataset.key;
    draw(FIRST_PAGE);
  });
}

sortBy(headings.find((heading) => heading.textContent === "Raw p" && heading.matches(".figure")));
