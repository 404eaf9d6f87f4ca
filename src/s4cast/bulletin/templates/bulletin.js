"use strict";
// The chosen place's curves of exceedance, and the chance of a typed amount. Text is only ever set as text.
document.querySelectorAll(".outlook").forEach((page) => {
  const part = (name) => page.querySelector(`.${name}`);
  const data = JSON.parse(part("numbers").textContent);
  const messages = JSON.parse(part("messages").textContent);
  const say = (name, values) => messages[name].replace(/\{(\w+)\}/g, (_, key) => values[key]);

  function number(value, digits = data.digits, fewest = digits) {
    const text = value.toLocaleString("en", { minimumFractionDigits: fewest, maximumFractionDigits: digits });
    return text.replace(/^-(?=[0.]*$)/, "").replace(/[,.-]/g, (sign) => ({ ",": data.group, ".": data.decimal, "-": "−" })[sign]);
  }
  const withUnits = (text) => `${text}\u00a0${data.units}`.trim();
  const percent = (whole) => (whole < 1 ? "<1" : whole > 99 ? ">99" : whole) + data.percentSign;

  // "1.200" is twelve hundred where the point groups thousands. Otherwise a point or a comma is the decimal sign.
  function parse(typed) {
    let text = typed.replace(data.units, "").replace(/\s/g, "").replace("−", "-");
    const grouped = new RegExp(`^-?[1-9]\\d{0,2}([${data.group}]\\d{3})+([${data.decimal}]\\d*)?$`);
    if (grouped.test(text)) text = text.replaceAll(data.group, "");
    return /^[-+]?(\d+[.,]?\d*|[.,]\d+)$/.test(text) ? Number(text.replace(",", ".")) : NaN;
  }

  // [amount, chance of that or less], ascending. Equal amounts, as dry years have, make a step.
  function knots(curve) {
    const points = curve.q.map((amount, index) => [amount, data.levels[index]]).concat(curve.limits);
    const amounts = points.map((point) => point[0]).sort((a, b) => a - b);
    const levels = points.map((point) => point[1]).sort((a, b) => a - b);
    return amounts.map((amount, index) => [amount, levels[index]]);
  }

  function exceedance(points, amount) {
    const next = points.findIndex((point) => point[0] > amount);
    if (next === 0) return 1;
    if (next < 0) return 0;
    const [[x0, p0], [x1, p1]] = [points[next - 1], points[next]];
    return 1 - (p0 + ((p1 - p0) * (amount - x0)) / (x1 - x0));
  }

  function add(tag, attributes, text = "") {
    const element = document.createElementNS(part("curve").namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.textContent = text;
    part("curve").append(element);
  }

  function drawCurves(curves, amount) {
    part("curve").replaceChildren();
    const { width, height } = part("curve").getBoundingClientRect();
    const [left, right, top, bottom] = [48, width - 18, 10, height - 42];
    const amounts = Object.values(curves).flat().map((point) => point[0]);
    const [least, most] = [Math.min(...amounts), Math.max(...amounts)];
    const rough = (most - least || 1) / Math.max(3, width / 90);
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
      add("text", { x: x(tick * step), y: bottom + 18, "text-anchor": "middle" }, number(tick * step, 12, 0));
    }
    add("text", { x: (left + right) / 2, y: bottom + 36, "text-anchor": "middle" }, data.units);
    const isInSight = x(amount) >= left && x(amount) <= right;
    if (isInSight) add("line", { class: "typed", x1: x(amount), x2: x(amount), y1: top, y2: bottom });
    for (const [name, points] of Object.entries(curves)) {
      add("polyline", { class: name, points: points.map(([value, level]) => `${x(value)},${y(1 - level)}`).join(" ") });
      if (isInSight) add("circle", { class: name, cx: x(amount), cy: y(exceedance(points, amount)), r: 4.5 });
    }
  }

  // Where a place lies on the map's picture, as shares of its width and height.
  function onMap([lon, lat]) {
    const { centre, x, y } = data.frame;
    const fromCentre = ((((lon - centre + 180) % 360) + 360) % 360) - 180;
    return [x[0] + x[1] * fromCentre, y[0] + y[1] * lat];
  }

  function showPlace(place) {
    part("trust").textContent = data.trust[place.confidence];
    part("trust").className = place.confidence === "none" ? "trust warning" : "trust note";
    part("chances").hidden = !place.percent;
    place.percent?.forEach((whole, index) => (part("chances").querySelectorAll("b")[index].textContent = percent(whole)));
    const sentences = [];
    if (place.amounts) {
      const [expected, normal] = place.amounts.map((value) => withUnits(number(value)));
      sentences.push(say("expected", { expected, normal }));
    }
    if (place.interval) sentences.push(say("range", { first: number(place.interval[0]), last: withUnits(number(place.interval[1])) }));
    part("expected").textContent = sentences.join(" ");
    if (data.frame) {
      part("pin").hidden = !place.at;
      if (place.at) [part("pin").style.left, part("pin").style.top] = onMap(place.at).map((share) => `${100 * share}%`);
    }
  }

  function update() {
    const place = data.places[part("place").selectedIndex];
    showPlace(place);
    const hasCurves = Boolean(place.forecast && place.usual);
    for (const id of ["chart", "asking", "answer"]) part(id).hidden = !hasCurves;
    if (!hasCurves) return;

    const curves = { usual: knots(place.usual), forecast: knots(place.forecast) };
    const example = number(place.amounts[1]);
    part("amount").placeholder = example;
    const amount = parse(part("amount").value.trim() || example);
    const chance = (points) => percent(Math.round(100 * exceedance(points, amount)));
    part("answer").textContent = Number.isFinite(amount)
      ? say("answer", { amount: withUnits(number(amount, 12, 0)), chance: chance(curves.forecast), usual: chance(curves.usual) })
      : say("notNumber", { example });
    drawCurves(curves, amount);
  }

  function chooseNearest(event) {
    const box = event.target.getBoundingClientRect();
    const distances = data.places.map((place) => {
      if (!place.at) return Infinity;
      const [across, down] = onMap(place.at);
      return Math.hypot(box.left + across * box.width - event.clientX, box.top + down * box.height - event.clientY);
    });
    part("place").selectedIndex = distances.indexOf(Math.min(...distances));
    update();
    part("explorer").scrollIntoView({ behavior: "smooth", block: "nearest" });
  }

  part("explorer").hidden = false;
  part("place").addEventListener("change", update);
  part("amount").addEventListener("input", update);
  addEventListener("resize", update);
  if (data.frame) {
    const picture = part("map").querySelector("img");
    picture.style.cursor = "pointer";
    picture.addEventListener("click", chooseNearest);
  }
  update();
});
