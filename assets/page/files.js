// The browser's half of app/transfers.py. The server may call the functions of `calls`.

const chosenFiles = []; // kept, since a new session may ask for one again
const arriving = new Map(); // by a download's name: its pieces so far

const calls = {
  takeSurfaceScript,
  offerFile(kind, serial) {
    const { name, size } = chosenFiles[serial].file;
    ask("offer", { kind, serial, name, size });
  },

  sendPiece(serial, offset, length) {
    const { file, progress } = chosenFiles[serial];
    const reader = new FileReader();
    reader.onloadend = () => {
      const isLast = reader.error || offset + length >= file.size;
      progress.textContent = isLast ? "" : `${Math.round((100 * offset) / file.size)} %`;
      ask("piece", { serial, offset, text: reader.result?.split(",").pop() ?? "" });
    };
    reader.readAsDataURL(file.slice(offset, offset + length));
  },

  takePiece(name, text, isLast) {
    const [letters, pieces] = [atob(text), arriving.get(name) ?? []];
    pieces.push(new Uint8Array(letters.length).map((_, i) => letters.charCodeAt(i)));
    arriving.set(name, pieces);
    if (!isLast) return ask("more", name);
    arriving.delete(name);
    const href = URL.createObjectURL(new Blob(pieces));
    Object.assign(document.createElement("a"), { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  },
};

function uploadFrom(input, kind) {
  if (input.files.length) calls.offerFile(kind, chosenFiles.push({ file: input.files[0], progress: input.previousSibling }) - 1);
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
