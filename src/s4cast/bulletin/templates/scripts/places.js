// Finding a place, by its name or on the map. A place's number is its position in `data.places`.

// Returns a function that leaves in the menu the places with every typed word, or with a town that begins so.
// It gives the number of the likeliest, or null.
function searchOf(menu) {
  const words = (text) => folded(text).split(/[^\p{L}\p{N}]+/u).filter(Boolean);
  const entries = [...menu.options].map((option) => {
    const towns = (option.dataset.towns ?? "").split("|").map((town) => words(town).join(" "));
    const name = words(option.text).join(" ");
    const bare = words(option.text.replace(/ \(.*\)$/, "")).join(" ");
    return { option, group: option.parentNode, name, bare, towns, all: ` ${name} ${towns.join(" ")}` };
  });
  return (typed) => {
    const wanted = words(typed);
    const whole = wanted.join(" ");
    const found = entries.filter(({ name, all }) => wanted.every((word) => name.includes(word)) || all.includes(` ${whole}`));
    if (!found.length) return null;
    // Safari shows hidden options, so the others are taken out.
    for (const { option, group } of entries) [option, group].filter((part) => part !== menu).forEach((part) => part.remove());
    for (const { option, group } of found) {
      if (group !== menu) menu.append(group);
      group.append(option);
    }
    const tests = [
      ({ bare }) => bare === whole,
      ({ towns }) => towns.includes(whole),
      ({ name }) => name.startsWith(whole),
      ({ all }) => `${all} `.includes(` ${whole} `),
      ({ all }) => all.includes(` ${whole}`),
    ];
    return Number((tests.map((test) => found.find(test)).find(Boolean) ?? found[0]).option.value);
  };
}

// In the overlay's own degrees: east of the map's centre, and south.
const onMap = (data, [lon, lat]) => [((((lon - data.centre + 180) % 360) + 360) % 360) - 180, -lat];

// The number of the place under a press, or −1. Where zones are shown, only they can be pressed.
function pressedPlace(overlay, data, event) {
  if (overlay.querySelector(".zone")) return Number(event.target.dataset.place ?? -1);
  const isOutside = overlay.querySelector(".outline") && !event.target.matches(".outline");
  const box = overlay.getBoundingClientRect();
  const view = overlay.viewBox.baseVal;
  const degreesAPixel = view.width / box.width;
  const [x, y] = [view.x + (event.clientX - box.left) * degreesAPixel, view.y + (event.clientY - box.top) * degreesAPixel];
  // A cell is pressed within its edges, and a station within a fingertip. A coastal one may lie just outside the region.
  const reach = data.cell ? data.cell.map((size) => (isOutside ? 0 : size / 2)) : Array(2).fill((isOutside ? 6 : 20) * degreesAPixel);
  const distances = data.places.map((place) => {
    // A station without a normal has no dot.
    if (!place.at || (!data.cell && place.normal === null)) return Infinity;
    const [across, down] = onMap(data, place.at);
    return Math.abs(across - x) <= reach[0] && Math.abs(down - y) <= reach[1] ? Math.hypot(across - x, down - y) : Infinity;
  });
  const least = distances.reduce((a, b) => Math.min(a, b));
  return least < Infinity ? distances.indexOf(least) : -1;
}

// A zone is outlined, a cell boxed, and a station ringed.
function markPlace(overlay, data, number) {
  const { at } = data.places[number];
  let shape = overlay.querySelector(`[data-place="${number}"]`)?.getAttribute("d") ?? "";
  if (at) {
    const [x, y] = onMap(data, at);
    const radius = overlay.viewBox.baseVal.width / 45;
    const [width, height] = data.cell ?? [];
    shape = data.cell
      ? `M${x - width / 2} ${y - height / 2}h${width}v${height}h${-width}Z`
      : `M${x - radius} ${y}a${radius} ${radius} 0 0 0 ${2 * radius} 0a${radius} ${radius} 0 0 0 ${-2 * radius} 0`;
  }
  for (const line of overlay.querySelectorAll(".halo, .mark")) line.setAttribute("d", shape);
}
