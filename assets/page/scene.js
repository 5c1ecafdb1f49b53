// The browser's half of app/keeper.py. Each entry of this tab's history holds a whole scene.

// Safari allows a hundred changes of the history in half a minute.
const BURST = 20, CHANGES_PER_SECOND = 2.5;

const camera = { azimuth: 0.55, elevation: 0.45 }; // of every 3-D surface
const FIRST_CAMERA = { ...camera };

let scene = keptScene();
let steppedTo = null; // the scene that Back or Forward asks for, until the server has it
let request = 0, step = null, isStepping = false, onRestored = () => {};
let credit = BURST, credited = 0, putOff = null;

// The history may be a moment behind, and is empty after Enter in the address bar.
function keptScene() {
  const last = remembered("scene");
  return last?.search === location.search ? last.scene : history.state?.scene ?? null;
}

// Resolves once the server shows what the browser holds.
function handOver(kept, isStep) {
  [step, isStepping] = [null, isStep];
  ask("scene", { number: ++request, kept, is_step: isStep });
  return new Promise((resolve) => (onRestored = resolve));
}

// For a new session. With nothing kept, the page need not wait for the answer.
async function restoreScene() {
  const restored = handOver(scene, false);
  if (scene) await restored;
}

addEventListener("popstate", ({ state }) => {
  clearTimeout(putOff), (putOff = null);
  steppedTo = state?.scene ?? { address: location.search.slice(1) };
  if (outbox && (step !== null || isStepping)) handOver(steppedTo, true);
});

calls.keepScene = (answered, newStep, newScene) => {
  if (answered !== request) return;
  onRestored();
  if (steppedTo && !isStepping) return void handOver(steppedTo, true);
  const isNewEntry = step !== null && newStep !== step;
  if (isNewEntry && putOff) writeHistory("replaceState");
  [scene, step, steppedTo, isStepping] = [newScene, newStep, null, false];
  credit = Math.min(credit + ((performance.now() - credited) / 1000) * CHANGES_PER_SECOND, BURST);
  credited = performance.now();
  if (isNewEntry) writeHistory("pushState");
  else if (credit >= 1) writeHistory("replaceState");
  else putOff ??= setTimeout(writeHistory, 1000 / CHANGES_PER_SECOND, "replaceState");
  remember("scene", { search: location.search, scene });
};

function writeHistory(method) {
  clearTimeout(putOff), (putOff = null), credit--;
  try {
    history[method]({ scene }, "", `?${scene.address}`);
  } catch (error) {
    console.warn("The address could not be changed:", error);
  }
  remember("scene", { search: location.search, scene });
}

function turnCamera(angles) {
  Object.assign(camera, angles ? { azimuth: angles[0], elevation: angles[1] } : FIRST_CAMERA);
  dispatchEvent(new Event("camera"));
}

const tidy = () => tidyStorage([...(scene?.files ?? []), ...(scene?.lattices ?? [])]).catch(() => {});
setTimeout(tidy, 10_000);
setInterval(tidy, 600_000);
