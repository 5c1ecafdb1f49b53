// Fills the layers of app/plots/lattice_canvas.py: the tiling, the cell, and the handles.

const MOST_POINTS = 400_000; // past this, the farthest copies are left out

class Canvas {
  index = null;
  vertex = null;
  copy = [0, 0]; // the shift of the copy that carries the handles
  gesture = null; // the drag under way
  zoom = null; // null while the window fits the cell

  constructor(models) {
    Object.assign(this, models);
  }

  get shape() {
    return this.lattice.shapes[this.index];
  }

  // The membranes come after the solids.
  isSolid(index) {
    return index < this.lattice.solidCount;
  }

  get cell() {
    const [a, b] = this.lattice.cell;
    return [[0, 0], a, plus(a, b), b];
  }

  get fitted() {
    const [low, high] = boxAround(this.cell);
    const [width, height] = minus(high, low);
    const margin = 0.8 * Math.sqrt(Math.abs(cross(...this.lattice.cell))) + 0.05 * Math.max(width, height);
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

  // Pan to the selected vertex or shape, if it is out of sight.
  reveal() {
    const center = rings(this.shape).flat()[this.vertex] ?? between(...boxOf(this.shape));
    const isSeen = shiftsInto(this.window, { center, radius: 0 }, this.lattice.steps).length;
    if (!isSeen) [this.zoom.middle, this.copy] = [center, [0, 0]];
  }

  // Draws at most once a frame, however fast the pointer moves.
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
    const copies = shapes.flatMap((shape, i) => shifts(shape).map((shift) => path(loops[i], shift)));
    return { x: copies.map((copy) => copy.x), y: copies.map((copy) => copy.y) };
  }

  drawTiling() {
    const [{ layers, plot, cell }, [low, high]] = [this, this.window];
    plot.x_range.setv({ start: low[0], end: high[0] });
    plot.y_range.setv({ start: low[1], end: high[1] });
    layers.ground.data = path([corners([low, high])]);
    const unselected = (isSolid) => this.lattice.shapes.filter((_, index) => index !== this.index && this.isSolid(index) === isSolid);
    layers.shapes.data = this.tiled(unselected(true));
    layers.membranes.data = this.tiled(unselected(false));
    layers.veil.data = path([corners([low, high]), cell]);
    layers.cell.data = path([cell]);
    const sides = this.lattice.cell.map((side) => between([0, 0], side));
    layers.sides.data = { x: sides.map((p) => p[0]), y: sides.map((p) => p[1]), text: ["a", "b"] };
  }

  drawSelection() {
    const { shape, layers } = this;
    layers.selected.data = this.tiled(shape && this.isSolid(this.index) ? [shape] : []);
    layers.selectedMembrane.data = this.tiled(shape && !this.isSolid(this.index) ? [shape] : []);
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
    const [[x, y], text] = [this.window[0], this.gesture?.readout];
    layers.readout.data = text ? { x: [x], y: [y], text: [text] } : { x: [], y: [], text: [] };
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
}
