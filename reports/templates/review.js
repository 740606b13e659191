const frames = data.frames; // by recording and time
const weakestFirst = frames.toSorted((a, b) => a.quality - b.quality);
const tiles = new Map([...document.querySelectorAll("[data-frame]")].map((tile) => [frames[tile.dataset.frame], tile]));
const STORE = `rampsight-review ${location.pathname}`;
const BUILT_WITH = JSON.stringify(data.review);

let rejected = remembered() ?? data.review.rejected; // stretches, as in the file
let saved = data.review.rejected;
let current = weakestFirst[0];
let anchor = null; // the first end of a stretch
const history = [];

const covers = (stretch, frame) =>
  stretch.recording === frame.recording &&
  Math.min(stretch.from_s, stretch.to_s) - data.same_frame_s <= frame.time_s &&
  frame.time_s <= Math.max(stretch.from_s, stretch.to_s) + data.same_frame_s;
const isRejected = (frame) => rejected.some((stretch) => covers(stretch, frame));
const neighbours = () => frames.filter((frame) => frame.recording === current.recording);
const sequence = () => (anchor ? neighbours() : $("order").value === "time" ? frames : weakestFirst);

function between(one, other) {
  return { recording: one.recording, from_s: Math.min(one.time_s, other.time_s), to_s: Math.max(one.time_s, other.time_s) };
}

/** The browser keeps the decisions until `label` builds the page from another file. It may keep nothing. */
function remembered() {
  try {
    const kept = JSON.parse(localStorage.getItem(STORE));
    return kept?.builtWith === BUILT_WITH ? kept.rejected : null;
  } catch {
    return null;
  }
}

function remember() {
  try {
    localStorage.setItem(STORE, JSON.stringify({ builtWith: BUILT_WITH, rejected }));
  } catch {
    onbeforeunload = () => (rejected === saved ? undefined : "");
  }
}

function decide(stretches) {
  history.push({ rejected, current });
  rejected = stretches;
  remember();
}

function toggleRejected() {
  if (anchor) return markStretch();
  if (!isRejected(current)) {
    decide([...rejected, between(current, current)]);
    return step(1);
  }
  const rest = (stretch) => {
    const inside = frames.filter((frame) => covers(stretch, frame));
    const at = inside.indexOf(current);
    return [inside.slice(0, at), inside.slice(at + 1)].filter((part) => part.length).map((part) => between(part[0], part.at(-1)));
  };
  decide(rejected.flatMap((stretch) => (covers(stretch, current) ? rest(stretch) : stretch)));
  show(current);
}

function markStretch() {
  if (anchor) decide([...rejected, between(anchor, current)]);
  anchor = anchor ? null : current;
  show(current);
}

function cancelStretch() {
  anchor = null;
  show(current);
}

function undo() {
  if (!history.length) return;
  ({ rejected, current } = history.pop());
  remember();
  cancelStretch();
}

function step(direction) {
  const order = sequence();
  show(order[order.indexOf(current) + direction] ?? current);
}

function save() {
  const stretches = rejected.toSorted((a, b) => a.recording.localeCompare(b.recording) || a.from_s - b.from_s);
  const text = `${JSON.stringify({ version: data.review.version, rejected: stretches }, null, 2)}\n`;
  const href = URL.createObjectURL(new Blob([text], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: data.file_name }).click();
  saved = rejected;
  show(current, `Downloaded. Move ${data.file_name} into the set's folder, beside annotations.json.`);
}

async function open(file) {
  const isStretch = (each) => typeof each?.recording === "string" && Number.isFinite(each.from_s) && Number.isFinite(each.to_s);
  const review = await new Response(file).json().catch(() => null);
  if (review?.version !== data.review.version || !Array.isArray(review.rejected) || !review.rejected.every(isStretch)) {
    return show(current, `${file.name} is not a review of version ${data.review.version}, so nothing has changed.`);
  }
  decide((saved = review.rejected));
  show(current);
}

function show(frame, news = "") {
  current = frame;
  const [unknown, ramp] = $("mask").children;
  $("picture").src = tiles.get(frame)?.querySelector("img").src ?? `images/${encodeURIComponent(frame.file_name)}`;
  $("mask").setAttribute("viewBox", `0 0 ${frame.size.join(" ")}`);
  unknown.setAttribute("d", frame.unknown);
  ramp.setAttribute("d", frame.ramp);
  $("name").textContent = `${frame.recording} · ${frame.time_s.toFixed(3)} s · quality ${frame.quality.toFixed(2)}`;
  $("review").classList.toggle("rejected", isRejected(frame));
  $("reject").textContent = isRejected(frame) ? "Restore" : "Reject";
  $("stretch").textContent = anchor ? "Reject up to here" : "Start a stretch";
  for (const [each, tile] of tiles) tile.classList.toggle("rejected", isRejected(each));
  const hint = anchor ? "Step to the stretch's other end and press S, or press Esc." : rejected === saved ? "" : "Not saved yet.";
  const place = `Frame ${sequence().indexOf(frame) + 1} of ${sequence().length}.`;
  $("status").textContent = `${place} ${frames.filter(isRejected).length} rejected. ${news || hint}`;
  drawStrip();
}

/** A bar for each frame of this recording, as high as its quality. */
function drawStrip() {
  const [canvas, row] = [$("strip"), neighbours()];
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const [pen, width] = [canvas.getContext("2d"), canvas.width / row.length];
  const bar = Math.max(0.85 * width, 1);
  row.forEach((frame, column) => {
    const isMarked = anchor && covers(between(anchor, current), frame);
    const height = canvas.height * (0.12 + 0.8 * frame.quality);
    pen.fillStyle = isMarked ? "#fbbf24" : isRejected(frame) ? "#dc2626" : "#475569";
    pen.fillRect(column * width, canvas.height - height, bar, height);
  });
  Object.assign(pen, { strokeStyle: "#fff", lineWidth: 2 * devicePixelRatio });
  pen.strokeRect(row.indexOf(current) * width, devicePixelRatio, bar, canvas.height - 2 * devicePixelRatio);
}

function switchOrder() {
  $("order").selectedIndex = 1 - $("order").selectedIndex;
  show(current);
}

for (const [frame, tile] of tiles) {
  tile.addEventListener("click", () => {
    if (anchor?.recording !== frame.recording) anchor = null;
    show(frame);
    $("review").scrollIntoView({ block: "nearest" });
  });
}
$("strip").addEventListener("click", (event) => {
  const row = neighbours();
  show(row[Math.floor((event.offsetX / $("strip").clientWidth) * row.length)] ?? current);
});
$("back").addEventListener("click", () => step(-1));
$("forward").addEventListener("click", () => step(1));
$("reject").addEventListener("click", toggleRejected);
$("stretch").addEventListener("click", markStretch);
$("save").addEventListener("click", save);
$("open").addEventListener("click", () => $("file").click());
$("file").addEventListener("change", ({ target }) => target.files.length && open(target.files[0]).then(() => (target.value = "")));
$("order").addEventListener("change", () => show(current));
$("show-mask").addEventListener("change", ({ target }) => {
  for (const mask of document.querySelectorAll(".screen svg")) mask.classList.toggle("off", !target.checked);
});
addEventListener("resize", drawStrip);
onKeys({
  arrowleft: () => step(-1),
  arrowright: () => step(1),
  x: toggleRejected,
  s: markStretch,
  escape: cancelStretch,
  u: undo,
  m: () => $("show-mask").click(),
  o: switchOrder,
  d: save,
});
show(current);
