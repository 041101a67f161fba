"use strict";
// Users' text reaches the page only as text nodes, through `append`.
const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);
const PAGE = 200; // rows of the table at a time
const HEIGHT = 254, EMPTY = 255; // as the pictures' bytes count
const SVG = new Set(["svg", "g", "path", "rect", "line", "circle", "text", "title"]);
const NAMES = new Set(["series", "channel", "label", "95% labels"]);
const WORDS = new Set([...NAMES, "time", "kind"]);
const titles = ["rank", ...Object.keys(data.cells)];
const alphabet = new Intl.Collator(undefined, { numeric: true });
const state = { sort: "rank", sign: 1, event: null, rows: PAGE };

function make(tag, attributes, ...children) {
  const node = SVG.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

function fill(parent, children) {
  parent.replaceChildren();
  for (const child of children) parent.append(child);
}

const share = (position, [first, last]) => (last > first ? (position - first) / (last - first) : 0.5);

const changes = data.picture.map((picture, at) => {
  const cells = { rank: String(at + 1) };
  for (const [title, [texts, codes]] of Object.entries(data.cells)) cells[title] = texts[codes[at]];
  const keys = { rank: at, event: Number(cells.event) };
  keys.row = keys.label = data.keys.time[at]; // commits sort by their order, not their names
  for (const [title, column] of Object.entries(data.keys)) keys[title] = column[at];
  const words = titles.filter((title) => WORDS.has(title)).map((title) => cells[title]);
  const [interval, importance] = [data.intervals[at], data.importance[at]];
  return { cells, keys, picture, interval, importance, words: words.join(" ").toLowerCase() };
});

function signal(extremes) {
  const bytes = Uint8Array.from(atob(extremes), (letter) => letter.charCodeAt(0));
  const bins = bytes.length / 2;
  let path = "", previous = -Infinity;
  for (let bin = 0; bin < bins; bin++) {
    if (bytes[2 * bin] === EMPTY) continue;
    const pen = bin - previous > Math.max(3, bins / 100) ? "M" : "L"; // a gap stays a gap
    path += `${pen}${bin} ${HEIGHT - bytes[2 * bin]}V${HEIGHT - bytes[2 * bin + 1]}`;
    previous = bin;
  }
  return [path, Math.max(bins - 1, 1)];
}

function drawPicture(picture, own) {
  const [path, width] = signal(picture.extremes);
  const across = (position) => width * share(position, picture.range);
  const band = (from, to) => ({ x: from, width: to - from, height: HEIGHT });
  const name = [own[0].cells.series, own[0].cells.channel].filter(Boolean).join(" · ");
  const box = { viewBox: `0 -8 ${width} ${HEIGHT + 16}`, preserveAspectRatio: "none" };
  const svg = make("svg", { ...box, role: "img", "aria-label": name });
  if (picture.start !== null) {
    svg.append(make("rect", { class: "earlier", ...band(0, across(picture.start)) }));
  }
  svg.append(make("path", { class: "signal", d: path }));
  for (const change of own) {
    const { cells, keys: { time }, interval: [before, after] } = change;
    change.mark = make("g", { class: "mark" },
      make("title", {}, `${cells.time ?? cells.row ?? cells.label} ${cells.kind} ${cells.share}`),
      make("rect", band(across(time - before), across(time + after))),
      make("line", { x1: across(time), x2: across(time), y2: HEIGHT }));
    svg.append(change.mark);
  }
  const ends = (part) => make("div", { class: part }, ...picture[part].map((text) => make("span", {}, text)));
  const caption = make("figcaption", {}, name);
  if (own.at(-1).cells.kind === "stopped") caption.append(make("span", { class: "stop" }, " stopped reporting"));
  return make("figure", {}, caption, ends("values"), svg, ends("times"));
}

function drawEvent([number, position, count], range, own) {
  const x = `${100 * share(position, range)}%`;
  const stopped = own.every((change) => change.importance === null);
  const y = 106 - 90 * Math.sqrt((own[0].importance ?? 0) / (changes[0].importance || 1));
  const { cells } = own[0];
  const what = count > 1 ? `${count} series, led by ${cells.series}` : cells.series;
  const mark = make("g", { class: stopped ? "event stopped" : "event", "data-event": number },
    make("title", {}, `Event ${number}, ${cells.time ?? cells.row ?? cells.label}: ${what}`),
    make("line", { x1: x, x2: x, y1: 110, y2: y }),
    make("circle", { cx: x, cy: y, r: count > 1 ? 5 + 3 * String(count).length : 4 }));
  if (count > 1) mark.append(make("text", { x, y }, count));
  mark.onclick = () => update({ event: state.event === number ? null : number });
  return mark;
}

function drawTimeline({ range, ticks, unit, events }, members) {
  const svg = make("svg", { class: "timeline" }, make("line", { x2: "100%", y1: 110, y2: 110 }));
  for (const [position, text] of ticks) {
    const x = `${100 * share(position, range)}%`;
    svg.append(make("line", { x1: x, x2: x, y1: 110, y2: 115 }), make("text", { x, y: 127 }, text));
  }
  svg.append(make("text", { x: "100%", y: 104, dx: -24 }, unit));
  // Large events lie on top.
  for (const event of events.sort((one, other) => one[2] - other[2])) {
    svg.append(drawEvent(event, range, members.get(event[0])));
  }
  return svg;
}

function drawRow(change) {
  const cell = (title) =>
    make("td", WORDS.has(title) ? { class: NAMES.has(title) ? "words name" : "words" } : {},
      title === "before -> after" ? change.cells[title].replace("->", "→") : change.cells[title]);
  const row = make("tr", { tabindex: 0 }, ...titles.map(cell));
  row.onclick = () => choose(change);
  row.onkeydown = (press) => press.key === "Enter" && choose(change);
  return row;
}

function choose(change) {
  for (const node of document.querySelectorAll(".chosen")) node.classList.remove("chosen");
  for (const node of [change.row, change.mark, figures[change.picture]]) node.classList.add("chosen");
  figures[change.picture].scrollIntoView({ block: "nearest" });
}

function compare(one, other) {
  const { sort, sign } = state;
  if (!(sort in one.keys)) return sign * alphabet.compare(one.cells[sort], other.cells[sort]);
  const [first, second] = [one.keys[sort], other.keys[sort]];
  return (first === null) - (second === null) || sign * (first - second);
}

function update(changed = {}) {
  Object.assign(state, { rows: PAGE }, changed);
  const words = byId("search").value.toLowerCase().split(/\s+/);
  const [kind, direction] = [byId("kind").value, Number(byId("direction").value)];
  const shown = changes.filter((change) =>
    words.every((word) => change.words.includes(word))
    && (!kind || change.cells.kind === kind)
    && (!direction || Math.sign(change.keys.shift) === direction)
    && (!state.event || change.keys.event === state.event));
  shown.sort(compare);
  fill(document.querySelector("tbody"),
    shown.slice(0, state.rows).map((change) => (change.row ??= drawRow(change))));
  const pictured = new Set(shown.map((change) => figures[change.picture]));
  fill(byId("pictures"), pictured);
  const events = new Set(shown.map((change) => change.cells.event));
  for (const mark of document.querySelectorAll(".event")) {
    mark.classList.toggle("faded", !events.has(mark.dataset.event));
  }
  document.querySelectorAll("th").forEach((head, at) => {
    const order = state.sign > 0 ? "ascending" : "descending";
    head.setAttribute("aria-sort", titles[at] === state.sort ? order : "none");
  });
  byId("count").textContent = `${shown.length} of ${changes.length} rows`;
  byId("more").hidden = shown.length <= state.rows;
  byId("event").hidden = !state.event;
  byId("event").textContent = `Event ${state.event} ×`;
}

function groupedBy(key) {
  const groups = new Map();
  for (const change of changes) {
    if (!groups.has(key(change))) groups.set(key(change), []);
    groups.get(key(change)).push(change);
  }
  return groups;
}

const byPicture = groupedBy((change) => change.picture);
const byEvent = groupedBy((change) => change.keys.event);
const figures = data.pictures.map((picture, at) => drawPicture(picture, byPicture.get(at)));
byId("timelines").append(...data.timelines.map((timeline) => drawTimeline(timeline, byEvent)));
for (const title of titles) {
  const button = make("button", { type: "button" }, title.replace("->", "→"));
  button.onclick = () => update({ sort: title, sign: state.sort === title ? -state.sign : 1 });
  document.querySelector("thead tr").append(make("th", WORDS.has(title) ? { class: "words" } : {}, button));
}
for (const kind of groupedBy((change) => change.cells.kind).keys()) {
  byId("kind").append(make("option", {}, kind));
}
byId("filters").oninput = () => update();
byId("filters").onsubmit = () => false;
byId("event").onclick = () => update({ event: null });
byId("more").onclick = () => update({ rows: state.rows + 5 * PAGE });
update();
byId("plain").remove();
document.querySelector("main").hidden = !changes.length;
