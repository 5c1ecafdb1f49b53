// What plots need of the page: its theme and scale, a readout, keys, and printing.

const plots = new Map(); // by its element: each plot's view, and the theme that it was painted in
const printStates = {}; // by a plot's name: what the server cannot know of it, such as a film's frame

// Bokeh misses a change of size that comes while it lays out something else.
const sizes = new ResizeObserver((changes) => {
  for (const { target } of changes) {
    const view = target.offsetWidth && plots.get(target)?.view;
    if (view) fitSoon(target); // in WebKit, a new plot may have had no styles at the first try
    const drawn = view && view.layout?.bbox;
    if (drawn && (drawn.width !== target.offsetWidth || drawn.height !== target.offsetHeight)) view.compute_layout();
  }
});

function plotOf(element) {
  for (const known of plots.keys()) if (!known.isConnected) plots.delete(known), sizes.unobserve(known);
  const view = plots.get(element)?.view ?? Bokeh.index.query_one((view) => view.el === element);
  if (view && !plots.has(element)) plots.set(element, { view, theme: root.dataset.theme }), sizes.observe(element);
  return view;
}

// Plots take their colours from the stylesheet when they paint. Hidden ones wait until they show.
function repaintPlots() {
  for (const [element, plot] of plots) {
    if (plot.theme === root.dataset.theme || !element.offsetWidth) continue;
    plot.theme = root.dataset.theme;
    plot.view.request_repaint();
  }
}

// A square plot's frame is square only with the borders that the stylesheet has left room for.
// Returns the plot's view if it must be laid out again.
function fit(element) {
  const view = plotOf(element);
  if (!view) return void (element.isConnected && requestAnimationFrame(() => fitSoon(element)));
  const [style, { model }] = [getComputedStyle(element), view];
  const border = (side) => [`min_border_${side}`, Math.round(parseFloat(style.getPropertyValue(`--${side}`)))];
  const borders = ["left", "right", "top", "bottom"].map(border);
  if (borders.every(([name, pixels]) => model[name] === pixels)) return;
  model.setv(Object.fromEntries(borders), { sync: false, silent: true });
  for (const bar of model.right) bar.setv({ visible: !style.getPropertyValue("--no-bar") }, { sync: false });
  const type = { text_font_size: { value: style.fontSize } };
  for (const { glyph } of model.renderers) if (glyph.type === "Text") glyph.setv(type, { sync: false });
  return view;
}

const unfitted = new Set();

// Laying out one plot lays out all under its root, so those that come together share one pass.
function fitSoon(element) {
  if (unfitted.add(element).size > 1) return;
  queueMicrotask(() => {
    const views = [...unfitted].map(fit).filter(Boolean);
    unfitted.clear();
    for (const top of new Set(views.map((view) => view.root))) top.invalidate_layout();
  });
}

addEventListener("resize", () => {
  looks.clear();
  for (const element of plots.keys()) fitSoon(element);
});

// A tooltip beside the pointer would cover the next peak, and one outside the frame the key or an
// axis. So the readout lies along the frame's top, or along its bottom for a peak near the top.
function readOut(event) {
  const element = event.composedPath().find(({ dataset }) => dataset?.plot);
  const view = event.pointerType !== "touch" && element && plotOf(element);
  const data = view && view.model.renderers.find(({ data_source }) => data_source.data.told)?.data_source.data;
  const readout = document.querySelector(".readout");
  readout.hidden = true;
  if (!data) return;
  const [box, { x_scale, y_scale, bbox }] = [element.getBoundingClientRect(), view.frame];
  const away = Array.from(data.x, (x, i) =>
    Math.hypot(box.left + x_scale.compute(x) - event.clientX, box.top + y_scale.compute(data.y[i]) - event.clientY));
  const least = Math.min(...away);
  if (least > 0.04 * bbox.width) return;
  const peak = away.indexOf(least);
  const isHigh = y_scale.compute(data.y[peak]) < bbox.top + bbox.height / 3;
  Object.assign(readout, { hidden: false, textContent: data.told[peak] });
  Object.assign(readout.style, {
    left: `${box.left + bbox.left}px`,
    width: `${bbox.width}px`,
    top: `${box.top + (isHigh ? bbox.bottom : bbox.top)}px`,
    translate: isHigh ? "0 -100%" : "",
  });
}

document.addEventListener("pointermove", readOut);

document.addEventListener("click", (event) => {
  const path = event.composedPath();
  const name = path.find(({ dataset }) => dataset?.plot)?.dataset.plot;
  if (path[0].dataset?.print) ask("print", { name, format: path[0].dataset.print, state: printStates[name] ?? null });
});

// A plot marked with data-keys reports the keys pressed on it through its tags.
document.addEventListener("keydown", (event) => {
  const [target] = event.composedPath();
  const isOurs = /^(Arrow\w+|Enter|Delete|[ a-z+=-])$/i.test(event.key);
  if (!target.dataset?.keys || !isOurs || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  plotOf(target).model.tags = [event.key, performance.now()];
});

// A 3-D surface is drawn by surface.js, which the server sends when the first one appears.
let drawSurface;
const bareSurfaces = new Set();

async function takeSurfaceScript(code) {
  drawSurface = (await import(URL.createObjectURL(new Blob([code], { type: "text/javascript" })))).show;
  for (const element of bareSurfaces) if (element.isConnected) drawSurface(element);
  bareSurfaces.clear();
}

customElements.define("lattice-surface", class extends HTMLElement {
  connectedCallback() {
    drawSurface ? drawSurface(this) : (bareSurfaces.add(this), ask("surface-script"));
  }
});
