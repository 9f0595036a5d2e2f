// A scene in three dimensions: the objects as solids, and the head's parts as glass with their names.
const AROUND_THE_BED = 20;
const PART_HEIGHT = 20;

/** The triangles of an upright prism, as indices into its bottom corners and then its top corners. */
function prismTriangles(count) {
  const sides = Array.from({ length: count }, (_, at) => [[at, (at + 1) % count, at + count], [(at + 1) % count, ((at + 1) % count) + count, at + count]]);
  const lid = Array.from({ length: Math.max(0, count - 2) }, (_, at) => [count, count + at + 1, count + at + 2]);
  return [...sides.flat(), ...lid];
}

/** Adds the view, and returns the function that shows a stop of the slider in it. */
function roomView(parent, data, scene) {
  const figure = add(parent, "figure", { class: "room" });
  add(figure, "figcaption", {}, "Drag it or use the arrow keys to turn it; + and − zoom");
  const ranges = [0, 1].map((axis) => span(data.bed, axis)).map(([low, high]) => [low - AROUND_THE_BED, high + AROUND_THE_BED]);
  const room = [...ranges.map(([low, high]) => high - low), Math.max(10, ...scene.objects.map((object) => object.height)) + 50];
  let shown = { line: Infinity };

  const draw = () => {
    const { context, eye } = table;
    const view = camera(room, eye);
    const project = ([x, y, z]) => view.map((row) => dot(row, [x - ranges[0][0], y - ranges[1][0], z]) + row[3]);
    const ring = (outline, z) => outline.map(([x, y]) => project([x, y, z]));
    const trace = (points) => {
      context.beginPath();
      points.forEach(([x, y]) => context.lineTo(x, y));
      context.closePath();
    };
    const colour = (name) => getComputedStyle(figure).getPropertyValue(name);

    picture.clear();
    scene.objects.forEach((object, index) => {
      for (const slab of object.slabs.filter((slab) => slab.line <= shown.line)) {
        const points = [...ring(slab.outline, slab.bottom), ...ring(slab.outline, slab.top)].flat();
        prismTriangles(slab.outline.length).forEach(([a, b, c]) => picture.triangle(points, 3 * a, 3 * b, 3 * c, index + 1));
      }
    });
    const image = context.createImageData(SIZE, SIZE);
    picture.paint(image, (owner) => COLOURS[scene.objects[owner - 1].colour % COLOURS.length]);
    context.putImageData(image, 0, 0);
    Object.assign(context, { globalCompositeOperation: "destination-over", fillStyle: colour("--bed") });
    trace(ring(data.bed, 0));
    context.fill();
    drawNumbers(context, picture, scene.objects);
    if (!shown.nozzle) return;

    const labels = data.parts.flatMap((part, index) => {
      const isHit = shown.hit?.part === index;
      if (isLid(part.outline) && !isHit) return [];
      const within = (value, axis) => Math.max(ranges[axis][0], Math.min(ranges[axis][1], value + shown.nozzle[axis]));
      const [outline, z] = [part.outline.map((corner) => corner.map(within)), shown.nozzle[2] + part.z];
      const [bottom, top] = [ring(outline, z), ring(outline, z + PART_HEIGHT)];
      const ink = colour(isHit ? "--bad" : "--faint");
      Object.assign(context, { fillStyle: ink, strokeStyle: ink, lineWidth: isHit ? 3 : 1.5 });
      const walls = bottom.map((_, at) => [bottom.at(at - 1), bottom[at], top[at], top.at(at - 1)]);
      for (const face of [bottom, ...walls]) {
        trace(face);
        context.globalAlpha = isHit ? 0.12 : 0.06;
        context.fill();
        context.globalAlpha = 0.7;
        context.stroke();
      }
      return [{ name: part.name, ink, at: top.reduce((best, corner) => (corner[0] > best[0] ? corner : best)) }];
    });
    Object.assign(context, { globalAlpha: 1, font: "bold 28px sans-serif", textAlign: "left", lineWidth: 2 });
    let lowest = SIZE / 10;
    for (const { name, ink, at } of labels.sort((a, b) => a.at[1] - b.at[1])) {
      const x = Math.min(at[0] + 30, SIZE - context.measureText(name).width - 4);
      lowest = Math.max(lowest + 34, at[1] - 50);
      Object.assign(context, { fillStyle: ink, strokeStyle: ink, lineWidth: 2 });
      trace([at, [x, lowest + 14]]);
      context.stroke();
      Object.assign(context, { strokeStyle: colour("--card"), lineWidth: 6 });
      context.strokeText(name, x, lowest);
      context.fillText(name, x, lowest);
    }
    if (!shown.hit) return;
    Object.assign(context, { strokeStyle: colour("--bad"), lineWidth: 5 });
    context.beginPath();
    context.arc(...project(shown.hit.material).slice(0, 2), 16, 0, 2 * Math.PI);
    context.stroke();
  };

  const table = turntable(figure, "In three dimensions", draw);
  table.turn(0, 0, 1.1);
  return ([line, ...nozzle], previous, hit) => {
    shown = { line, nozzle, hit };
    table.turn(0, 0);
  };
}
