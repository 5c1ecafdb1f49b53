// Turns pointers and keys into edits, shows them at once, and sends each to the server when it ends.

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };
const ZOOMS = { "+": 1 / 1.6, "−": 1.6 };

class EditableCanvas extends Canvas {
  sent = 0; // messages to the server
  awaited = 0; // the last of them whose outcome cannot be shown ahead of the server
  fingers = new Map(); // the last event of each pointer that is down

  constructor(models) {
    super(models);
    // The tab leaves the page when another is shown, and comes back with a new canvas.
    window.editorListeners?.abort();
    const { signal } = (window.editorListeners = new AbortController());
    document.addEventListener("keydown", (event) => this.key(event), { signal });
    for (const type of ["keyup", "blur"]) window.addEventListener(type, () => this.gesture?.byKeys && this.release(), { signal });
  }

  // Take over the server's lattice, unless it is behind what has been done here.
  sync() {
    this.listen();
    const status = this.status.tags.length && JSON.parse(this.status.tags[0]);
    if (!status || !this.view) return;
    this.sent = Math.max(this.sent, status.handled);
    if (!this.gesture && status.handled >= this.sent) {
      const cell = String(this.lattice?.cell);
      if (status.revision !== this.revision) this.lattice = JSON.parse(this.scene.tags[0]);
      if (cell !== String(this.lattice.cell)) [this.zoom, this.copy] = [null, [0, 0]];
      if (status.index !== this.index) this.copy = [0, 0];
      const isNew = status.index !== this.index || status.vertex !== this.vertex;
      Object.assign(this, status);
      if (isNew && this.shape && this.zoom) this.reveal();
    }
    this.draw();
  }

  listen() {
    const view = Bokeh.index.query_one((view) => view.model === this.plot);
    if (!view || view === this.view) return;
    this.view = view;
    // Bokeh would let the overlay spill over the axes.
    for (const renderer of this.plot.renderers) Object.defineProperty(view.views.get_one(renderer), "needs_clip", { value: true });
    const surface = (this.surface = view.canvas_view.events_el);
    surface.style.touchAction = "none";
    surface.addEventListener("pointerdown", (event) => event.button === 0 && this.press(event));
    surface.addEventListener("pointermove", (event) => (this.fingers.size > 1 ? this.pinch(event) : this.follow(event)));
    surface.addEventListener("pointerup", (event) => this.fingers.delete(event.pointerId) && this.release());
    surface.addEventListener("pointercancel", (event) => this.fingers.delete(event.pointerId) && this.abandon());
    surface.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.magnify(1.0015 ** Math.max(-200, Math.min(event.deltaY, 200)), this.pointOf(event));
    }, { passive: false });
  }

  send(message) {
    this.outbox.tags = [JSON.stringify({ ...message, serial: ++this.sent })];
    if (message.key) this.awaited = this.sent;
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
      const hits = this.lattice.shapes.flatMap((shape, index) =>
        shiftsInto(around, shape, this.lattice.steps)
          .filter((copy) => contains(shape, minus(point, copy), slack))
          .map((copy) => ({ edit: "move", index, vertex: null, copy, span: distance(...boxOf(shape)) })),
      );
      if (hits.length) return hits.reduce((best, hit) => (hit.span <= best.span ? hit : best));
    }
    return null;
  }

  press(event) {
    if (!this.lattice) return;
    if (event.isPrimary) this.fingers.clear();
    this.fingers.set(event.pointerId, event);
    if (this.gesture) return this.abandon();
    event.preventDefault();
    this.view.el.focus({ preventScroll: true, focusVisible: false });
    this.surface.setPointerCapture(event.pointerId);
    const target = this.target(event);
    const from = [event.clientX, -event.clientY];
    if (!target) {
      this.gesture = { from, middle: between(...this.window) };
      return;
    }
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
      this.surface.style.cursor = cursor ?? "grab";
      return;
    }
    if (gesture.byKeys || !this.fingers.has(event.pointerId)) return;
    this.fingers.set(event.pointerId, event);
    const pixels = minus([event.clientX, -event.clientY], gesture.from);
    if (!(gesture.hasMoved ||= Math.hypot(...pixels) > 4)) return;
    const shift = plus([0, 0], pixels, this.pixel);
    if (gesture.edit) return this.drag(shift);
    this.zoom = { middle: minus(gesture.middle, shift), pixel: this.pixel };
    this.draw();
  }

  // The point under the finger that rests stays where it is.
  pinch(event) {
    const last = this.fingers.get(event.pointerId);
    if (!last) return;
    const other = this.pointOf([...this.fingers.values()].find((finger) => finger !== last));
    const [before, after] = [last, event].map((finger) => distance(this.pointOf(finger), other));
    this.fingers.set(event.pointerId, event);
    if (before && after) this.magnify(before / after, other);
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
    this.lattice.shapes[this.index] = edited(gesture.shape, gesture.vertex, gesture.edit, value);
    this.revision = null; // the server's scene is read again, whether it accepts this or not
    if (gesture.edit === "add_vertex") this.vertex = gesture.vertex + 1;
    const [x, y] = gesture.edit.endsWith("vertex") ? value : between(...boxOf(this.shape));
    const text = gesture.edit === "resize" ? `${this.shape.center ? "radius" : "width"} ${short(value)}` : `x ${short(x)}, y ${short(y)}`;
    gesture.readout = `${text} µm`;
    this.draw(false);
  }

  release() {
    if (!this.gesture) return;
    const { edit, index = null, vertex = null, value, hasMoved } = this.gesture;
    const count = this.lattice.shapes.length;
    if (this.editable && (edit || !hasMoved)) this.send({ count, index, vertex, edit: value === undefined ? null : edit, value });
    if (!edit && !hasMoved) this.index = this.vertex = null;
    this.abandon();
  }

  abandon() {
    this.gesture = null;
    this.sync();
  }

  key(event) {
    // Keys also work from the tab's buttons, so that a shape can be moved straight after adding it.
    const path = event.composedPath();
    const isOurs = path[0] === document.body || path.some((element) => element.classList?.contains("editor"));
    if (!isOurs || path[0].tagName === "INPUT" || event.altKey || !this.editable || !this.view.el.offsetWidth || root.dataset.lost) return;
    if (!this.shape && event.key in ARROWS && path[0] !== this.view.el) return;
    const key = (event.ctrlKey || event.metaKey ? "Ctrl+" : "") + (event.key.length > 1 ? event.key : event.key.toLowerCase());
    if (key === "Escape" && this.gesture) this.abandon();
    else if (key in ARROWS || /^[-+=]$/.test(key)) this.nudge(key, event.shiftKey && key in ARROWS ? 10 : 1);
    else if (/^([adnpv]|Ctrl\+[yz]|Delete|Backspace|Escape)$/.test(key)) {
      if (this.gesture?.byKeys) this.release();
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
    if (!shape || this.handled < this.awaited || (this.gesture && !this.gesture.byKeys)) return;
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

export default function (models, sender) {
  // Kept on the plot, since Bokeh may load this module more than once.
  const canvas = (models.plot.editableCanvas ??= new EditableCanvas(models));
  if (sender.origin?.label && canvas.lattice) canvas.magnify(ZOOMS[sender.origin.label] ?? 0);
  else canvas.sync();
}
