"use strict";
// Draws each figure's data-chart (see charts/chart.py) at its width, so that text keeps its size on a phone.
const HEIGHT = 260, MARGIN = { top: 10, right: 16, bottom: 42, left: 62 };

function element(parent, tag, attributes = {}, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return parent.appendChild(made);
}

function format(value, digits = 4) {
  const size = Math.abs(value);
  if (size && size < 1e-4) return Number(value.toPrecision(digits)).toExponential();
  return value.toLocaleString("en", size < 1000 ? { maximumSignificantDigits: digits } : { maximumFractionDigits: 0 });
}

const tickLabel = (value) =>
  Math.abs(value) < 1e4 ? format(value) : value.toLocaleString("en", { notation: "compact", maximumSignificantDigits: 4 });

function scale(values, from, to, count, padding) {
  let low = Math.min(...values), high = Math.max(...values);
  if (!(high > low)) [low, high] = Number.isFinite(low) ? [low, low + 1] : [0, 1];
  const room = (high - low) * padding;
  [low, high] = [low && low - room, high + room];
  const rough = (high - low) / count, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((multiple) => multiple * power >= rough);
  const place = (value) => from + ((value - low) / (high - low)) * (to - from);
  place.ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) place.ticks.push(i * step + 0);
  return place;
}

function logScale(values, from, to, count, padding) {
  const logs = values.map(Math.log10), linear = scale(logs, from, to, count, padding);
  const low = Math.min(...logs), high = Math.max(...logs), room = (high - low) * padding;
  const place = (value) => linear(Math.log10(value));
  const decades = Array.from({ length: Math.ceil(high - low) + 2 }, (_, i) => 10 ** (Math.floor(low) + i));
  const among = (multiples) => decades.flatMap((decade) => multiples.map((multiple) => multiple * decade))
    .filter((tick) => Math.log10(tick) >= low - room && Math.log10(tick) <= high + room);
  place.ticks = [[1, 1.5, 2, 3, 4, 5, 7], [1, 2, 5]].map(among).find((ticks) => ticks.length <= count + 1) ?? among([1]);
  return place;
}

function mark(svg, layer, x, y) {
  const path = (values) => layer.x.map((at, i) => `${x(at).toFixed(1)},${y(values[i]).toFixed(1)}`);
  const stroke = (d, more) =>
    element(svg, "path", { d, fill: "none", stroke: layer.colour, "stroke-width": 2, "stroke-linejoin": "round", ...more });
  const each = (piece) => layer.x.map((at, i) => piece(x(at), y(layer.y[i]), i)).join("");
  const dashed = { "stroke-dasharray": "6 4" };
  if (layer.mark === "band") {
    const d = `M${[...path(layer.high), ...path(layer.low).reverse()].join("L")}Z`;
    element(svg, "path", { d, fill: layer.colour, opacity: 0.2 });
  }
  if (layer.mark === "band" || layer.mark === "dashes") stroke(`M${path(layer.y).join("L")}`, dashed);
  if (layer.mark === "line") stroke(`M${path(layer.y).join("L")}`);
  if (layer.mark === "steps") stroke(each((px, py, i) => (i ? `H${px}V${py}` : `M${px},${py}`)), { "stroke-width": 1.4 });
  if (layer.mark === "points") {
    stroke(each((px, py) => `M${px},${py}h0`), { "stroke-width": layer.x.length > 30 ? 4 : 8, "stroke-linecap": "round" });
  }
  if (layer.mark === "ranges") {
    stroke(each((px, _, i) => `M${px},${y(layer.low[i])}V${y(layer.high[i])}`), { "stroke-width": 14, opacity: 0.25 });
    stroke(each((px, py) => `M${px - 7},${py}h14`));
  }
  if (layer.mark === "bars") {
    const d = each((px, py, i) => `M${x(layer.low[i])},${y(0)}V${py}H${px}V${y(0)}Z`);
    element(svg, "path", { d, fill: layer.colour });
  }
}

function legend(figure, layers) {
  const list = figure.appendChild(Object.assign(document.createElement("p"), { className: "legend" }));
  for (const layer of layers.filter((each) => each.label)) {
    const item = list.appendChild(document.createElement("span"));
    const key = element(item, "svg", { width: 24, height: 12, "aria-hidden": true });
    const single = ["points", "ranges", "bars"].includes(layer.mark), bar = layer.mark === "bars";
    const sample = { x: bar ? [20] : single ? [12] : [0, 24], y: bar ? [12] : [6, 6], low: bar ? [4] : [0, 0], high: [12, 12] };
    mark(key, { ...layer, ...sample }, (at) => at, (value) => 12 - value);
    item.append(layer.label);
  }
}

function hover(figure, svg, spec, x) {
  const tip = figure.appendChild(Object.assign(document.createElement("div"), { className: "tip", hidden: true }));
  const rule = element(svg, "line", { class: "rule", y1: MARGIN.top, y2: HEIGHT - MARGIN.bottom, visibility: "hidden" });
  const centre = (layer, i) => (layer.mark === "bars" ? (layer.x[i] + layer.low[i]) / 2 : layer.x[i]);
  const show = (event) => {
    const box = svg.getBoundingClientRect(), pointer = event.clientX - box.left;
    const nearest = spec.layers.filter((layer) => layer.label).map((layer) => {
      const gaps = layer.x.map((_, i) => Math.abs(x(centre(layer, i)) - pointer));
      const gap = Math.min(...gaps);
      return { layer, i: gaps.lastIndexOf(gap), gap };
    }).sort((a, b) => a.gap - b.gap);
    if (!nearest.length) return;
    const [{ layer: first, i: place, gap: least }] = nearest, at = centre(first, place);
    const span = first.mark === "bars" ? `${format(first.low[place])} to ` : "";
    const lines = [`${spec.x_label}: ${spec.x_names[Math.round(at)] ?? span + format(first.x[place])}`];
    for (const { layer, i } of nearest.filter(({ gap }) => gap <= least + 8)) {
      const range = layer.high ? ` (${format(layer.low[i])} to ${format(layer.high[i])})` : "";
      lines.push(`${layer.label}: ${format(layer.y[i])}${range}`);
    }
    tip.textContent = lines.join("\n");
    tip.hidden = false;
    tip.style.left = `${Math.max(0, pointer > box.width / 2 ? pointer - tip.offsetWidth - 12 : pointer + 12)}px`;
    for (const [name, value] of [["x1", x(at)], ["x2", x(at)], ["visibility", "visible"]]) rule.setAttribute(name, value);
  };
  svg.addEventListener("pointermove", show);
  svg.addEventListener("pointerdown", show);
  svg.addEventListener("mouseleave", () => {
    tip.hidden = true;
    rule.setAttribute("visibility", "hidden");
  });
}

function draw(figure, width) {
  const spec = JSON.parse(figure.dataset.chart);
  figure.querySelector(".drawing")?.remove();
  const drawing = Object.assign(document.createElement("div"), { className: "drawing" });
  figure.querySelector("h3").after(drawing);
  const svg = element(drawing, "svg", { viewBox: `0 0 ${width} ${HEIGHT}`, role: "img", "aria-label": spec.title });
  const xs = spec.layers.flatMap((layer) => (layer.mark === "bars" ? [...layer.x, ...layer.low] : layer.x));
  const ys = spec.layers.flatMap((layer) => [...layer.y, ...(layer.high ? [...layer.low, ...layer.high] : [])]);
  const right = width - MARGIN.right, bottom = HEIGHT - MARGIN.bottom;
  const named = spec.x_names.length && [Math.min(...xs) - 0.5, Math.max(...xs) + 0.5];
  const axis = spec.logarithmic ? logScale : scale, zero = spec.from_zero && !spec.logarithmic;
  const x = axis(named || xs, MARGIN.left, right, width / (named ? 80 : 62), named ? 0 : 0.04);
  const y = axis([...ys, ...spec.guides, ...(zero ? [0] : [])], bottom, MARGIN.top, 6, 0.04);
  for (const tick of y.ticks) {
    element(svg, "line", { class: "grid", x1: MARGIN.left, x2: right, y1: y(tick), y2: y(tick) });
    element(svg, "text", { x: MARGIN.left - 6, y: y(tick) + 4, "text-anchor": "end" }, tickLabel(tick));
  }
  for (const tick of x.ticks) {
    const label = spec.x_names.length ? spec.x_names[tick] : tickLabel(tick);
    if (label === undefined) continue;
    element(svg, "line", { class: "rule", x1: x(tick), x2: x(tick), y1: bottom, y2: bottom + 4 });
    element(svg, "text", { x: x(tick), y: bottom + 17, "text-anchor": "middle" }, label);
  }
  for (const guide of spec.guides) {
    element(svg, "line", { class: "guide", x1: MARGIN.left, x2: right, y1: y(guide), y2: y(guide) });
  }
  element(svg, "text", { x: (MARGIN.left + right) / 2, y: HEIGHT - 5, "text-anchor": "middle" }, spec.x_label);
  element(svg, "text", { transform: `translate(11 ${HEIGHT / 2 - 12}) rotate(-90)`, "text-anchor": "middle" }, spec.y_label);
  for (const layer of spec.layers) mark(svg, layer, x, y);
  if (spec.layers.length > 1 || spec.layers[0]?.high) legend(drawing, spec.layers);
  hover(drawing, svg, spec, x);
}

function fitChart(figure) {
  const width = figure.clientWidth;
  if (width && width !== figure.drawnAt) draw(figure, (figure.drawnAt = width));
}

// Drawing changes a figure's height, which an observer must not do within its own call.
const resized = new ResizeObserver((entries) => setTimeout(() => entries.forEach(({ target }) => fitChart(target))));

function watchCharts(root) {
  for (const figure of root.querySelectorAll("figure[data-chart]")) resized.observe(figure);
}

watchCharts(document);
