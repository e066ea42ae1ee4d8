"use strict";

const COLOURS = [
  "#2f7ed8", "#e8801a", "#2e9e5b", "#d33f49", "#8e63ce", "#9c6b4e",
  "#dd6fb8", "#7f8c99", "#a8a819", "#17b3c4", "#24478f", "#f2b705",
];
const SERIES = {
  level: ["Stored energy, MWh", 1],
  price: ["Mean nodal price", 1],
  loading: ["Highest line loading, %", 100],
};

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (...rows) => {
    const [a, b] = rows.map((row) => row.cells[heading.cellIndex]);
    if (heading.classList.contains("name")) return sign * a.textContent.localeCompare(b.textContent);
    const [x, y] = [a.dataset.value, b.dataset.value];
    return x && y ? sign * (x - y) : !x - !y; // empty cells go last either way
  };
  body.append(...[...body.rows].sort(compare));
}

function add(parent, tag, attributes = {}, text = "") {
  const space = tag === "svg" ? "http://www.w3.org/2000/svg" : parent.namespaceURI;
  const element = parent.appendChild(document.createElementNS(space, tag));
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return element;
}

// Round numbers that enclose low and high, about `count` steps apart.
function ticks(low, high, count) {
  const rough = (high - low || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough * 0.999);
  const first = Math.floor(low / step + 1e-3);
  const steps = Math.max(Math.ceil(high / step - 1e-3) - first, 1);
  return Array.from({ length: steps + 1 }, (_, i) => +((first + i) * step).toPrecision(6));
}

function plot(parent, title, curves, period) {
  const svg = add(parent, "svg", { role: "img", "aria-label": title });
  const [left, right, top, bottom] = [52, parent.clientWidth - 12, 26, 128];
  const values = curves.flatMap((curve) => curve.values);
  const rows = ticks(Math.min(...values), Math.max(...values), 3);
  const length = Math.max(...curves.map((curve) => curve.values.length)) * (period || 1);
  const x = (time) => left + ((right - left) * time) / length;
  const y = (value) => bottom - ((bottom - top) * (value - rows[0])) / (rows.at(-1) - rows[0]);
  add(svg, "text", { x: left, y: 15 }, `${title}, by ${period ? "hour" : "shock"}`);
  for (const value of rows) {
    add(svg, "line", { x1: left, x2: right, y1: y(value), y2: y(value) });
    add(svg, "text", { x: left - 6, y: y(value) + 4, "text-anchor": "end" }, value);
  }
  const days = period && length >= 48;
  for (const tick of ticks(0, days ? length / 24 : length, 7)) {
    const time = days ? tick * 24 : tick;
    if (time <= length) add(svg, "text", { x: x(time), y: 144, "text-anchor": "middle" }, time);
  }
  for (const { name, colour, values } of curves) {
    const points = values.map((value, t) => `${x((t + 1) * (period || 1))},${y(value)}`);
    add(add(svg, "polyline", { points: points.join(" "), stroke: colour }), "title", {}, name);
  }
}

function showEpisode(box) {
  const { period, traces } = JSON.parse(box.dataset.episode);
  const choices = add(box, "div", { class: "choices" });
  const plots = add(box, "div");
  const policies = traces.map(([name, trace], i) => {
    const colour = COLOURS[i % COLOURS.length];
    const label = add(choices, "label", { style: `border-color:${colour}` });
    const input = add(label, "input", { type: "checkbox" });
    input.checked = i < 2;
    label.append(name);
    return { name, trace, colour, input };
  });
  const draw = () => {
    plots.replaceChildren();
    for (const [key, [title, factor]] of Object.entries(SERIES)) {
      const curves = policies
        .filter(({ input, trace }) => input.checked && trace[key]?.length)
        .map((policy) => ({ ...policy, values: policy.trace[key].map((v) => v * factor) }));
      if (curves.length) plot(plots, title, curves, period);
    }
  };
  choices.addEventListener("change", draw);
  addEventListener("resize", draw);
  draw();
}

function chooseRival(box) {
  const { rival, weeks, wins } = JSON.parse(box.dataset.wins);
  const won = new Map(wins.map(([name, against]) => [name, new Map(against)]));
  const label = add(box, "label", {}, "Count the weeks won against ");
  const choice = add(label, "select");
  for (const [name] of wins[0][1]) add(choice, "option", { value: name }, name);
  choice.value = rival;
  box.prepend(label);
  choice.addEventListener("change", () => {
    const table = box.querySelector("table");
    const heading = table.tHead.rows[0].cells[1].firstChild;
    heading.textContent = `Weeks won against ${choice.value}, of ${weeks}`;
    for (const { cells } of table.tBodies[0].rows) {
      const name = cells[0].textContent;
      const count = name === choice.value ? "" : won.get(name).get(choice.value);
      cells[1].textContent = cells[1].dataset.value = count;
    }
  });
}

for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => sortBy(heading));
}
document.querySelectorAll(".episode").forEach(showEpisode);
document.querySelectorAll(".breakdown").forEach(chooseRival);
