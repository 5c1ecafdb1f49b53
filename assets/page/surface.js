// A solid that can be turned, drawn by casting rays through its voxels. Loaded with the first one.
// app/plots/surface.py writes the element, whose bytes are under 128 in the solid.
// The `camera` is part of the scene, and so is in scene.js.

const WALL = 127.5;
const TURN = 0.009; // rad for each pixel that is dragged
const LIGHT = [-0.45, 0.55, 0.7]; // right, up, and towards the viewer
const [SOLID, CUT, SLICE] = [[120, 160, 215], [205, 214, 228], [235, 125, 20]];

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const times = (vector, rows) => [0, 1, 2].map((k) => dot(vector, rows.map((row) => row[k])));

// Right, up and towards the viewer: a right-handed set, so a chiral solid keeps its hand.
function viewAxes({ azimuth, elevation }) {
  const [sa, ca, se, ce] = [Math.sin(azimuth), Math.cos(azimuth), Math.sin(elevation), Math.cos(elevation)];
  return [[ca, sa, 0], [-se * sa, se * ca, ce], [ce * sa, -ce * ca, se]];
}

// Trilinear, in voxels from the cell's corner. The bytes have one more layer all round.
function sampler(bytes, [columns, rows]) {
  const [row, layer] = [columns + 2, (columns + 2) * (rows + 2)];
  return (x, y, z) => {
    const i = (x += 0.5) | 0, j = (y += 0.5) | 0, k = (z += 0.5) | 0;
    const u = x - i, v = y - j, a = k * layer + j * row + i, b = a + layer;
    const near = (bytes[a] * (1 - u) + bytes[a + 1] * u) * (1 - v) + (bytes[a + row] * (1 - u) + bytes[a + row + 1] * u) * v;
    const far = (bytes[b] * (1 - u) + bytes[b + 1] * u) * (1 - v) + (bytes[b + row] * (1 - u) + bytes[b + row + 1] * u) * v;
    return near + (far - near) * (z - k);
  };
}

// Where a ray enters and leaves the cell, and through which face it enters.
function span(start, way, counts) {
  let enter = -Infinity, leave = Infinity, face = 0;
  for (let k = 0; k < 3; k++) {
    const a = -start[k] / (way[k] || 1e-12), b = (counts[k] - start[k]) / (way[k] || 1e-12);
    if (Math.min(a, b) > enter) (enter = Math.min(a, b)), (face = k);
    leave = Math.min(leave, Math.max(a, b));
  }
  return [enter + 1e-6, leave - 1e-6, face];
}

function castRays(pixels, side, { counts, toVoxels, radius, at, slice }) {
  const axes = viewAxes(camera), [right, up, back] = axes.map((axis) => times(axis, toVoxels));
  const way = back.map((x) => -x), step = 0.8 / Math.hypot(...way), light = times(LIGHT, axes);
  const [dx, dy, dz] = way, clamp = (x, k) => Math.min(Math.max(x, 0), counts[k]);
  for (let n = 0; n < side * side; n++) {
    const x = radius * ((2 * (n % side) + 1) / side - 1), y = radius * (1 - (2 * ((n / side) | 0) + 1) / side);
    const sx = counts[0] / 2 + x * right[0] + y * up[0], sy = counts[1] / 2 + x * right[1] + y * up[1], sz = counts[2] / 2 + x * right[2] + y * up[2];
    const [enter, leave, face] = span([sx, sy, sz], way, counts);
    if (enter >= leave) continue;
    let t = enter, value = at(sx + t * dx, sy + t * dy, sz + t * dz);
    const isCut = value < WALL;
    while (value >= WALL && t < leave) {
      const before = value, stride = Math.min(step, leave - t);
      t += stride;
      value = at(sx + t * dx, sy + t * dy, sz + t * dz);
      if (value < WALL) t -= (stride * (WALL - value)) / (before - value);
    }
    if (value >= WALL) continue;
    const px = sx + t * dx, py = sy + t * dy, pz = sz + t * dz;
    const rise = isCut ? [0, 1, 2].map((k) => (k === face) * -way[k]) : [
      at(clamp(px + 0.7, 0), py, pz) - at(clamp(px - 0.7, 0), py, pz),
      at(px, clamp(py + 0.7, 1), pz) - at(px, clamp(py - 0.7, 1), pz),
      at(px, py, clamp(pz + 0.7, 2)) - at(px, py, clamp(pz - 0.7, 2)),
    ];
    const normal = toVoxels.map((row) => dot(row, rise));
    const depth = 1 - (0.3 * (t - enter)) / radius;
    const shade = depth * (0.62 + (0.48 * dot(normal, light)) / (Math.hypot(...normal) || 1));
    const isSliced = Math.abs(y * axes[1][2] - t * axes[2][2] - slice) < 0.012 * radius;
    const color = isSliced ? SLICE : isCut ? CUT : SOLID;
    for (let k = 0; k < 3; k++) pixels[4 * n + k] = color[k] * (isSliced ? 1 : shade);
    pixels[4 * n + 3] = 255;
  }
}

// The cell's edges go behind the solid, and the names of its vectors in front.
function drawCell(context, side, { cell, radius }, ink) {
  const [right, up] = viewAxes(camera);
  const spot = (corner) => {
    const point = times(corner.map((x) => x - 0.5), cell);
    return [(side / 2) * (1 + dot(point, right) / radius), (side / 2) * (1 - dot(point, up) / radius)];
  };
  Object.assign(context, { strokeStyle: ink, fillStyle: ink, lineWidth: side / 300, font: `italic ${side / 18}px serif`, textAlign: "center", textBaseline: "middle" });
  context.globalCompositeOperation = "destination-over";
  context.beginPath();
  for (let corner = 0; corner < 8; corner++) {
    const from = [corner & 1, (corner >> 1) & 1, corner >> 2];
    for (const k of [0, 1, 2].filter((k) => !from[k])) context.moveTo(...spot(from)), context.lineTo(...spot(from.with(k, 1)));
  }
  context.stroke();
  const [a, b, c] = cell.map((vector) => (0.11 * radius) / Math.hypot(...vector));
  const places = { a: [0.5, -b, -c], b: [1 + a, 0.5, -c], c: [-a, -b, 0.5] };
  const inView = (x) => Math.min(Math.max(x, side / 36), side - side / 36);
  for (const name in places) context.fillText(name, ...spot(places[name]).map(inView));
}

export function show(element) {
  const solid = JSON.parse(element.dataset.solid);
  solid.at = sampler(Uint8Array.from(atob(element.dataset.voxels), (letter) => letter.charCodeAt(0)), solid.counts);
  const canvas = document.createElement("canvas");
  let frame, rest, grip, report;

  // While it turns, fewer rays keep it fluent.
  function draw(isRough) {
    const full = Math.min(Math.round(Math.min(element.clientWidth, element.clientHeight) * devicePixelRatio), 560);
    const side = isRough ? Math.min(full, 200) : full;
    if (!side) return;
    canvas.width = canvas.height = side;
    const context = canvas.getContext("2d"), image = context.createImageData(side, side);
    castRays(image.data, side, solid);
    context.putImageData(image, 0, 0);
    drawCell(context, side, solid, "#7d8694");
  }

  function redraw() {
    cancelAnimationFrame(frame), clearTimeout(rest);
    frame = requestAnimationFrame(() => draw(true));
    rest = setTimeout(() => element.isConnected && draw(false), 200);
  }

  function turn(across, down) {
    camera.azimuth -= across;
    camera.elevation = Math.min(Math.max(camera.elevation + down, -Math.PI / 2), Math.PI / 2);
    redraw();
    clearTimeout(report);
    report = setTimeout(ask, 100, "camera", [camera.azimuth % (2 * Math.PI), camera.elevation].map((angle) => angle.toFixed(2)).join());
  }

  element.onpointerdown = (event) => ((grip = event), element.setPointerCapture(event.pointerId));
  element.onpointerup = element.onpointercancel = () => (grip = null);
  element.onpointermove = (event) => {
    if (grip) turn(TURN * (event.clientX - grip.clientX), TURN * (event.clientY - grip.clientY)), (grip = event);
  };
  element.onkeydown = (event) => {
    const move = { ArrowLeft: [-0.15, 0], ArrowRight: [0.15, 0], ArrowUp: [0, -0.15], ArrowDown: [0, 0.15] }[event.key];
    if (move) event.preventDefault(), turn(...move);
  };
  element.replaceChildren(canvas);
  draw(true);
  const refresh = () => (element.isConnected ? redraw() : (sizes.disconnect(), removeEventListener("camera", refresh)));
  const sizes = new ResizeObserver(refresh);
  sizes.observe(element);
  addEventListener("camera", refresh);
}
