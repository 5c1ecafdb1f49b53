// The browser's half of app/transfers.py. The server may call the functions of `calls`.

const offered = new Map(); // by kind: the files on their way to the server, joined into one
const arriving = new Map(); // by name: the pieces so far of a file from the server

// The ticket tells an offer from an earlier one of its kind.
function offer(kind, ticket, ids, files, name, chooser) {
  offered.set(kind, { ticket, whole: files.length === 1 ? files[0] : new Blob(files), chooser });
  ask("offer", { kind, ticket, ids, name, sizes: files.map((file) => file?.size ?? null) });
}

function arrived(name) {
  const blob = new Blob(arriving.get(name));
  arriving.delete(name);
  return blob;
}

const calls = {
  takeSurfaceScript,

  async offerStored(kind, ticket, ids) {
    offered.set(kind, { ticket });
    const files = await Promise.all(ids.map(storedFile));
    if (offered.get(kind)?.ticket === ticket) offer(kind, ticket, ids, files);
  },

  sendPiece(kind, ticket, offset, length) {
    if (offered.get(kind)?.ticket !== ticket) return;
    const { whole, chooser } = offered.get(kind);
    if (chooser && !offset) storeFile(ticket, whole); // only now is it known to be within the limit
    const reader = new FileReader();
    reader.onloadend = () => {
      const isLast = reader.error || offset + length >= whole.size;
      if (isLast && offered.get(kind)?.ticket === ticket) offered.delete(kind);
      if (chooser) chooser.previousSibling.textContent = isLast ? "" : `${Math.round((100 * offset) / whole.size)} %`;
      ask("piece", { kind, ticket, offset, text: reader.result?.split(",").pop() ?? "" });
    };
    reader.readAsDataURL(whole.slice(offset, offset + length));
  },

  takePiece(name, text) {
    const letters = atob(text);
    if (!arriving.has(name)) arriving.set(name, []);
    arriving.get(name).push(new Uint8Array(letters.length).map((_, i) => letters.charCodeAt(i)));
  },

  askForMore: (name) => ask("more", name),
  storeFile: (id) => storeFile(id, arrived(id)),

  saveFile(name) {
    const href = URL.createObjectURL(arrived(name));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  },

  // Bokeh paints in the frame after a change. A hidden tab has no frames, and so reports nothing.
  reportPaint(number) {
    const whenIdle = (then) => (window.requestIdleCallback ? requestIdleCallback(then, { timeout: 1000 }) : setTimeout(then));
    requestAnimationFrame(() => requestAnimationFrame(() => whenIdle(() => ask("painted", number))));
  },
};

function uploadFrom(input, kind) {
  const [file] = input.files, id = crypto.getRandomValues(new Uint32Array(3)).join("-");
  if (file) offer(kind, id, [id], [file], file.name, input);
  input.value = "";
}

// The clipboard's own interface is closed to pages on plain HTTP, as in most classrooms.
function copyListing(model) {
  const field = document.createElement("textarea");
  field.value = Bokeh.index.find_one(model).shadow_el.querySelector("pre").textContent;
  document.body.append(field);
  field.select();
  document.execCommand("copy");
  field.remove();
}
