const frames = data.frames; // by recording and time
const weakestFirst = frames.toSorted((a, b) => a.quality - b.quality);
const tiles = new Map([...document.querySelectorAll("[data-frame]")].map((tile) => [frames[tile.dataset.frame], tile]));

let current = weakestFirst[0];
let news = ""; // stays until the next action
let anchor = null; // the first end of a stretch
const history = []; // this tab's decisions, to undo

const covers = (stretch, frame) =>
  stretch.recording === frame.recording &&
  Math.min(stretch.from_s, stretch.to_s) - data.same_frame_s <= frame.time_s &&
  frame.time_s <= Math.max(stretch.from_s, stretch.to_s) + data.same_frame_s;
const isRejected = (frame) => latest(review.rejected, frame) > latest(review.restored, frame);
const neighbours = () => frames.filter((frame) => frame.recording === current.recording);
const sequence = () => (anchor ? neighbours() : $("order").value === "time" ? frames : weakestFirst);

function between(one, other) {
  return { recording: one.recording, from_s: Math.min(one.time_s, other.time_s), to_s: Math.max(one.time_s, other.time_s) };
}

/** When the last of these stretches that covers the frame was decided, or -1. */
function latest(stretches, frame) {
  const times = stretches.filter((stretch) => covers(stretch, frame)).map((stretch) => stretch.decided_ms ?? 0);
  return Math.max(-1, ...times.filter((time) => !review.undone.includes(time)));
}

/** It comes after all that are known, even those of a computer whose clock is ahead. */
function decide(part, stretch) {
  keep();
  const decided_ms = [...review.rejected, ...review.restored].reduce((time, each) => Math.max(time, (each.decided_ms ?? 0) + 1), Date.now());
  history.push({ decided_ms, current });
  keep({ [part]: [{ ...stretch, decided_ms }] });
}

function toggleRejected() {
  if (anchor) return markStretch();
  const wasRejected = isRejected(current);
  decide(wasRejected ? "restored" : "rejected", between(current, current));
  step(wasRejected ? 0 : 1);
}

function markStretch() {
  if (anchor) decide("rejected", between(anchor, current));
  anchor = anchor ? null : current;
  show(current);
}

function cancelStretch() {
  anchor = null;
  show(current);
}

function undo() {
  if (!history.length) return;
  const last = history.pop();
  current = last.current;
  keep({ undone: [last.decided_ms] });
  cancelStretch();
}

function step(direction) {
  const order = sequence();
  show(order[order.indexOf(current) + direction] ?? current);
}

async function save() {
  await download();
  show(current);
}

async function open(files) {
  const areReviews = await Promise.all(files.map(takeUp));
  const others = files.filter((_, index) => !areReviews[index]).map((file) => file.name);
  show(current, others.length ? `${others.join(", ")} is not a review that this page can read, so it is left out.` : "");
}

/** Another tab may have decided something, or a file may have been moved into the set's folder. */
async function refresh() {
  keep();
  await lookAtFolder();
  show(current, news);
}

function show(frame, message = "") {
  [current, news] = [frame, message];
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
  const hint = anchor ? "Step to the stretch's other end and press S, or press Esc." : whatIsSaved();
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
$("file").addEventListener("change", ({ target }) => open([...target.files]).then(() => (target.value = "")));
$("order").addEventListener("change", () => show(current));
$("show-mask").addEventListener("change", ({ target }) => {
  for (const mask of document.querySelectorAll(".screen svg")) mask.classList.toggle("off", !target.checked);
});
addEventListener("resize", drawStrip);
addEventListener("storage", refresh);
addEventListener("focus", refresh);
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
keep();
show(current);
refresh();
