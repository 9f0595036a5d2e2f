const hue = (object) => `--hue: ${[210, 150, 40, 275, 180, 90, 315, 15][object.colour % 8]}`;
/** A lid or a frame: drawn from above, it would only cover everything. */
const isLid = (outline) => [0, 1].every((axis) => span(outline, axis)[0] < -1500);
const placeOf = (object) => [0, 1].map((axis) => middle(object.slabs[0].outline, axis));
const span = (points, axis) => points.reduce(([low, high], point) => [Math.min(low, point[axis]), Math.max(high, point[axis])], [Infinity, -Infinity]);
const middle = (points, axis) => span(points, axis).reduce((low, high) => (low + high) / 2);
const list = (points) => points.map(([across, up]) => `${across},${-up}`).join(" ");
const box = ([left, right], bottom, top) => [[left, bottom], [right, bottom], [right, top], [left, top]];

/** A projection: `point` maps [x, y, z], and `prism` an outline between two heights. */
const above = { caption: "From above", point: ([x, y]) => [x, y], prism: (outline) => outline };
const side = (caption, axis) => ({
  caption,
  axis,
  point: (at) => [at[axis], at[2]],
  prism: (outline, bottom, top) => box(span(outline, axis), bottom, top),
});

/** From where an object stood to where it stands now. */
function drawArrow(svg, object, unit) {
  const [from, to] = [placeOf(object.from), placeOf(object)];
  const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
  if (length < 0.5) return;
  const [x, y] = [0, 1].map((axis) => ((to[axis] - from[axis]) / length) * unit);
  const tip = length > 3 * unit ? [to[0] - x, to[1] - y] : to;
  const barb = (side) => [tip[0] - x - 0.6 * side * y, tip[1] - y + 0.6 * side * x];
  add(svg, "polygon", { class: "ghost", style: hue(object), points: list(object.from.slabs[0].outline) });
  add(svg, "polyline", { class: "arrow", points: list([from, tip, barb(1), tip, barb(-1)]) });
}

/** Draws a scene in one projection, and returns the function that shows a stop of the slider in it. */
function flatView(parent, data, scene, projection) {
  const tallest = Math.max(10, ...scene.objects.map((object) => object.height), ...scene.hits.map((hit) => hit.stop[3]));
  const ceiling = tallest + 30;
  const bed = projection.prism(data.bed, -2, 0);
  const [left, right] = span(bed, 0);
  const [bottom, top] = projection === above ? span(bed, 1) : [-2, ceiling];
  const unit = (right - left) / 50;
  const pad = projection === above ? unit : 0;
  const figure = add(parent, "figure");
  add(figure, "figcaption", {}, projection.caption);
  const viewBox = [left - unit, -top - pad, right - left + 2 * unit, top - bottom + 2 * pad].join(" ");
  const svg = add(figure, "svg", { viewBox, role: "img", "aria-label": projection.caption });
  add(svg, "polygon", { class: "bed", points: list(bed) });
  if (projection === above) data.keepOut.forEach((zone) => add(svg, "polygon", { class: "keep-out", points: list(zone) }));
  const slabs = scene.objects.flatMap((object) =>
    object.slabs.map((slab) => {
      if (projection === above && slab.rings) {
        const d = slab.rings.map((ring) => `M${list(ring)}Z`).join("");
        return [slab, add(svg, "path", { class: "slab", style: hue(object), d })];
      }
      const points = list(projection.prism(slab.outline, slab.bottom, slab.top));
      return [slab, add(svg, "polygon", { class: "slab", style: hue(object), points })];
    }),
  );
  const head = add(svg, "g");
  if (projection === above) scene.objects.filter((object) => object.from).forEach((object) => drawArrow(svg, object, unit));
  scene.objects.forEach((object) => {
    if (!object.slabs.length || (projection !== above && object.slabs[0].rings)) return;
    const outline = object.slabs[0].outline;
    const [x, y] = projection.point([middle(outline, 0), middle(outline, 1), object.height + 1.4 * unit]);
    add(svg, "text", { x, y: -y, "font-size": 1.9 * unit }, object.number);
  });
  return ([line, ...nozzle], previous, hit) => {
    slabs.forEach(([slab, element]) => element.classList.toggle("later", slab.line > line));
    head.replaceChildren();
    data.parts.forEach((part, index) => {
      const outline = part.outline.map(([x, y]) => [x + nozzle[0], y + nozzle[1]]);
      const isHit = hit?.part === index;
      if (projection === above && isLid(part.outline) && !isHit) return;
      const points = list(projection.prism(outline, nozzle[2] + part.z, nozzle[2] + part.z + 2000));
      add(add(head, "polygon", { class: isHit ? "part hit" : "part", points }), "title", {}, part.name);
    });
    if (previous) add(head, "polyline", { class: "trail", points: list([previous.slice(1), nozzle].map(projection.point)) });
    const dot = (name, at, r) => add(head, "circle", { class: name, cx: projection.point(at)[0], cy: -projection.point(at)[1], r });
    dot("tip", nozzle, unit / 3);
    if (hit) dot("spot", hit.material, unit);
  };
}

function card(main, data, scene) {
  const section = add(main, "section");
  add(section, "h2", {}, scene.title);
  const views = add(section, "div", { class: "views" });
  const [first, second] = [add(views, "div"), add(views, "div")];
  // A nest's objects are outlines with holes, which only the view from above shows truly.
  const isNest = scene.objects.some((object) => object.slabs[0]?.rings);
  const shows = isNest ? [] : [roomView(first, data, scene)];
  shows.push(flatView(isNest ? first : second, data, scene, above));
  // A collision comes before the end of its own move.
  const stops = [...scene.hits.map((hit) => ({ at: hit.stop, hit })), ...scene.path.map((at) => ({ at }))].sort((a, b) => a.at[0] - b.at[0]);
  const control = add(first, "div");
  const slider = add(control, "input", { type: "range", min: 0, max: stops.length - 1, "aria-label": "Place in the job" });
  if (!stops.length) slider.remove();
  const caption = add(control, "output", { class: "faint" });
  const legend = add(control, "ol", { class: "legend", "aria-label": "In the order of printing" });
  scene.objects.forEach((object) => add(legend, "li", { style: hue(object) }, `${object.number}. ${object.name}, ${object.height.toFixed(1)} mm`));
  const sides = isNest ? second : add(section, "div", { class: "views" });
  shows.push(flatView(sides, data, scene, side("From the front", 0)), flatView(sides, data, scene, side("From the right", 1)));
  const hits = add(section, "div", { class: "hits" });
  const buttons = scene.hits.map((hit) => [hit, add(hits, "button", {}, hit.text)]);
  const go = (index) => {
    if (!stops[index]) return;
    const { at, hit } = stops[index];
    slider.value = index;
    const place = ["X", "Y", "Z"].map((axis, k) => axis + at[k + 1].toFixed(1)).join(" ");
    caption.textContent = (scene.lines ? `Line ${at[0]}: nozzle at ` : "Nozzle at ") + place + (hit ? `; the ${data.parts[hit.part].name} hits` : "");
    shows.forEach((show) => show(at, hit && stops[index - 1]?.at, hit));
    buttons.forEach(([own, button]) => button.setAttribute("aria-pressed", own === hit));
  };
  const indexOf = (hit) => stops.findIndex((stop) => stop.hit === hit);
  slider.addEventListener("input", () => go(Number(slider.value)));
  buttons.forEach(([hit, button]) => button.addEventListener("click", () => go(indexOf(hit))));
  go(scene.hits.length ? indexOf(scene.hits[0]) : stops.length - 1);
}

/** An object keeps its colour from one scene to the next. Through a mend it keeps its number too. */
function showScenes(parent, data) {
  const [before, ...after] = data.scenes;
  // A job without labels names its objects by their turn, so the mend has to say which is which.
  after.forEach((scene, index) => {
    const own = (data.moves ?? []).filter((move) => move.plate === index + 1);
    if (own.length === scene.objects.length) own.forEach((move, turn) => (scene.objects[turn].name = move.name));
  });
  const names = [...new Set(data.scenes.flatMap((scene) => scene.objects.map((object) => object.name)))];
  for (const scene of data.scenes) {
    scene.objects.forEach((object, turn) => {
      const from = data.moves && scene !== before && before.objects.find((old) => old.name === object.name);
      Object.assign(object, { colour: names.indexOf(object.name), number: from ? from.number : turn + 1 });
      if (from && from.slabs.length && object.slabs.length) object.from = from;
    });
    card(parent, data, scene);
  }
}
