const STATE_COLOURS = { seen: "#7dd3fc", approaching: "#fb923c", on_ramp: "#34d399", driven: "#94a3b8" };
const STATES = { level: "Level floor", approaching: "Approaching", on_ramp: "On a ramp" };
const SURROUNDINGS = { unknown: "Unknown", road: "Road", car_park: "Car park" };
const SAME_S = 0.002; // times are rounded to the millisecond
const LEAP_S = 5;
const VIEW_M = 40; // from the top of the view from above to its bottom
const DRAG_PX = 4; // a shorter move is still a click
const TRAIL_S = 10; // a longer trail would show the floor below

const named = (keys, row) => Object.fromEntries(keys.map((key, column) => [key, row[column]]));
const moments = data.moments.map((row) => {
  const moment = named(data.moment_keys, row);
  return { ...moment, ...data.situations[moment.situation], ramps: moment.ramps.map((each) => named(data.ramp_keys, each)) };
});
const radians = (degrees) => (degrees * Math.PI) / 180;
const timeIn = (link) => (link.startsWith("#t=") ? parseFloat(link.slice(3)) : NaN);

let now = 0;
let playback = null; // the pending animation frame
let shownFrame = null;

/** The index of the last item at or before a time, or else 0. */
function indexAt(items, time) {
  let [low, high] = [0, items.length - 1];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (items[middle].time_s <= time + SAME_S) low = middle;
    else high = middle - 1;
  }
  return low;
}

function nearest(items, time) {
  const [before, after] = items.slice(indexAt(items, time));
  return after && after.time_s - time < time - before.time_s ? after : before;
}

/** The first moment at or after a time: the one before a mark does not show what it marks. */
function momentFrom(time) {
  const index = indexAt(moments, time);
  return moments[index].time_s < time - SAME_S ? (moments[index + 1] ?? moments[index]) : moments[index];
}

function figure(value, decimals, unit, signed = false) {
  if (value === null) return null;
  const text = Math.abs(value).toFixed(decimals);
  return (Number(text) === 0 ? "" : value < 0 ? "−" : signed ? "+" : "") + text + unit;
}

function element(name, text, className = "") {
  return Object.assign(document.createElement(name), { textContent: text, className });
}

function seek(time) {
  now = Math.min(Math.max(time, 0), data.duration_s);
  const index = indexAt(moments, now);
  $("player").style.setProperty("--played", now / data.duration_s);
  $("scrub").value = now;
  showReadings(moments[index]);
  showPicture(moments[index].time_s);
  drawFromAbove(index);
}

function showReadings(moment) {
  $("time").textContent = figure(moment.time_s, 1, " s");
  $("stamp").textContent = `stamp ${(data.start_s + moment.time_s).toFixed(2)}`;
  $("level").textContent = figure(moment.level, 0, "");
  $("level").className = `level-${((moment.level % data.level_colours) + data.level_colours) % data.level_colours}`;
  $("sure").textContent = `${Math.floor(100 * moment.level_confidence + 1e-9)} % sure`;
  $("sure").className = moment.level_confidence < data.sure ? "doubtful" : "";
  $("grade").textContent = figure(moment.grade_deg, 1, "°", true) ?? "–";
  $("state").textContent = STATES[moment.state];
  $("surroundings").textContent = SURROUNDINGS[moment.surroundings];
  $("ramps").replaceChildren(...moment.ramps.map(describeRamp));
  const chip = (word, sensor) =>
    word === "ok" ? element("li", data.sensors[sensor]) : element("li", `${data.sensors[sensor]} ${word}`, "faulty");
  $("health").replaceChildren(...moment.health.flatMap((word, sensor) => (word === "absent" ? [] : chip(word, sensor))));
}

function whereIs(ramp) {
  if (ramp.state === "on_ramp") return "under the car";
  if (ramp.state === "driven") return "driven";
  if (ramp.range_m <= 0) return "entering";
  const ahead_m = ramp.x_m - data.car.bumper_m;
  const aside = ramp.y_m > 0 ? "to the left" : "to the right";
  const way = ahead_m >= Math.abs(ramp.y_m) ? "ahead" : -ramp.x_m > Math.abs(ramp.y_m) ? "behind" : aside;
  return figure(ramp.range_m, 1, ` m ${way}`);
}

function describeRamp(ramp) {
  const figures = [figure(ramp.angle_deg, 1, "°", true), figure(ramp.width_m, 1, " m wide"), figure(ramp.length_m, 1, " m long")];
  const item = element("li", figures.filter(Boolean).join(" · "));
  item.prepend(element("b", `Ramp ${ramp.id} ${ramp.direction}, ${whereIs(ramp)}`));
  item.style.setProperty("--state", STATE_COLOURS[ramp.state]);
  return item;
}

function showPicture(time) {
  const frame = nearest(data.frames, time);
  if (!frame || frame === shownFrame) return;
  shownFrame = frame;
  $("picture").src = frame.uri;
  $("picture-time").textContent = `Camera at ${figure(frame.time_s, 1, " s")}`;
  $("mask").setAttribute("viewBox", `0 0 ${frame.size.join(" ")}`);
  $("mask").firstElementChild.setAttribute("d", frame.mask);
}

/** Draws in metres in the vehicle frame, with the car heading up. */
function drawFromAbove(index) {
  const [canvas, moment] = [$("above"), moments[index]];
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = canvas.clientHeight * devicePixelRatio;
  const pen = canvas.getContext("2d");
  const scale = canvas.height / VIEW_M;
  const stroke = (colour, width_m) => Object.assign(pen, { strokeStyle: colour, lineWidth: width_m }).stroke();
  pen.setTransform(0, -scale, -scale, 0, canvas.width / 2, 0.68 * canvas.height);
  pen.lineJoin = "round";
  for (let range_m = 10; range_m <= 2 * VIEW_M; range_m += 10) {
    pen.beginPath();
    pen.arc(0, 0, range_m, 0, 2 * Math.PI);
    stroke("#1e293b", 0.12);
  }

  pen.save();
  pen.rotate(-radians(moment.yaw_deg));
  pen.translate(-moment.x_m, -moment.y_m);
  pen.beginPath();
  for (const past of moments.slice(indexAt(moments, moment.time_s - TRAIL_S), index + 1)) pen.lineTo(past.x_m, past.y_m);
  stroke("#e2e8f080", 0.22);
  const unfinished = moment.ramps.find((ramp) => ramp.state === "on_ramp" && !ramp.length_m);
  if (unfinished) {
    pen.beginPath();
    for (const [x, y] of drivenOf(unfinished, index)) pen.lineTo(x, y);
    stroke(`${STATE_COLOURS.on_ramp}60`, unfinished.width_m ?? data.usual_width_m);
  }
  drawScan(pen, nearest(data.scans, moment.time_s));
  pen.restore();

  for (const ramp of moment.ramps.filter((each) => each !== unfinished)) {
    const [left, right] = rampEdges(ramp);
    polygon(pen, [...left, ...right.reverse()], `${STATE_COLOURS[ramp.state]}40`);
    pen.setLineDash(ramp.width_m && ramp.length_m ? [] : [0.6, 0.4]);
    stroke(STATE_COLOURS[ramp.state], 0.2);
  }
  const { front_m, rear_m, track_m } = data.car;
  const side = [[-rear_m, 0.58 * track_m], [0.8 * front_m, 0.58 * track_m], [front_m, 0.25 * track_m]];
  polygon(pen, [...side, ...side.map(([x, y]) => [x, -y]).reverse()], "#f8fafc");
}

/** In the odom frame. Until a ramp's length is known, it reaches from its entry to the bumper, the way the car came. */
function drivenOf(ramp, index) {
  const placed = ({ x_m, y_m, yaw_deg }, x, y) => {
    const [cos, sin] = [Math.cos(radians(yaw_deg)), Math.sin(radians(yaw_deg))];
    return [x_m + x * cos - y * sin, y_m + x * sin + y * cos];
  };
  let first = index;
  while (moments[first - 1]?.ramps.some((each) => each.state === "on_ramp" && each.id === ramp.id)) first--;
  const bumpers = moments.slice(first, index + 1).map((each) => placed(each, data.car.front_m, 0));
  return [placed(moments[index], ramp.x_m, ramp.y_m), ...bumpers];
}

function drawScan(pen, scan) {
  if (!scan) return;
  scan.image ??= Object.assign(new Image(), { src: scan.uri, onload: () => seek(now) });
  if (!scan.image.complete) return;
  const { x_m: [back, front], y_m: [right, left] } = data.scan_window;
  pen.translate(scan.x_m, scan.y_m);
  pen.rotate(radians(scan.yaw_deg));
  pen.scale(1, -1);
  pen.drawImage(scan.image, back, -left, front - back, left - right);
}

function polygon(pen, corners, colour) {
  pen.beginPath();
  for (const [x, y] of corners) pen.lineTo(x, y);
  pen.closePath();
  Object.assign(pen, { fillStyle: colour }).fill();
}

function rampEdges(ramp, sections = 24) {
  const [half, step] = [(ramp.width_m ?? data.usual_width_m) / 2, ramp.run_m / sections];
  const turn = (ramp.curvature_per_m ?? 0) * step;
  const [left, right] = [[], []];
  let [x, y, heading] = [ramp.x_m, ramp.y_m, radians(ramp.heading_deg ?? 0)];
  for (let section = 0; section <= sections; section++) {
    left.push([x - half * Math.sin(heading), y + half * Math.cos(heading)]);
    right.push([x + half * Math.sin(heading), y - half * Math.cos(heading)]);
    x += step * Math.cos(heading + turn / 2);
    y += step * Math.sin(heading + turn / 2);
    heading += turn;
  }
  return [left, right];
}

function pause() {
  cancelAnimationFrame(playback);
  playback = null;
  $("play").textContent = "Play";
}

function togglePlay() {
  if (playback !== null) return pause();
  if (now >= moments.at(-1).time_s) seek(0);
  $("play").textContent = "Pause";
  $("player").scrollIntoView({ block: "nearest" });
  let before = performance.now();
  const advance = (stamp) => {
    seek(now + (Math.max(stamp - before, 0) / 1000) * $("speed").value);
    before = stamp;
    if (now < data.duration_s) playback = requestAnimationFrame(advance);
    else pause();
  };
  playback = requestAnimationFrame(advance);
}

function step(direction) {
  pause();
  const index = indexAt(moments, now);
  const others = direction > 0 ? moments.slice(index + 1) : moments.slice(0, index).reverse();
  seek(others.find((moment) => Math.abs(moment.time_s - moments[index].time_s) > SAME_S)?.time_s ?? now);
}

function jump(time) {
  if (Number.isNaN(time)) return;
  pause();
  seek(momentFrom(time).time_s);
  $("player").scrollIntoView({ block: "nearest" });
}

const marks = [...document.querySelectorAll(".mark")].map((mark) => momentFrom(timeIn(mark.hash)).time_s).sort((a, b) => a - b);

function scrubTo(event) {
  const { left, width } = $("axis").getBoundingClientRect();
  pause();
  seek(((event.clientX - left) / width) * data.duration_s);
}

const timeline = document.querySelector(".timeline");
let pressedX = null;

/** With the pointer captured, the drag goes on outside the timeline, and its release is no click on a mark. */
function drag(event) {
  timeline.setPointerCapture(event.pointerId);
  scrubTo(event);
}

timeline.addEventListener("pointerdown", (event) => {
  if (event.button !== 0) return;
  pressedX = event.clientX;
  if (!event.target.closest("a")) drag(event);
});
addEventListener("pointermove", (event) => {
  if (pressedX === null) return;
  if (timeline.hasPointerCapture(event.pointerId) || Math.abs(event.clientX - pressedX) > DRAG_PX) drag(event);
});
for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (pressedX = null));
document.addEventListener("click", (event) => jump(timeIn(event.target.closest("a")?.getAttribute("href") ?? "")));
addEventListener("hashchange", () => jump(timeIn(location.hash)));
addEventListener("resize", () => seek(now));
$("scrub").addEventListener("input", () => seek(Number($("scrub").value)));
$("play").addEventListener("click", togglePlay);
$("back").addEventListener("click", () => step(-1));
$("forward").addEventListener("click", () => step(1));
$("show-mask")?.addEventListener("change", (event) => $("mask").classList.toggle("off", !event.target.checked));
onKeys({
  " ": togglePlay,
  arrowleft: (event) => (event.shiftKey ? seek(now - LEAP_S) : step(-1)),
  arrowright: (event) => (event.shiftKey ? seek(now + LEAP_S) : step(1)),
  p: () => jump(marks.findLast((time) => time < now - SAME_S) ?? NaN),
  n: () => jump(marks.find((time) => time > now + SAME_S) ?? NaN),
  m: () => $("show-mask")?.click(),
});
seek(0);
jump(timeIn(location.hash));
