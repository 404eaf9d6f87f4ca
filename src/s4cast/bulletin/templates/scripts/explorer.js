// One page's explorer: the chosen place's numbers and curves, and the chance of a typed amount.
// Text is only ever set as text.
function explore(page) {
  const part = (name) => page.querySelector(`.${name}`);
  const data = JSON.parse(part("numbers").textContent);
  const messages = JSON.parse(part("messages").textContent);
  const say = (name, values) => messages[name].replace(/\{(\w+)\}/g, (_, key) => values[key]);
  const withUnits = (...number) => `${written(data, ...number)}\u00a0${data.units}`.trim();
  const percent = (whole) => (whole < 1 ? "<1" : whole > 99 ? ">99" : whole) + data.percentSign;
  const [menu, overlay] = [part("place"), part("overlay")];
  const search = searchOf(menu);

  function showPlace(place) {
    part("trust").textContent = data.trust[place.confidence];
    part("trust").className = place.confidence === "none" ? "trust warning" : "trust note";
    part("chances").hidden = !place.percent;
    place.percent?.forEach((whole, index) => (part("chances").querySelectorAll("b")[index].textContent = percent(whole)));
    part("expected").textContent = place.expected;
  }

  function showChance(place) {
    const hasCurves = Boolean(place.forecast && place.usual && place.normal !== null);
    for (const name of ["chart", "asking", "answer"]) part(name).hidden = !hasCurves;
    if (!hasCurves) return;
    const side = part("side").value;
    const curves = { usual: knots(data, place.usual), forecast: knots(data, place.forecast) };
    const example = written(data, place.normal);
    part("amount").placeholder = example;
    const amount = parsed(data, part("amount").value.trim() || example);
    const chance = (points) => percent(Math.round(100 * chanceOf(side, points, amount)));
    part("answer").textContent = Number.isFinite(amount)
      ? say(side, { amount: withUnits(amount, 12, 0), chance: chance(curves.forecast), usual: chance(curves.usual) })
      : say("notNumber", { example });
    part("plotted").textContent = messages[`${side}Curve`];
    part("curve").setAttribute("aria-label", part("plotted").textContent);
    drawCurves(part("curve"), data, curves, side, amount);
  }

  function update() {
    // After a failed search, no place is chosen.
    const number = menu.value ? Number(menu.value) : 0;
    part("found").hidden = !menu.value;
    part("unfound").hidden = Boolean(menu.value);
    showPlace(data.places[number]);
    showChance(data.places[number]);
    if (overlay) markPlace(overlay, data, number);
    // The table lists the first places, in their order.
    page.querySelectorAll(".by-place tbody tr").forEach((row, own) => row.classList.toggle("chosen", own === number && !row.matches(".whole")));
  }

  part("search")?.addEventListener("input", ({ target }) => {
    const chosen = menu.value || 0;
    const likeliest = search(target.value);
    menu.value = target.value.trim() ? likeliest : chosen;
    update();
  });
  overlay?.addEventListener("click", (event) => {
    const number = pressedPlace(overlay, data, event);
    if (number < 0) return;
    if (part("search")) part("search").value = "";
    search("");
    menu.value = number;
    update();
    menu.scrollIntoView({ behavior: "smooth", block: "center" });
  });
  for (const name of ["place", "side"]) part(name).addEventListener("change", update);
  part("amount").addEventListener("input", update);
  addEventListener("resize", update);
  part("explorer").hidden = false;
  update();
}

document.querySelectorAll(".outlook").forEach(explore);
