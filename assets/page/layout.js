// The frame around the server's contents: tabs, theme and folds.

const root = document.documentElement;

// For this tab alone, through a reload. A browser may have its storage turned off.
function remember(name, value) {
  try {
    sessionStorage.setItem(`${location.pathname} ${name}`, JSON.stringify(value));
  } catch {}
}

function remembered(name) {
  try {
    return JSON.parse(sessionStorage.getItem(`${location.pathname} ${name}`));
  } catch {}
}

// The stylesheet reads these attributes; app/page.py says what they are.
function setLayout(attributes) {
  const before = { ...root.dataset };
  for (const [name, value] of Object.entries(attributes)) if (before[name] !== value) root.dataset[name] = value;
  const { tab, theme, lesson, more } = root.dataset;
  for (const button of document.querySelectorAll("[data-ask=tab]")) button.ariaCurrent = button.dataset.value === tab ? "page" : null;
  document.getElementById("theme").textContent = theme === "dark" ? "Light" : "Dark";
  if (more === "open" || before.more === "open") document.querySelector(".sidebar details").open = more === "open";
  if (lesson) fold("intro", false);
  if (tab !== before.tab || lesson !== before.lesson) {
    fold("settings", false);
    for (const scroller of [window, document.querySelector("main")]) scroller.scrollTo(0, 0);
  }
  if (root.dataset.results === "growing" && before.results !== "growing") fold("settings", false);
  if (theme !== before.theme) looks.clear();
  if (theme !== before.theme || tab !== before.tab) repaintPlots();
}

function fold(name, isOpen = root.dataset[name] !== "open") {
  if (isOpen === (root.dataset[name] === "open")) return;
  root.dataset[name] = isOpen ? "open" : "closed";
  document.querySelector(`header [data-fold=${name}]`)?.setAttribute("aria-expanded", isOpen);
  if (name === "intro") remember(name, root.dataset.intro);
  if (name === "settings") isOpen ? scrollTo(0, 0) : ask("fold");
}

document.addEventListener("click", (event) => {
  const target = event.composedPath().find(({ dataset }) => dataset?.ask || dataset?.fold);
  if (event.composedPath().some(({ classList }) => classList?.contains("gallery"))) fold("settings", false);
  if (target?.dataset.fold) return fold(target.dataset.fold);
  if (!target) return;
  fold("menu", false);
  ask(target.dataset.ask, target.dataset.value);
});

document.getElementById("theme").addEventListener("click", () => {
  setLayout({ theme: root.dataset.theme === "dark" ? "light" : "dark" });
  fold("menu", false);
  ask("theme", root.dataset.theme);
});

document.querySelector(".sidebar details").addEventListener("toggle", ({ target }) => {
  remember("more", target.open && root.dataset.more !== "open");
  ask(target.open ? "more-settings" : "fold");
});
