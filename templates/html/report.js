"use strict";
const form = document.getElementById("filters");

function applyFilters() {
  const words = form.search.value.toLowerCase().split(/\s+/).filter(Boolean);
  let shown = 0, all = 0;
  for (const group of document.querySelectorAll(".group")) {
    const before = shown;
    for (const finding of group.querySelectorAll(".finding")) {
      // The chart is left out: it names the neighbours too.
      finding.words ??= [finding.dataset.rule, ...[...finding.querySelectorAll("summary, dd")].map(
        (part) => part.textContent)].join(" ").toLowerCase();
      const wanted = words.every((word) => finding.words.includes(word)) &&
        ["severity", "rule", "connection"].every((key) => ["", finding.dataset[key]].includes(form[key].value));
      finding.classList.toggle("filtered", !wanted);
      shown += wanted;
      all += 1;
    }
    group.classList.toggle("filtered", shown === before);
  }
  form.shown.value = `${shown} of ${all} shown`;
}

function reveal() {
  const target = document.getElementById(location.hash.slice(1));
  if (!target) return;
  if (target.closest(".filtered")) {
    form.reset();
    applyFilters();
  }
  if (target.tagName === "DETAILS") target.open = true;
  target.scrollIntoView();
}

if (form) {
  form.hidden = false;
  form.addEventListener("input", applyFilters);
  form.addEventListener("submit", (event) => event.preventDefault());
  applyFilters();
}
for (const button of document.querySelectorAll("[data-expands]")) {
  button.hidden = false;
  button.addEventListener("click", () => {
    const open = button.textContent === "Expand all";
    for (const details of document.querySelectorAll(button.dataset.expands)) details.open = open;
    button.textContent = open ? "Collapse all" : "Expand all";
  });
}
addEventListener("hashchange", reveal);
reveal();
