// Every fan and sentence is in the page already: this only chooses which one shows.
const slider = document.getElementById("catch");
const rows = [...document.querySelectorAll("#choices tbody tr")];
const fans = [...document.querySelectorAll(".future")];
function show() {
  const chosen = slider.valueAsNumber, row = rows[chosen];
  for (const parts of [rows, fans]) {
    parts.forEach((part, at) => part.classList.toggle("chosen", at === chosen));
  }
  document.getElementById("outcome").textContent = row.dataset.sentence;
  document.getElementById("amount").textContent = row.dataset.catch;
  slider.setAttribute("aria-valuetext", row.dataset.catch + " animals a year");
}
slider.addEventListener("input", show);
rows.forEach((row, at) => row.addEventListener("click", () => { slider.value = at; show(); }));
document.getElementById("control").hidden = false;
show();
