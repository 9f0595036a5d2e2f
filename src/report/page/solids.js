/** The figure's vertices as the camera sees them, three numbers each, when it is so far pulled away, from 0 to 1. */
function projected(data, figure, view, apart) {
  const column = (index) => figure.rows.map((row) => row[index]);
  const rows = view.map((row) => [...[0, 1, 2].map((index) => data.unit * dot(row, column(index))), dot(row, column(3)) + apart * dot(row, figure.away) + row[3]]);
  const from = data.meshes[figure.mesh].coordinates;
  const points = new Float32Array(from.length);
  rows.forEach(([x, y, z, shift], axis) => {
    for (let at = 0; at < from.length; at += 3) points[at + axis] = x * from[at] + y * from[at + 1] + z * from[at + 2] + shift;
  });
  return points;
}

/** The room's twelve edges, behind what has been painted. */
function drawRoom(context, room, view) {
  const corner = (bits) => view.map((row) => dot(row, room.map((length, axis) => length * ((bits >> axis) & 1))) + row[3]);
  context.globalCompositeOperation = "destination-over";
  context.strokeStyle = "#8892a0";
  context.beginPath();
  for (let bits = 0; bits < 8; bits++) {
    for (const step of [1, 2, 4].filter((step) => !(bits & step))) {
      context.moveTo(...corner(bits).slice(0, 2));
      context.lineTo(...corner(bits | step).slice(0, 2));
    }
  }
  context.stroke();
}

function showExhibit(main, data, { title, room, figures, steps }) {
  const section = add(main, "section");
  add(section, "h2", {}, title);
  const table = turntable(section, title, () => draw());
  const { canvas, context, eye, turn } = table;
  const slider = add(section, "input", { type: "range", min: 1, max: figures.length, value: figures.length, "aria-label": "Objects shown" });
  const caption = add(section, "output");
  const apart = steps && add(add(section, "label", {}, "Pulled apart"), "input", { type: "range", min: 0, max: 1, step: 0.02, value: 1 });
  const order = steps ? "The first slider adds the pieces in the order of assembly." : "The slider takes objects off the top.";
  add(section, "p", { class: "faint" }, `Drag it or use the arrow keys to turn it; + and − zoom. Tap an object for its name. ${order}`);
  const list = steps && add(section, "ol", { class: "steps" });
  steps?.forEach((step) => add(list, "li", {}, step));
  let chosen = 0;

  const draw = () => {
    const view = camera(room, eye);
    picture.clear();
    figures.slice(0, slider.value).forEach((figure, index) => {
      const [points, corners] = [projected(data, figure, view, apart ? apart.value : 0), data.meshes[figure.mesh].corners];
      for (let at = 0; at < corners.length; at += 3) picture.triangle(points, 3 * corners[at], 3 * corners[at + 1], 3 * corners[at + 2], index + 1);
    });
    const image = context.createImageData(SIZE, SIZE);
    picture.paint(image, (owner) => (owner === chosen ? [255, 236, 130] : COLOURS[figures[owner - 1].mesh % COLOURS.length]));
    context.putImageData(image, 0, 0);
    if (!steps) drawRoom(context, room, view);
    drawNumbers(context, picture, figures);
    caption.textContent = chosen ? `${chosen} of ${figures.length}: ${figures[chosen - 1].name}` : `${slider.value} of ${figures.length} shown`;
  };

  slider.oninput = () => {
    chosen = Number(slider.value);
    draw();
  };
  if (apart) apart.oninput = () => turn(0, 0);
  canvas.onclick = (event) => {
    if (table.dragged > 4) return;
    // The picture may hold another exhibit.
    draw();
    const [column, row] = [event.offsetX, event.offsetY].map((offset) => Math.floor((offset * SIZE) / canvas.clientWidth));
    chosen = picture.owner[row * SIZE + column];
    draw();
  };
  draw();
}
