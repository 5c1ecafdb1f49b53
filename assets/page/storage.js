// Uploads and large lattices in the browser's own storage, so that they outlive a reload.
// Only the scenes in this tab's history know their ids.

const KEPT_DAYS = 2; // since a file was last part of an open page's scene
const KEPT_BYTES = 1e9;

const unstored = new Map(); // by id: what is still being written, or could not be

const finished = (request) => new Promise((resolve, reject) => {
  request.onsuccess = request.oncomplete = () => resolve(request.result);
  request.onerror = request.onabort = () => reject(request.error);
});

let database;

async function stores(mode) {
  database ??= finished(Object.assign(indexedDB.open("lattice-imaging", 1), {
    onupgradeneeded: ({ target }) => ["files", "uses"].forEach((name) => target.result.createObjectStore(name)),
  }));
  const transaction = (await database).transaction(["files", "uses"], mode);
  return { transaction, files: transaction.objectStore("files"), uses: transaction.objectStore("uses") };
}

// Where the storage is full or closed, a file still outlives a lost connection.
async function storeFile(id, blob) {
  unstored.set(id, blob);
  try {
    const bytes = await blob.arrayBuffer(); // Safari's private tabs cannot store a Blob
    const { transaction, files, uses } = await stores("readwrite");
    files.put(bytes, id);
    uses.put({ id, size: blob.size, time: Date.now() }, id);
    await finished(transaction);
    unstored.delete(id);
  } catch (error) {
    console.warn("A file will not outlive a reload:", error);
  }
}

async function storedFile(id) {
  if (unstored.has(id)) return unstored.get(id);
  const bytes = await stores("readonly").then(({ files }) => finished(files.get(id))).catch(() => null);
  return bytes ? new Blob([bytes]) : null;
}

// A closed tab cannot clear up after itself, so each page drops what has long been unused.
async function tidyStorage(idsInUse) {
  const { files, uses } = await stores("readwrite");
  const all = await finished(uses.getAll());
  for (const use of all) if (idsInUse.includes(use.id)) uses.put(Object.assign(use, { time: Date.now() }), use.id);
  let bytes = 0;
  for (const { id, size, time } of all.sort((a, b) => b.time - a.time)) {
    const isSpare = (bytes += size) > KEPT_BYTES || Date.now() - time > KEPT_DAYS * 864e5;
    if (isSpare && !idsInUse.includes(id)) files.delete(id), uses.delete(id);
  }
}
