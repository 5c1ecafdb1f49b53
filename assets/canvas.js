// The browser's half of app/plots/lattice_canvas.py: it tiles the shapes and follows the pointer.
// Points are [x, y] in µm. A shape is a solid of the lattice file.

const MOST_POINTS = 400_000; // past this, the farthest copies are left out
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1 / 1.6, "−": 1.6 };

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

function turned(ring, anticlockwise) {
  const area = edges(ring).reduce((sum, [p, q]) => sum + cross(minus(p, ring[0]), minus(q, ring[0])), 0);
  return area > 0 === anticlockwise ? ring : [...ring].reverse();
}

// Rings with no more detail than pixels show. Holes run backwards, so that one fill draws a union.
function outlines(shape, pixel) {
  if (shape.center) {
    const sides = Math.min(6 + Math.ceil(6 * Math.sqrt(shape.radius / pixel)), 720);
    const turns = Array.from({ length: sides }, (_, i) => (2 * Math.PI * i) / sides);
    return [turns.map((turn) => plus(shape.center, [Math.cos(turn), Math.sin(turn)], shape.radius))];
  }
  return rings(shape).map((ring, hole) => {
    let last = [Infinity, 0];
    const kept = ring.filter((point) => distance(point, last) > pixel && (last = point));
    return turned(ring.length > 12 && kept.length > 2 ? kept : ring, !hole);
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

function path(loops) {
  const [x, y] = [[], []];
  for (const [ring, [dx, dy] = [0, 0]] of loops) {
    for (const point of ring) x.push(point[0] + dx), y.push(point[1] + dy);
    x.push(NaN), y.push(NaN);
  }
  return { x: Float64Array.from(x), y: Float64Array.from(y) };
}

class Canvas {
  sent = 0; // messages to the server
  index = null;
  vertex = null;
  copy = [0, 0]; // the shift of the copy that carries the handles
  zoom = null; // null while the window fits the cell

  constructor(models) {
    Object.assign(this, models);
  }

  // Take over the server's lattice, unless it is behind what has been done here.
  sync() {
    this.listen();
    const status = this.status.tags.length && JSON.parse(this.status.tags[0]);
    if (!status || !this.view) return;
    if (!this.gesture && status.handled >= this.sent) {
      const cell = String(this.lattice?.cell);
      if (status.revision !== this.revision) this.lattice = JSON.parse(this.scene.tags[0]);
      if (cell !== String(this.lattice.cell)) [this.zoom, this.copy] = [null, [0, 0]];
      if (status.index !== this.index) this.copy = [0, 0];
      Object.assign(this, status);
    }
    this.draw();
  }

  listen() {
    const view = Bokeh.index.query_one((view) => view.model === this.plot);
    if (!view || view === this.view) return;
    this.view = view;
    const surface = (this.surface = view.canvas_view.events_el);
    surface.style.touchAction = "none";
    surface.addEventListener("pointerdown", (event) => event.isPrimary && !event.button && this.press(event));
    surface.addEventListener("pointermove", (event) => event.isPrimary && this.follow(event));
    surface.addEventListener("pointerup", (event) => event.isPrimary && this.release());
    surface.addEventListener("pointercancel", () => this.abandon());
    surface.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.magnify(1.0015 ** Math.max(-200, Math.min(event.deltaY, 200)), this.pointOf(event));
    }, { passive: false });
    view.el.addEventListener("keydown", (event) => this.key(event));
    for (const type of ["keyup", "blur"]) view.el.addEventListener(type, () => this.gesture?.byKeys && this.release());
  }

  send(message) {
    this.outbox.tags = [JSON.stringify({ ...message, serial: ++this.sent })];
  }

  get shape() {
    return this.lattice.solids[this.index];
  }

  get cell() {
    const [a, b] = this.lattice.cell;
    return [[0, 0], a, plus(a, b), b];
  }

  get fitted() {
    const [low, high] = boxAround(this.cell);
    const [width, height] = minus(high, low);
    const margin = 0.9 * Math.sqrt(Math.abs(cross(...this.lattice.cell))) + 0.05 * Math.max(width, height);
    const pixel = Math.max((width + margin) / this.plot.inner_width, (height + margin) / this.plot.inner_height);
    return { middle: between(low, high), pixel };
  }

  get pixel() {
    return (this.zoom ?? this.fitted).pixel;
  }

  get window() {
    const { middle, pixel } = this.zoom ?? this.fitted;
    return [-0.5, 0.5].map((side) => plus(middle, [this.plot.inner_width, this.plot.inner_height], side * pixel));
  }

  // Drags and arrow keys go in round steps of a few pixels, which keeps the numbers round too.
  get step() {
    const decade = 10 ** Math.floor(Math.log10(2 * this.pixel));
    return decade * [1, 2, 5, 10].find((digit) => digit * decade >= 2 * this.pixel);
  }

  snapped(number) {
    return Number((Math.round(number / this.step) * this.step).toPrecision(13));
  }

  pointOf(event) {
    const [page, frame, [low, high]] = [this.surface.getBoundingClientRect(), this.view.frame.bbox, this.window];
    const pixels = [event.clientX - page.left - frame.left, page.top + frame.top - event.clientY];
    return plus([low[0], high[1]], pixels, this.pixel);
  }

  magnify(factor, about = between(...this.window)) {
    if (this.gesture) return;
    const { middle, pixel } = this.zoom ?? this.fitted;
    const wanted = Math.min(Math.max(pixel * factor, this.fitted.pixel / 500), this.fitted.pixel * 2.6);
    this.zoom = factor ? { middle: plus(about, minus(middle, about), wanted / pixel), pixel: wanted } : null;
    this.draw();
  }

  // Each draws at most once a frame, however fast the pointer moves.
  draw(everything = true) {
    this.isStale ||= everything;
    this.frame ??= requestAnimationFrame(() => {
      const isStale = this.isStale;
      [this.frame, this.isStale] = [null, false];
      if (!(this.lattice && this.plot.inner_width > 0 && this.plot.inner_height > 0)) return;
      if (isStale) this.drawTiling();
      this.drawSelection();
    });
  }

  tiled(shapes) {
    const [window, pixel] = [this.window, this.pixel];
    const loops = shapes.map((shape) => outlines(shape, pixel));
    const most = Math.ceil(MOST_POINTS / loops.flat().reduce((sum, ring) => sum + ring.length, 1));
    const shifts = (shape) => shiftsInto(window, shape, this.lattice.steps).slice(0, Math.max(most, 9));
    return path(shapes.flatMap((shape, i) => shifts(shape).flatMap((shift) => loops[i].map((ring) => [ring, shift]))));
  }

  drawTiling() {
    const [{ layers, plot, cell }, [low, high]] = [this, this.window];
    plot.x_range.setv({ start: low[0], end: high[0] });
    plot.y_range.setv({ start: low[1], end: high[1] });
    layers.ground.data = path([[corners([low, high])]]);
    layers.shapes.data = this.tiled(this.lattice.solids.filter((_, index) => index !== this.index));
    layers.veil.data = path([[corners([low, high])], [turned(cell, false)]]);
    layers.cell.data = path([[cell]]);
    const sides = this.lattice.cell.map((side) => between([0, 0], side));
    layers.sides.data = { x: sides.map((p) => p[0]), y: sides.map((p) => p[1]), text: ["a", "b"] };
  }

  drawSelection() {
    const { shape, layers } = this;
    layers.selected.data = this.tiled(shape ? [shape] : []);
    if (shape && !this.gesture) {
      const shifts = shiftsInto(this.window, shape, this.lattice.steps);
      this.copy = shifts.find((shift) => distance(shift, this.copy) < this.pixel) ?? shifts[0] ?? this.copy;
    }
    const handles = this.handles();
    const look = ({ edit, vertex }) => {
      if (edit === "move_vertex") return vertex === this.vertex ? ["circle", 15, "#ff6b3d"] : ["circle", 11, "white"];
      return edit === "resize" ? ["square", 12, "white"] : ["plus", 11, "white"];
    };
    const rows = handles.map((handle) => [...plus(handle.at, this.copy), ...look(handle)]);
    const columns = ["x", "y", "marker", "size", "color"].map((name, k) => [name, rows.map((row) => row[k])]);
    layers.handles.data = Object.fromEntries(columns);
  }

  // Handles that would crowd each other are left out until the view is zoomed in.
  handles() {
    const { shape, pixel } = this;
    if (!shape) return [];
    if (shape.center) {
      const at = plus(shape.center, [Math.SQRT1_2, Math.SQRT1_2], Math.max(shape.radius, 14 * pixel));
      return [{ edit: "resize", at }];
    }
    const [box, [low, high]] = [boxOf(shape), this.window.map((corner) => minus(corner, this.copy))];
    const handles = [{ edit: "resize", at: plus(box[1], [14, 14], pixel) }];
    const isRoomy = distance(...box) > 30 * pixel;
    const taken = new Set();
    rings(shape).flatMap(edges).forEach(([at, next], vertex) => {
      const place = String(at.map((value) => Math.floor(value / (30 * pixel))));
      const isClear = distance(at, next) > 10 * pixel || (distance(at, next) > 4 * pixel && !taken.has(place));
      if (vertex === this.vertex || (isRoomy && isClear)) handles.push({ edit: "move_vertex", vertex, at }), taken.add(place);
      if (distance(at, next) > 44 * pixel) handles.push({ edit: "add_vertex", vertex, at: between(at, next) });
    });
    return handles.filter(({ at }) => [0, 1].every((k) => low[k] <= at[k] && at[k] <= high[k]));
  }

  // The handle or the shape under the pointer. The smallest shape wins, so none is out of reach.
  target(event) {
    if (!this.editable) return null;
    const [point, reach] = [this.pointOf(event), (event.pointerType === "touch" ? 18 : 9) * this.pixel];
    const away = (handle) => distance(plus(handle.at, this.copy), point);
    const [handle] = this.handles().filter((handle) => away(handle) < reach).sort((p, q) => away(p) - away(q));
    if (handle) return { vertex: null, ...handle, index: this.index, copy: this.copy };
    for (const slack of [0, reach / 2]) {
      const around = [plus(point, [-slack, -slack]), plus(point, [slack, slack])];
      const hits = this.lattice.solids.flatMap((shape, index) =>
        shiftsInto(around, shape, this.lattice.steps)
          .filter((copy) => contains(shape, minus(point, copy), slack))
          .map((copy) => ({ edit: "move", index, vertex: null, copy, span: distance(...boxOf(shape)) })),
      );
      if (hits.length) return hits.reduce((best, hit) => (hit.span <= best.span ? hit : best));
    }
    return null;
  }

  press(event) {
    if (!this.lattice || this.gesture) return;
    event.preventDefault();
    this.view.el.focus({ preventScroll: true, focusVisible: false });
    this.surface.setPointerCapture(event.pointerId);
    const target = this.target(event);
    const from = [event.clientX, -event.clientY];
    if (!target) return void (this.gesture = { from, middle: between(...this.window) });
    const isNew = target.index !== this.index;
    [this.index, this.vertex, this.copy] = [target.index, target.vertex, target.copy];
    this.gesture = { ...target, from, shape: this.shape };
    if (target.edit === "add_vertex") this.preview(target.at);
    this.draw(isNew);
  }

  follow(event) {
    const { gesture } = this;
    if (!gesture) {
      const edit = this.lattice && this.target(event)?.edit;
      const cursor = { move: "move", resize: "nesw-resize", add_vertex: "copy", move_vertex: "crosshair" }[edit];
      return this.view.el.style.setProperty("--cursor", cursor ?? "grab");
    }
    if (gesture.byKeys) return;
    const pixels = minus([event.clientX, -event.clientY], gesture.from);
    if (!(gesture.hasMoved ||= Math.hypot(...pixels) > 4)) return;
    const shift = plus([0, 0], pixels, this.pixel);
    if (gesture.edit) return this.drag(shift);
    this.zoom = { middle: minus(gesture.middle, shift), pixel: this.pixel };
    this.draw();
  }

  drag(shift) {
    const { edit, at, shape } = this.gesture;
    if (edit !== "resize") return this.preview(plus(at ?? [0, 0], shift).map((value) => this.snapped(value)));
    const middle = between(...boxOf(shape));
    const outwards = distance(plus(at, shift), middle) - distance(at, middle);
    const factor = 1 + outwards / (shape.radius ?? distance(...boxOf(shape)) / 2);
    this.preview(Math.max(this.snapped(factor * sizeOf(shape)), Math.min(this.step, sizeOf(shape))));
  }

  preview(value) {
    const { gesture } = this;
    gesture.value = value;
    this.lattice.solids[this.index] = edited(gesture.shape, gesture.vertex, gesture.edit, value);
    this.revision = null; // the server's scene is read again, whether it accepts this or not
    if (gesture.edit === "add_vertex") this.vertex = gesture.vertex + 1;
    const [x, y] = gesture.edit.endsWith("vertex") ? value : between(...boxOf(this.shape));
    const text = gesture.edit === "resize" ? `${this.shape.center ? "radius" : "width"} ${short(value)}` : `x ${short(x)}, y ${short(y)}`;
    this.readout.text = `${text} µm`;
    this.draw(false);
  }

  release() {
    if (!this.gesture) return;
    const { edit, index = null, vertex = null, value, hasMoved } = this.gesture;
    const count = this.lattice.solids.length;
    if (this.editable && (edit || !hasMoved)) this.send({ count, index, vertex, edit: value === undefined ? null : edit, value });
    if (!edit && !hasMoved) this.index = null;
    this.abandon();
  }

  abandon() {
    [this.gesture, this.readout.text] = [null, ""];
    this.sync();
  }

  key(event) {
    if (event.composedPath()[0] !== this.view.el || !this.editable || event.altKey) return;
    const key = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + (event.key.length > 1 ? event.key : event.key.toLowerCase());
    if (key === "Escape" && this.gesture) this.abandon();
    else if (key in ARROWS || /^[-+=]$/.test(key)) this.nudge(key, event.shiftKey && key in ARROWS ? 10 : 1);
    else if (/^([adnpv]|Ctrl\+[yz]|Delete|Backspace|Escape)$/.test(key)) {
      if (!this.gesture && (!event.repeat || /^[nv]$/.test(key))) this.send({ key, shift: event.shiftKey });
    } else return;
    event.preventDefault();
  }

  // A key that is held down is one drag, and so one step to undo.
  nudge(key, steps) {
    const { shape, index, vertex } = this;
    if (!shape && key in ARROWS) {
      this.zoom = { middle: plus(between(...this.window), ARROWS[key], 40 * this.pixel), pixel: this.pixel };
      return this.draw();
    }
    if (!shape || (this.gesture && !this.gesture.byKeys)) return;
    const edit = key in ARROWS ? (vertex === null ? "move" : "move_vertex") : "resize";
    if (this.gesture && this.gesture.edit !== edit) this.release();
    const start = { move: [0, 0], move_vertex: rings(shape).flat()[vertex], resize: sizeOf(shape) }[edit];
    this.gesture ??= { byKeys: true, edit, index, vertex, shape, value: start };
    const { value } = this.gesture;
    const next = edit === "resize" ? [value + (key === "-" ? -1 : 1) * this.step] : plus(value, ARROWS[key], steps * this.step);
    const tidy = next.map((number) => (Math.abs(number) < 1e-9 * this.step ? 0 : Number(number.toPrecision(13))));
    this.preview(edit !== "resize" ? tidy : tidy[0] > 0 ? tidy[0] : value);
  }
}

let canvas;

export default function (models, sender) {
  canvas ??= new Canvas(models);
  if (sender.origin?.label && canvas.lattice) canvas.magnify(ZOOMS[sender.origin.label] ?? 0);
  else canvas.sync();
}
