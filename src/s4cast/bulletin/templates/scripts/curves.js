// [amount, chance of that or less], ascending. Equal amounts, as dry years have, make a step.
function knots(data, curve) {
  const points = curve.q.map((amount, index) => [amount, data.levels[index]]).concat(curve.limits);
  const amounts = points.map((point) => point[0]).sort((a, b) => a - b);
  const levels = points.map((point) => point[1]).sort((a, b) => a - b);
  return amounts.map((amount, index) => [amount, levels[index]]);
}

// Of "less" or "more" than an amount. The chance of exactly that, as of no rain at all, counts for neither.
function chanceOf(side, points, amount) {
  const next = points.findIndex(([value]) => (side === "less" ? value >= amount : value > amount));
  let level = next === 0 ? 0 : 1;
  if (next > 0) {
    const [[x0, p0], [x1, p1]] = [points[next - 1], points[next]];
    level = p0 + ((p1 - p0) * (amount - x0)) / (x1 - x0);
  }
  return side === "less" ? level : 1 - level;
}

function drawCurves(chart, data, curves, side, amount) {
  function add(tag, attributes, text = "") {
    const element = document.createElementNS(chart.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    chart.append(element);
  }
  chart.replaceChildren();
  const { width, height } = chart.getBoundingClientRect();
  const [left, right, top, bottom] = [48, width - (data.calendar ? 32 : 18), 10, height - 42];
  const amounts = Object.values(curves).flat().map((point) => point[0]);
  const [least, most] = [Math.min(...amounts), Math.max(...amounts)];
  const rough = Math.max((most - least || 1) / Math.max(3, width / 90), data.calendar ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.floor(least / step);
  const last = Math.max(Math.ceil(most / step), first + 1);
  const x = (value) => left + ((right - left) * (value / step - first)) / (last - first);
  const y = (chance) => bottom - (bottom - top) * chance;

  for (const whole of [0, 25, 50, 75, 100]) {
    add("line", { class: "grid", x1: left, x2: right, y1: y(whole / 100), y2: y(whole / 100) });
    add("text", { x: left - 6, y: y(whole / 100) + 4, "text-anchor": "end" }, whole + data.percentSign);
  }
  for (let tick = first; tick <= last; tick++) {
    add("line", { class: "grid", x1: x(tick * step), x2: x(tick * step), y1: top, y2: bottom });
    const label = data.calendar ? data.calendar.ticks[tick * step - data.calendar.first] : written(data, tick * step, 12, 0);
    add("text", { x: x(tick * step), y: bottom + 18, "text-anchor": "middle" }, label);
  }
  add("text", { x: (left + right) / 2, y: bottom + 36, "text-anchor": "middle" }, data.units);
  const isInSight = x(amount) >= left && x(amount) <= right;
  if (isInSight) add("line", { class: "typed", x1: x(amount), x2: x(amount), y1: top, y2: bottom });
  for (const [name, points] of Object.entries(curves)) {
    const corners = points.map(([value, level]) => `${x(value)},${y(side === "less" ? level : 1 - level)}`);
    add("polyline", { class: name, points: corners.join(" ") });
    if (isInSight) add("circle", { class: name, cx: x(amount), cy: y(chanceOf(side, points, amount)), r: 4.5 });
  }
}
