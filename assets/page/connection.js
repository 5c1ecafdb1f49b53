// The browser's half of app/browser.py. When the connection is lost, this fetches a new session
// for the page's address, hands it the scene that scene.js has kept, and swaps the contents.

const FETCH_SECONDS = 6;
const BUILD_SECONDS = 60; // a page may wait behind those of a whole class
const AWAY = "Reconnecting to the server… Your scene will come back by itself.";
const BLOCKED = "The server answers, but its websocket does not. Check the proxy and --allow-origin. Still trying…";
const FULL = "The server is full. Your scene will come back as soon as there is room.";

const RESTORING = ["scene", "offer", "piece", "more", "painted"];

const unsent = []; // asks from before the first connection
let silentSeconds = 8; // after which the connection counts as lost
let outbox = null;
let isJoined = false;
let asked = 0;

function ask(name, value = null) {
  // What a visitor asks while their scene is being restored would be overwritten by it.
  if (outbox && (isJoined || RESTORING.includes(name))) outbox.tags = [JSON.stringify([name, value]), ++asked];
  else if (!root.dataset.lost) unsent.push([name, value]);
}

const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const sessionOf = (page) => JSON.parse(page.getElementById("session")?.textContent ?? "null");

async function stayConnected() {
  let [session, shown, failures] = [sessionOf(document), null, 0];
  rememberLooks();
  changeWidgetsInPlace();
  while (true) {
    const connection = connectionTo(session.token);
    const opening = connection.connect().catch(() => null);
    const { socket } = connection;
    const closed = new Promise((resolve) => socket.addEventListener("close", () => resolve()));
    const client = await Promise.race([opening, closed, pause(BUILD_SECONDS)]);
    failures = client?.document.roots().length ? 0 : failures + 1;
    if (!failures) {
      keepModelsInStep(client);
      const lost = Promise.race([closed, silence(client, socket)]);
      if (await Promise.race([lost, join(client.document).then(() => true)])) shown = await show(client.document, shown);
      await lost;
      client.close();
    }
    socket.close();
    [outbox, isJoined] = [null, false];
    // A page that is being left says nothing, and a class does not come back all in one instant.
    await pause(0.3 + Math.random() / 2);
    say(failures > 2 ? BLOCKED : AWAY);
    await pause(Math.min(2 * failures, 20));
    session = await nextSession(session, Boolean(shown));
  }
}

async function join(contents) {
  const line = (name) => contents.get_model_by_name(`page-${name}`);
  const listen = (name, hear) => {
    const read = () => line(name).tags.length && hear(JSON.parse(line(name).tags[0]));
    line(name).properties.tags.change.connect(read);
    read();
  };
  outbox = line("asks");
  arriving.clear();
  listen("calls", ([name, values]) => calls[name](...values));
  await restoreScene();
  isJoined = true;
  ask("theme", root.dataset.theme);
  if (document.querySelector(".sidebar details").open) ask("more-settings");
  for (const [name, value] of unsent.splice(0)) ask(name, value);
  // Only the visitor changes the theme, and the server's word on it may be behind.
  listen("layout", ({ theme, ...layout }) => setLayout(layout));
  listen("camera", ({ angles }) => turnCamera(angles));
}

async function show(contents, earlier) {
  const scrolled = scrollY;
  document.body.style.minHeight = `${document.body.scrollHeight}px`;
  if (earlier) {
    earlier.views_manager.clear();
    Bokeh.documents.splice(Bokeh.documents.indexOf(earlier), 1);
  }
  const places = contents.all_roots.map(({ name }) => document.getElementById(name));
  await Bokeh.embed.add_document_standalone(contents, document.body, places);
  document.body.style.minHeight = "";
  if (earlier) scrollTo(0, scrolled);
  say("");
  return contents;
}

// Counts its own turns, not the time, which also passes while the browser is too busy to listen.
async function silence(client, socket) {
  let turns = 0;
  socket.addEventListener("message", () => (turns = 0));
  while (turns++ < silentSeconds && socket.readyState === WebSocket.OPEN) {
    if (turns === 3) client.force_roundtrip().catch(() => {});
    await pause(1);
  }
  // The network may only be slow, and would then never get a large figure through.
  if (turns > silentSeconds) silentSeconds = Math.min(2 * silentSeconds, 30);
}

async function nextSession({ key, build }, wasShown) {
  for (let attempt = 0; ; await pause(Math.min(++attempt / 2, 2) + Math.random() / 2)) {
    const query = `${location.search || "?"}&${wasShown ? "resume" : "instead"}=${key}`;
    const options = { cache: "no-store", signal: AbortSignal.timeout(1000 * FETCH_SECONDS) };
    const response = await fetch(location.pathname + query, options).catch(() => null);
    const text = response?.ok ? await response.text().catch(() => "") : "";
    const page = new DOMParser().parseFromString(text, "text/html");
    const session = sessionOf(page);
    if (session?.build === build) return session;
    // Another version of this page, or a login: only a fresh start will do.
    if (session || page.querySelector("input[type=password]")) return location.reload() ?? new Promise(() => {});
    say(page.querySelector(".full") ? FULL : AWAY);
  }
}

function say(sentence) {
  const notice = document.querySelector(".lost");
  if (notice.textContent !== sentence) notice.textContent = sentence;
  if (sentence) root.dataset.lost = "yes";
  else delete root.dataset.lost;
  for (const part of document.querySelectorAll("main, aside")) part.inert = Boolean(sentence);
}

root.dataset.intro = remembered("intro") ?? "open";
document.querySelector(".sidebar details").open = Boolean(remembered("more"));
setLayout({});
