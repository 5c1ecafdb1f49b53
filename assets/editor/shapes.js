// Plane geometry for the Lattice tab. Points are [x, y] in µm; a shape is a solid of the lattice file.

const plus = (p, q, times = 1) => [p[0] + times * q[0], p[1] + times * q[1]];
const minus = (p, q) => plus(p, q, -1);
const distance = (p, q) => Math.hypot(p[0] - q[0], p[1] - q[1]);
const cross = (p, q) => p[0] * q[1] - p[1] * q[0];
const between = (p, q) => plus(p, minus(q, p), 0.5);
const edges = (ring) => ring.map((point, i) => [point, ring[(i + 1) % ring.length]]);
const rings = (shape) => (shape.vertices ? [shape.vertices, ...(shape.holes ?? [])] : []);
const corners = ([[x0, y0], [x1, y1]]) => [[x0, y0], [x1, y0], [x1, y1], [x0, y1]];
const sizeOf = (shape) => shape.radius ?? -minus(...boxOf(shape))[0];
const short = (number) => String(Number(number.toPrecision(6))).replace("-", "−");

function boxAround(points) {
  const [low, high] = [[Infinity, Infinity], [-Infinity, -Infinity]];
  for (const point of points) {
    for (const k of [0, 1]) [low[k], high[k]] = [Math.min(low[k], point[k]), Math.max(high[k], point[k])];
  }
  return [low, high];
}

const boxOf = (shape) => boxAround(shape.vertices ?? [-1, 1].map((s) => plus(shape.center, [s, s], shape.radius)));

// Rings with no more detail than pixels show.
function outlines(shape, pixel) {
  if (shape.center) {
    const sides = Math.min(5 + Math.ceil(4.5 * Math.sqrt(shape.radius / pixel)), 720);
    const turns = Array.from({ length: sides }, (_, i) => (2 * Math.PI * i) / sides);
    return [turns.map((turn) => plus(shape.center, [Math.cos(turn), Math.sin(turn)], shape.radius))];
  }
  return rings(shape).map((ring) => {
    let last = [Infinity, 0];
    const kept = ring.filter((point) => distance(point, last) > pixel && (last = point));
    return ring.length > 12 && kept.length > 2 ? kept : ring;
  });
}

function contains(shape, [x, y], slack) {
  if (shape.center) return distance(shape.center, [x, y]) <= shape.radius + slack;
  const sides = rings(shape).flatMap(edges);
  const passes = ([p, q]) => p[1] > y !== q[1] > y && x < p[0] + ((y - p[1]) * (q[0] - p[0])) / (q[1] - p[1]);
  const isNear = ([p, q]) => {
    const [along, to] = [minus(q, p), minus([x, y], p)];
    const share = (along[0] * to[0] + along[1] * to[1]) / distance(p, q) ** 2;
    return distance(plus(p, along, Math.min(Math.max(share, 0), 1)), [x, y]) <= slack;
  };
  return sides.filter(passes).length % 2 === 1 || (slack > 0 && sides.some(isNear));
}

// The lattice vectors that bring a shape's box into the window, nearest to its middle first.
function shiftsInto(window, shape, [a, b]) {
  const box = boxOf(shape);
  const [low, high] = [minus(window[0], box[1]), minus(window[1], box[0])];
  const [from, to] = boxAround(corners([low, high]).map((p) => [cross(p, b) / cross(a, b), cross(a, p) / cross(a, b)]));
  const shifts = [];
  for (let i = 0; i <= to[0] - Math.ceil(from[0]); i++) {
    for (let j = 0; j <= to[1] - Math.ceil(from[1]); j++) {
      const shift = plus(plus([0, 0], a, i + Math.ceil(from[0])), b, j + Math.ceil(from[1]));
      if ([0, 1].every((k) => low[k] <= shift[k] && shift[k] <= high[k])) shifts.push(shift);
    }
  }
  const middle = between(low, high);
  return shifts.sort((p, q) => distance(p, middle) - distance(q, middle));
}

// What the server's Editor will make of an edit, to be shown until it has.
function edited(shape, vertex, edit, value) {
  const mapped = (map) => ({ vertices: shape.vertices.map(map), holes: shape.holes?.map((hole) => hole.map(map)) });
  if (edit === "move") return shape.center ? { ...shape, center: plus(shape.center, value) } : mapped((p) => plus(p, value));
  if (edit === "resize") {
    const [middle, factor] = [between(...boxOf(shape)), value / sizeOf(shape)];
    return shape.center ? { ...shape, radius: value } : mapped((p) => plus(middle, minus(p, middle), factor));
  }
  let count = 0;
  const replaced = (p) => (count++ !== vertex ? [p] : edit === "add_vertex" ? [p, value] : [value]);
  const [vertices, ...holes] = rings(shape).map((ring) => ring.flatMap(replaced));
  return { vertices, holes };
}

// Rings as the columns of one patch. A ring within another is a hole.
function path(loops, [dx, dy] = [0, 0]) {
  const [x, y] = [[], []];
  for (const ring of loops) {
    for (const point of ring) x.push(point[0] + dx), y.push(point[1] + dy);
    x.push(NaN), y.push(NaN);
  }
  return { x: x.slice(0, -1), y: y.slice(0, -1) };
}
