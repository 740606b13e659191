// Where decisions are kept: in this browser, and in the review files of the set's folder.
// A review only grows (see datasets/labelled/review.py), so any two merge into their union and none is lost.

const STORE = `rampsight-review ${location.pathname}`;
const PARTS = ["rejected", "restored", "undone"];

const keyOf = (entry) => JSON.stringify(entry.recording === undefined ? entry : [entry.recording, entry.from_s, entry.to_s, entry.decided_ms ?? 0]);
const sizeOf = (one) => PARTS.reduce((sum, part) => sum + one[part].length, 0);
const holds = (whole, part) => sizeOf(merged(whole, part)) === sizeOf(merged(whole));
const fileName = (number) => (number > 1 ? data.file_name.replace(".", `-${number}.`) : data.file_name);

function merged(...reviews) {
  const union = (part) => [...new Map(reviews.flatMap((one) => one[part] ?? []).map((entry) => [keyOf(entry), entry])).values()];
  return { version: data.version, ...Object.fromEntries(PARTS.map((part) => [part, union(part)])) };
}

function isReview(content) {
  const isStretch = (each) => typeof each?.recording === "string" && [each.from_s, each.to_s, each.decided_ms ?? 0].every(Number.isFinite);
  const isList = (list, isEntry) => Array.isArray(list) && list.every(isEntry);
  const { version, rejected, restored = [], undone = [] } = content ?? {};
  return version >= 1 && version <= data.version && isList(rejected, isStretch) && isList(restored, isStretch) && isList(undone, Number.isFinite);
}

let review = merged(...Object.values(data.files));
let downloads = {}; // by file name, from any tab of this browser
const opened = {};
let inFolder = Object.keys(data.files); // until the folder has been looked at
let freeName = fileName(1);

/** Take up `more` and what other tabs have stored, and store it all. The browser may keep nothing. */
function keep(more = {}, downloaded = {}) {
  review = merged(review, more);
  downloads = { ...downloads, ...downloaded };
  try {
    const stored = JSON.parse(localStorage.getItem(STORE)) ?? {};
    review = merged(stored, review);
    downloads = { ...downloads, ...stored.downloads, ...downloaded };
    if (!holds(stored, review) || Object.keys(downloaded).length) localStorage.setItem(STORE, JSON.stringify({ ...review, downloads }));
  } catch {
    onbeforeunload = () => (holds(merged(savedInFolder(), ...Object.values(downloads)), review) ? undefined : "");
  }
}

/** A page on disk cannot read the files beside it, but it can tell whether one is there. */
function isInFolder(name) {
  const probe = Object.assign(document.createElement("object"), { data: encodeURIComponent(name), width: 0, height: 0, tabIndex: -1 });
  return new Promise((resolve) => {
    Object.assign(probe, { onload: () => resolve(true), onerror: () => resolve(false) });
    setTimeout(resolve, 3000, name in data.files);
    document.body.append(probe);
  }).finally(() => probe.remove());
}

async function lookAtFolder() {
  const numbered = [];
  // A web server may answer for any name, so the count has an end.
  while (numbered.length < 200 && (await isInFolder(fileName(numbered.length + 1)))) numbered.push(fileName(numbered.length + 1));
  const others = Object.keys(data.files).filter((name) => !numbered.includes(name));
  const areThere = await Promise.all(others.map(isInFolder));
  inFolder = [...numbered, ...others.filter((_, index) => areThere[index])];
  freeName = fileName(numbered.length + 1);
}

const contentOf = (name) => opened[name] ?? data.files[name] ?? downloads[name];
const savedInFolder = () => merged(...inFolder.flatMap((name) => contentOf(name) ?? []));

/** Under a name that is free in the set's folder, so that moving it there replaces nobody's decisions. */
async function download() {
  await lookAtFolder();
  keep();
  keep({}, { [freeName]: review });
  delete opened[freeName];
  const href = URL.createObjectURL(new Blob([`${JSON.stringify(review, null, 2)}\n`], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: freeName }).click();
}

/** False if the file is no review. */
async function takeUp(file) {
  const content = await new Response(file).json().catch(() => null);
  if (!isReview(content)) return false;
  keep((opened[file.name] = merged(content)));
  return true;
}

function whatIsSaved() {
  const unread = inFolder.filter((name) => !contentOf(name));
  const waiting = Object.keys(downloads).find((name) => !inFolder.includes(name) && holds(downloads[name], review));
  const move = `Downloaded, but not in force until you move ${waiting} into the set's folder, beside annotations.json.`;
  const mine = !sizeOf(review) ? "" : holds(savedInFolder(), review) ? "Saved in the set's folder." : waiting ? move : "Not saved yet.";
  return unread.length ? `${mine} The set also has ${unread.join(", ")}: those decisions count too, and Open… shows them.` : mine;
}
