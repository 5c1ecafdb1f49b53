// Where this page reaches into Bokeh. tests/browser/test_internals.py fails if one of these moves.

const looks = new Map(); // the stylesheet's --bk- variables, until the theme or the scale changes

// Bokeh asks the browser for a computed style at every tick and line, and each answer may take
// a pass over the whole page. Our plots all look alike, so the body can answer once for all.
function rememberLooks() {
  Bokeh.require("core/visuals/visual").VisualProperties.prototype._get_css_value = function (name) {
    const variable = this.css_prefix + name;
    if (!looks.has(variable)) looks.set(variable, getComputedStyle(document.body).getPropertyValue(variable));
    return looks.get(variable);
  };
  // Only sizes in em would need it.
  Object.defineProperty(Bokeh.require("models/plots/plot_canvas").PlotView.prototype, "base_font_size", { value: null });
}

// Bokeh builds a button or a line of text anew for each change, and then lays out every plot beside
// it. A slow browser would spend seconds on that, and lose a click that began on the old button.
function changeWidgetsInPlace() {
  Bokeh.require("models/widgets/abstract_button").AbstractButtonView.prototype.rerender = function () {
    if (!this.button_el || this.label_view.el.isConnected) return; // Bokeh sets `disabled` by itself
    this.label_view.render();
    this.button_el.replaceChildren(this.label_view.el);
  };
  Bokeh.require("models/widgets/div").DivView.prototype.rerender = function () {
    if (this.markup_el) this.markup_el.innerHTML = this.model.text;
  };
}

function connectionTo(token) {
  const { ClientConnection } = Bokeh.require("client/connection");
  return new ClientConnection(`${location.origin.replace("http", "ws")}${location.pathname.replace(/\/+$/, "")}/ws`, token);
}

function keepModelsInStep(client) {
  const handle = client.handle.bind(client);
  client.handle = (message) => {
    handle(message);
    // Bokeh remembers a model for 30 s after it has left, and would then ignore its new state.
    if (message.content.events?.some(({ attr }) => attr === "children")) client.document._recompute_all_models();
    // It also takes what the server sent for its own work, and would send it all back with a click.
    client.document._new_models.clear();
  };
}

// Bokeh leaves a slider's handle without a name for screen readers.
function nameSlider(shadow) {
  const title = shadow.querySelector(".bk-slider-title")?.textContent.split(":")[0];
  shadow.querySelector(".noUi-handle")?.setAttribute("aria-label", title || "Slider");
}

// Bokeh draws each component in a shadow root, which the page's stylesheet does not reach.
// Sharing one parsed sheet with them all spares the server sending a copy with each.
{
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(document.getElementById("page-style").textContent);
  const attachShadow = Element.prototype.attachShadow;
  Element.prototype.attachShadow = function (options) {
    const shadow = attachShadow.call(this, options);
    shadow.adoptedStyleSheets = [sheet];
    new MutationObserver(() => (this.dataset.plot ? fitSoon(this) : nameSlider(shadow))).observe(shadow, { childList: true });
    return shadow;
  };
}
