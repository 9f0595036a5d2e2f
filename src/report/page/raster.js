// It draws with a depth buffer of its own, so that it needs no WebGL.
const SIZE = 900;
const COLOURS = [[96, 150, 214], [88, 184, 136], [226, 170, 74], [166, 118, 208], [84, 184, 190], [146, 188, 84], [212, 112, 176], [222, 122, 92]];
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** The rows that take the room's coordinates to pixels to the right, pixels down, and nearness. */
function camera(room, { yaw, pitch, zoom }) {
  const scale = (zoom * 0.98 * SIZE) / Math.hypot(...room);
  const [right, ahead] = [[Math.cos(yaw), Math.sin(yaw)], [-Math.sin(yaw), Math.cos(yaw)]];
  const tilted = (along, up) => [ahead[0] * along, ahead[1] * along, up];
  const axes = [[...right, 0], tilted(-Math.sin(pitch), -Math.cos(pitch)), tilted(-Math.cos(pitch), Math.sin(pitch))];
  return axes.map((axis) => [...axis.map((part) => part * scale), SIZE / 2 - (scale * dot(axis, room)) / 2]);
}

/** For each pixel: how near it is, how brightly lit, and whose, counted from 1. */
class Picture {
  nearness = new Float32Array(SIZE * SIZE);
  light = new Float32Array(SIZE * SIZE);
  owner = new Uint16Array(SIZE * SIZE);

  clear() {
    this.nearness.fill(-Infinity);
    this.owner.fill(0);
  }

  triangle(points, a, b, c, owner) {
    const [x, y, z] = [points[a], points[a + 1], points[a + 2]];
    const ux = points[b] - x, uy = points[b + 1] - y, uz = points[b + 2] - z;
    const vx = points[c] - x, vy = points[c + 1] - y, vz = points[c + 2] - z;
    const area = ux * vy - uy * vx;
    if (Math.abs(area) < 1e-6) return;
    const slopeX = (uz * vy - uy * vz) / area, slopeY = (ux * vz - uz * vx) / area;
    const light = 0.5 + 0.6 * Math.max(0, (0.3 * slopeX + 0.55 * slopeY + 0.78) / Math.sqrt(slopeX * slopeX + slopeY * slopeY + 1));
    const last = Math.min(SIZE - 1, y + Math.max(0, uy, vy));
    for (let row = Math.max(0, Math.ceil(y + Math.min(0, uy, vy))); row <= last; row++) {
      const down = row - y;
      let left = Infinity, right = -Infinity;
      const cross = (fromX, fromY, toX, toY) => {
        if (fromY < down === toY < down) return;
        const at = x + fromX + ((down - fromY) * (toX - fromX)) / (toY - fromY);
        left = Math.min(left, at);
        right = Math.max(right, at);
      };
      cross(0, 0, ux, uy);
      cross(ux, uy, vx, vy);
      cross(vx, vy, 0, 0);
      for (let column = Math.max(0, Math.ceil(left)); column <= right && column < SIZE; column++) {
        const pixel = row * SIZE + column, nearness = z + slopeX * (column - x) + slopeY * down;
        if (nearness <= this.nearness[pixel]) continue;
        this.nearness[pixel] = nearness;
        this.light[pixel] = light;
        this.owner[pixel] = owner;
      }
    }
  }

  /** Paints it, with a dark line wherever the owner changes or the surface steps. */
  paint(image, colourOf) {
    const { nearness, light, owner } = this;
    const steps = (pixel, by) => owner[pixel + by] !== owner[pixel] || Math.abs(nearness[pixel - by] + nearness[pixel + by] - 2 * nearness[pixel]) > 4;
    image.data.fill(0);
    for (let pixel = SIZE; pixel < SIZE * (SIZE - 1); pixel++) {
      if (!owner[pixel]) continue;
      const colour = colourOf(owner[pixel]), shade = steps(pixel, 1) || steps(pixel, SIZE) ? 0.4 : light[pixel];
      for (let part = 0; part < 3; part++) image.data[4 * pixel + part] = colour[part] * shade;
      image.data[4 * pixel + 3] = 255;
    }
  }
}

/** Writes each figure's number on the pixel of it that is nearest to the middle of what shows. */
function drawNumbers(context, { owner }, figures) {
  const shown = figures.map(() => []);
  for (let pixel = 0; pixel < owner.length; pixel += 7) shown[owner[pixel] - 1]?.push([pixel % SIZE, Math.floor(pixel / SIZE)]);
  Object.assign(context, { globalCompositeOperation: "source-over", font: "bold 34px sans-serif", textAlign: "center", textBaseline: "middle" });
  Object.assign(context, { fillStyle: "#fff", strokeStyle: "#222", lineWidth: 6, lineJoin: "round" });
  shown.forEach((pixels, index) => {
    if (!pixels.length || !figures[index].number) return;
    const middle = [0, 1].map((axis) => pixels.reduce((sum, pixel) => sum + pixel[axis], 0) / pixels.length);
    const off = ([x, y]) => Math.hypot(x - middle[0], y - middle[1]);
    const spot = pixels.reduce((best, pixel) => (off(pixel) < off(best) ? pixel : best));
    context.strokeText(figures[index].number, ...spot);
    context.fillText(figures[index].number, ...spot);
  });
  context.lineWidth = 1;
}

const picture = new Picture();

/** A canvas that turns with the pointer and the arrow keys. `draw` paints it as its `eye` sees it. */
function turntable(parent, label, draw) {
  const canvas = add(parent, "canvas", { width: SIZE, height: SIZE, tabindex: 0, role: "img", "aria-label": label });
  const table = { canvas, context: canvas.getContext("2d"), eye: { yaw: 0.5, pitch: 0.5, zoom: 1 }, dragged: 0 };
  let isDue = false;
  table.turn = (right, down, zoom = 1) => {
    const eye = table.eye;
    eye.yaw -= right;
    eye.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, eye.pitch + down));
    eye.zoom = Math.max(0.5, Math.min(8, eye.zoom * zoom));
    if (isDue) return;
    isDue = true;
    requestAnimationFrame(() => {
      isDue = false;
      draw();
    });
  };
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    table.dragged = 0;
  };
  canvas.onpointermove = (event) => {
    if (!event.buttons) return;
    table.dragged += Math.hypot(event.movementX, event.movementY);
    table.turn(event.movementX / 150, event.movementY / 150);
  };
  canvas.onkeydown = (event) => {
    const move = { ArrowLeft: [-0.1, 0], ArrowRight: [0.1, 0], ArrowUp: [0, -0.1], ArrowDown: [0, 0.1], "+": [0, 0, 1.2], "=": [0, 0, 1.2], "-": [0, 0, 1 / 1.2] }[event.key];
    if (!move || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    table.turn(...move);
  };
  return table;
}
