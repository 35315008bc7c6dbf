// Zoom, pan and figures on pointing, for a map that is whole without them. Names only ever become text nodes.
const MOST_ZOOM = 200, CLOSE_ZOOM = 4, SUBSTATION_ZOOM = 32, MOST_LABELS = 250, MOST_TIPS = 5, CURVE_STEPS = 8;
const POINT_REACH_PX = 5, LINE_REACH_PX = 10, SCALE_BAR_PX = 130, KEY_STEP_PX = 60, DRAG_PX = 4, SAME_PLACE_PX = 2;
const CHOSEN_SHARE = 0.2; // of the picture's height, that a chosen line or the way to a chosen bus's neighbour takes

const { elements, buses, globe } = JSON.parse(document.getElementById("map-data").textContent);
const map = document.querySelector(".map");
const panels = map.querySelector(".panels");
const controls = map.querySelector(".controls");
const pictures = [...map.querySelectorAll(".picture")];
const { width, height } = pictures[0].viewBox.baseVal;
const firstNames = [...pictures[0].querySelector(".names").children];
const view = { x: width / 2, y: height / 2, zoom: 1 };
const pointers = new Map();
const tip = panels.appendChild(Object.assign(document.createElement("div"), { className: "tip", hidden: true }));
const pointed = svgNode("path", { class: "pointed" });
const chosen = map.querySelector(".chosen");
const targets = elements.map(([key, name, figures, ...course]) => ({ key, name, figures, points: polyline(course) }));
let frame = 0, dragged = 0;

function svgNode(tag, attributes) {
  const node = document.createElementNS(pictures[0].namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

// The points along a course, which is one point, two ends, or a quadratic curve.
function polyline(course) {
  const [x0, y0, x1, y1, x2, y2] = course;
  if (course.length < 6) return [[x0, y0], [x1 ?? x0, y1 ?? y0]];
  return Array.from({ length: CURVE_STEPS + 1 }, (_, step) => {
    const t = step / CURVE_STEPS, s = 1 - t;
    return [s * s * x0 + 2 * s * t * x1 + t * t * x2, s * s * y0 + 2 * s * t * y1 + t * t * y2];
  });
}

// The picture that shows, its box on the screen, and the size of a pixel in the picture's units.
function shown() {
  const picture = pictures.find((each) => each.getClientRects().length);
  const box = picture.getBoundingClientRect();
  return { picture, box, unit: Math.max(width / box.width, height / box.height) / view.zoom };
}

function placeOf({ clientX, clientY }) {
  const { box, unit } = shown();
  return [view.x + (clientX - box.x - box.width / 2) * unit, view.y + (clientY - box.y - box.height / 2) * unit];
}

function clamp(value, lowest, highest) {
  return Math.min(Math.max(value, lowest), highest);
}

function moveTo(x, y) {
  const slack = Math.min(view.zoom - 1, 1) / 2;
  view.x = clamp(x, width * (0.5 - slack), width * (0.5 + slack));
  view.y = clamp(y, height * (0.5 - slack), height * (0.5 + slack));
  hideTip();
  frame ||= requestAnimationFrame(render);
}

function panBy(rightPx, downPx) {
  const { unit } = shown();
  moveTo(view.x + rightPx * unit, view.y + downPx * unit);
}

// Zooms so that the place (x, y) stays where it is on the screen.
function zoomBy(factor, [x, y] = [view.x, view.y]) {
  const old = view.zoom;
  view.zoom = clamp(old * factor, 1, MOST_ZOOM);
  moveTo(x + ((view.x - x) * old) / view.zoom, y + ((view.y - y) * old) / view.zoom);
}

function render() {
  frame = 0;
  const { box, unit } = shown();
  if (!Number.isFinite(unit)) return; // the window has no room for the picture
  const wide = width / view.zoom, tall = height / view.zoom;
  const names = namesInView(box, unit);
  panels.style.setProperty("--unit", unit);
  panels.classList.toggle("zoomed", view.zoom > 1);
  panels.classList.toggle("close", view.zoom >= CLOSE_ZOOM);
  panels.classList.toggle("inside", view.zoom >= SUBSTATION_ZOOM);
  for (const picture of pictures) {
    picture.setAttribute("viewBox", `${view.x - wide / 2} ${view.y - tall / 2} ${wide} ${tall}`);
    picture.querySelector(".names").replaceChildren(...names.map((name) => name.cloneNode(true)));
    if (globe) drawScaleBar(picture.querySelector(".scale"), box, unit);
  }
}

// Once few buses are in view, a label for each that covers no other. Until then, the labels of the still picture.
function namesInView(box, unit) {
  const inView = buses.filter(
    ([, x, y]) => Math.abs(x - view.x) < (box.width * unit) / 2 && Math.abs(y - view.y) < (box.height * unit) / 2,
  );
  if (inView.length > MOST_LABELS) return box.width < width && view.zoom < 2 ? [] : firstNames;
  const kept = [];
  for (const [name, x, y] of inView) {
    const covers = ([other, u, v]) =>
      Math.abs(y - v) < 14 * unit && Math.abs(x - u) < 4 * (name.length + other.length) * unit;
    if (!kept.some(covers)) kept.push([name, x, y]);
  }
  return kept.map(([name, x, y]) => {
    const label = svgNode("g", { transform: `translate(${x} ${y})` });
    label.appendChild(svgNode("text", { dy: "-.7em" })).textContent = name;
    return label;
  });
}

// A round distance, true at the middle of the view.
function drawScaleBar(bar, box, unit) {
  const kmPerUnit = globe.km / globe.radius / Math.cosh((view.y - globe.equator) / globe.radius);
  const most = Math.min(SCALE_BAR_PX, box.width / 3) * unit * kmPerUnit;
  const power = 10 ** Math.floor(Math.log10(most));
  const km = power * ([5, 2].find((step) => step * power <= most) ?? 1);
  const x = view.x + (10 - box.width / 2) * unit, y = view.y + (box.height / 2 - 10) * unit;
  bar.setAttribute("transform", `translate(${x} ${y})`);
  bar.querySelector("path").setAttribute("d", `M0 0h${km / kmPerUnit}`);
  bar.querySelector("text").textContent = `${km.toLocaleString("en")} km`;
}

function distance(x, y, points) {
  let least = Infinity;
  for (let index = 1; index < points.length; index++) {
    const [x0, y0] = points[index - 1], dx = points[index][0] - x0, dy = points[index][1] - y0;
    const along = clamp(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0, 1);
    least = Math.min(least, (x - x0 - along * dx) ** 2 + (y - y0 - along * dy) ** 2);
  }
  return Math.sqrt(least);
}

function lengthOf({ points }) {
  return distance(...points[0], [points.at(-1), points.at(-1)]);
}

// What lies nearest, with all else at the same place, as in a substation. A close point wins over its lines.
function targetsAt([x, y], unit) {
  const near = targets
    .map((target) => ({ target, px: distance(x, y, target.points) / unit }))
    .filter(({ px }) => px <= LINE_REACH_PX);
  const points = near.filter(({ target, px }) => px <= POINT_REACH_PX && lengthOf(target) / unit <= SAME_PLACE_PX);
  const rivals = points.length ? points : near;
  const least = rivals.reduce((px, each) => Math.min(px, each.px), Infinity);
  return rivals.filter(({ px }) => px <= least + SAME_PLACE_PX / 2).map(({ target }) => target);
}

function describe({ name, figures }, paragraph) {
  paragraph.replaceChildren(Object.assign(document.createElement("b"), { textContent: name }), " ", figures);
}

// Marks the element that a table's cell leads to, and zooms until it stands apart from its neighbours.
function choose(key) {
  const target = targets.find((each) => each.key === key);
  chosen.hidden = false;
  if (!target) return describe({ name: key, figures: "is not in the grid that this map shows" }, chosen);
  const [x0, y0] = target.points[0], [x1, y1] = target.points.at(-1);
  const toNeighbour = buses.reduce((least, [, x, y]) => Math.min(least, Math.hypot(x - x0, y - y0) || least), height);
  view.zoom = clamp((CHOSEN_SHARE * height) / (lengthOf(target) || toNeighbour), 1, MOST_ZOOM);
  moveTo((x0 + x1) / 2, (y0 + y1) / 2);
  describe(target, chosen);
  for (const picture of pictures) {
    picture.querySelector(".marked")?.remove();
    picture.prepend(svgNode("path", { class: "marked", d: `M${target.points.join("L")}` }));
  }
}

function showTip(event) {
  const { picture, unit } = shown();
  // A symbol stands beside its bus, and answers for it.
  const bus = document.elementFromPoint(event.clientX, event.clientY)?.closest(".picture .symbol")?.parentNode;
  const shift = bus?.transform.baseVal.getItem(0).matrix;
  const found = targetsAt(shift ? [shift.e, shift.f] : placeOf(event), unit);
  if (!found.length) return hideTip();
  tip.replaceChildren();
  for (const target of found.slice(0, MOST_TIPS)) describe(target, tip.appendChild(document.createElement("p")));
  if (found.length > MOST_TIPS) tip.append(`and ${found.length - MOST_TIPS} more; zoom in to tell them apart`);
  tip.hidden = false;
  const box = panels.getBoundingClientRect(), x = event.clientX - box.x, y = event.clientY - box.y;
  const fitsBelow = event.clientY + 16 + tip.offsetHeight < Math.min(innerHeight, box.bottom);
  tip.style.left = `${clamp(x + 14, 0, box.width - tip.offsetWidth)}px`;
  tip.style.top = `${fitsBelow ? y + 16 : y - 12 - tip.offsetHeight}px`;
  pointed.setAttribute("d", `M${found[0].points.join("L")}`);
  picture.append(pointed);
}

function hideTip() {
  tip.hidden = true;
  pointed.remove();
}

function onPointerMove(event) {
  const last = pointers.get(event.pointerId);
  if (!last) return showTip(event);
  const other = [...pointers.values()].find((each) => each !== last);
  const right = last.clientX - event.clientX, down = last.clientY - event.clientY;
  pointers.set(event.pointerId, event);
  dragged += Math.hypot(right, down);
  panBy(right / pointers.size, down / pointers.size);
  if (other) {
    const apart = (each) => Math.hypot(each.clientX - other.clientX, each.clientY - other.clientY) || 1;
    const middle = { clientX: (event.clientX + other.clientX) / 2, clientY: (event.clientY + other.clientY) / 2 };
    zoomBy(apart(event) / apart(last), placeOf(middle));
  }
}

function onWheel(event) {
  if (!event.deltaY || (view.zoom === 1 && event.deltaY > 0)) return; // the page scrolls on past the whole grid
  event.preventDefault();
  const px = event.deltaY * (event.deltaMode ? 30 : 1);
  zoomBy(2 ** (-px / (event.ctrlKey ? 100 : 240)), placeOf(event)); // a trackpad's pinch comes with ctrlKey
}

function onKey(event) {
  const step = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] }[event.key];
  const factor = { "+": 2, "=": 2, "-": 0.5 }[event.key];
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (step && view.zoom > 1) panBy(step[0] * KEY_STEP_PX, step[1] * KEY_STEP_PX);
  else if (factor) zoomBy(factor);
  else return;
  event.preventDefault();
}

const listeners = {
  pointerdown(event) {
    if (event.button) return;
    if (!pointers.size) dragged = 0;
    pointers.set(event.pointerId, event);
    event.currentTarget.setPointerCapture(event.pointerId);
  },
  pointerup(event) {
    pointers.delete(event.pointerId);
    if (dragged < DRAG_PX) showTip(event);
  },
  pointermove: onPointerMove,
  pointercancel: (event) => pointers.delete(event.pointerId),
  pointerleave: (event) => event.pointerType === "mouse" && hideTip(),
  dblclick: (event) => zoomBy(2, placeOf(event)),
  wheel: onWheel,
  keydown: onKey,
};
for (const picture of pictures) {
  picture.tabIndex = 0;
  for (const title of picture.querySelectorAll("title")) title.remove();
  for (const [type, listener] of Object.entries(listeners)) picture.addEventListener(type, listener, { passive: false });
}
for (const [name, factor] of Object.entries({ in: 2, out: 0.5, whole: 0 })) {
  controls.elements[name].addEventListener("click", () => zoomBy(factor));
}
controls.addEventListener("change", () => zoomBy(1));
addEventListener("click", ({ target }) => target.dataset?.key && choose(target.dataset.key));
addEventListener("resize", () => zoomBy(1));
addEventListener("beforeprint", () => {
  // On paper only the viewBox is sure to show.
  for (const bar of map.querySelectorAll(".scale")) drawScaleBar(bar, { width, height }, 1 / view.zoom);
  panels.style.setProperty("--unit", 1 / view.zoom);
});
addEventListener("afterprint", () => zoomBy(1));
map.querySelector(".enlarge input").checked = false;
map.classList.add("live");
render();
