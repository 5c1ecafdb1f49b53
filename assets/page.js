// What the server cannot do itself. app/browser.py calls the functions of `page`.
const page = {
  setAddress({ query }) {
    if (query) history.replaceState(null, "", "?" + query[0]);
  },

  setLayout(columns) {
    for (const [name, [value]] of Object.entries(columns)) {
      document.documentElement.dataset[name] = value;
    }
  },

  // The clipboard's own interface is closed to pages on plain HTTP, as in most classrooms.
  copyText(model) {
    const field = document.createElement("textarea");
    field.value = Bokeh.index.find_one(model).shadow_el.querySelector("pre").textContent;
    document.body.append(field);
    field.select();
    document.execCommand("copy");
    field.remove();
  },

  saveFile({ name, content }) {
    if (name) page.download(name[0], new Blob([content[0]]));
  },

  savePlot(name) {
    const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name(name));
    view.export("png").canvas.toBlob((blob) => page.download(name + ".png", blob));
  },

  download(name, blob) {
    const href = URL.createObjectURL(blob);
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  },
};

// Bokeh leaves a slider's handle without a name for screen readers.
function nameSlider(root) {
  const title = root.querySelector(".bk-slider-title")?.textContent.split(":")[0];
  root.querySelector(".noUi-handle")?.setAttribute("aria-label", title || "Slider");
}

// Bokeh draws each component in a shadow root, which the page's stylesheet does not reach.
// Sharing one parsed sheet with them all spares the server sending a copy with each.
{
  const sheet = new CSSStyleSheet();
  sheet.replaceSync(document.getElementById("page-style").textContent);
  const attachShadow = Element.prototype.attachShadow;
  Element.prototype.attachShadow = function (options) {
    const root = attachShadow.call(this, options);
    root.adoptedStyleSheets = [sheet];
    new MutationObserver(() => nameSlider(root)).observe(root, { childList: true });
    return root;
  };
}

// A plot marked with data-keys reports the keys pressed on it through its tags.
document.addEventListener("keydown", (event) => {
  const [target] = event.composedPath();
  const isOurs = /^(Arrow\w+|Enter|Delete|[ a-z+=-])$/i.test(event.key);
  if (!target.dataset?.keys || !isOurs || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  Bokeh.index.query_one((view) => view.el === target).model.tags = [event.key, performance.now()];
});
