// The page holds catches that were simulated, so close together that a line between two is true.
const find = id => document.getElementById(id);
const { across, ceiling, wanted, stops } = JSON.parse(find("control").dataset.curve);
const slider = find("catch"), typed = find("typed");
const rows = [...document.querySelectorAll("#choices tbody tr")];

const grouped = number => number.toLocaleString("en-US", { maximumFractionDigits: 0 });

function percent(chance) {
  if (chance > 0.005 && chance < 0.995) return Math.round(100 * chance) + "%";
  return chance < 0.5 ? "under 1%" : "over 99%";
}

// To the second digit of the interval's width, as everywhere on the page.
function headcount(value, lower, upper) {
  let place = upper > lower ? Math.floor(Math.log10(upper - lower)) - 1 : 0;
  if (lower > 0) place = Math.min(place, Math.floor(Math.log10(value)) - 1);
  const unit = 10 ** Math.max(place, 0);
  return grouped(Math.round(value / unit) * unit);
}

function between(amount) {
  const next = stops.findIndex(stop => stop.catch >= amount), last = stops[stops.length - 1];
  // The last stop is more animals than there are.
  if (next < 0) return { fan: last.fan, says: { ...last.says, catch: grouped(amount) } };
  const high = stops[next], low = stops[next - 1];
  if (high.catch === amount) return high;
  const part = (amount - low.catch) / (high.catch - low.catch);
  const mixed = (from, to) => from.map((value, at) => value + part * (to[at] - value));
  const [chance, risk, ...sizes] = mixed(low.figures, high.figures);
  const [stock, lower, upper] = sizes.map(size => headcount(size, sizes[1], sizes[2]));
  const meets = amount <= ceiling;
  return {
    fan: low.fan.map((line, at) => mixed(line, high.fan[at])),
    says: {
      catch: grouped(amount),
      chance: (!meets && percent(chance) === wanted ? "just under " : "") + percent(chance),
      meets: meets ? "meets" : "does not meet",
      risk: percent(risk),
      stock,
      range: lower + " to " + upper,
    },
  };
}

function show(amount) {
  const { fan, says } = between(amount);
  const lines = fan.map(line => line.map((y, at) => across[at] + "," + +y.toFixed(1)));
  const shapes = [0, 2].map(at => [...lines[at], ...lines[at + 1].reverse()]).concat([lines[4]]);
  shapes.forEach((points, at) => find("future").children[at].setAttribute("points", points.join(" ")));
  for (const part of document.querySelectorAll("[data-says]")) part.textContent = says[part.dataset.says];
  rows.forEach(row => row.classList.toggle("chosen", +row.dataset.catch === amount));
  slider.value = amount;
  slider.setAttribute("aria-valuetext", says.catch + " animals a year");
  refuse(false);
  return says.catch;
}

function refuse(isRefused) {
  typed.setAttribute("aria-invalid", isRefused);
  find("refusal").hidden = !isRefused;
  find("outcome").hidden = isRefused;
}

slider.addEventListener("input", () => { typed.value = show(slider.valueAsNumber); });
typed.addEventListener("input", () => {
  // Thousands may be parted as in any country, but there are no fractions of an animal.
  const text = typed.value.trim();
  if (/^(\d{1,15}|[1-9]\d{0,2}([,.'\s]\d{3}){1,4})$/.test(text)) show(+text.replace(/\D/g, ""));
  else refuse(true);
});
rows.forEach(row => row.addEventListener("click", () => { typed.value = show(+row.dataset.catch); }));
find("control").hidden = false;
