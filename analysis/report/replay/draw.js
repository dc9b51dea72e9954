// Draws one frame of a replay into an SVG of 1600 by 900. frames.py says what a frame holds.
// Names and notes are only ever set as textContent, so they stay text.

const COLOURS = { wwan: "#0072B2", wlan: "#D55E00", wire: "#009E73", idle: "#c4c4c4", fault: "#B00020" };
const GROUND = { left: 60, right: 800, top: 345, bottom: 725 };  // where the phones may stand
const BARS = { left: 890, right: 1590, top: 95, bottom: 785 };
const MOST_ROWS = 32;  // in one column of bars
const ONE_RING = 16;  // more phones than this sit in two
const NOTES = 3;

// Only what differs is touched, or the browser would paint it again.
function change(node, attributes, text) {
  for (const [name, value] of Object.entries(attributes)) {
    if (node.getAttribute(name) !== String(value)) node.setAttribute(name, value);
  }
  if (text !== undefined && node.textContent !== text) node.textContent = text;
  return node;
}

function add(parent, tag, attributes = {}, text = undefined) {
  return parent.appendChild(change(document.createElementNS(parent.namespaceURI, tag), attributes, text));
}

// Shorten a text until it is no wider than that. One that is hidden has no width, and is cut by its letters.
function fit(node, text, width) {
  if (node.textContent === text) return node;
  const letters = [...text], size = Number(node.getAttribute("font-size"));
  const tooWide = () => (node.getComputedTextLength() || 0.6 * size * node.textContent.length) > width;
  node.textContent = text;
  for (let kept = Math.min(letters.length - 1, 150); kept > 0 && tooWide(); kept--) {
    node.textContent = letters.slice(0, kept).join("") + "…";
  }
  return node;
}

const rateText = (mbps) => (mbps >= 1000 ? `${(mbps / 1000).toFixed(1)} G` : `${+mbps.toPrecision(2)} M`) + "bit/s";

// What has come of all frames up to one: the blocks, faults, places and notes.
class State {
  constructor(film) {
    this.index = -1;
    this.phones = film.phones.map((phone) => ({ blocks: new Array(phone.blocks).fill(""), fault: "" }));
    this.lost = new Set();  // boxes
    this.notes = [];
  }

  advance(frame) {
    this.index += 1;
    for (const number of frame.asks ?? []) this.phones[number].blocks.fill("");
    for (const radio of ["wwan", "wlan"]) {
      for (const [number, runs] of Object.entries(frame[radio] ?? {})) {
        for (const [first, stop] of runs) this.phones[number].blocks.fill(radio, first, stop);
      }
    }
    for (const [number, fault] of Object.entries(frame.faults ?? {})) this.phones[number].fault = fault;
    for (const [number, place] of Object.entries(frame.places ?? {})) this.phones[number].place = place;
    for (const box of frame.lost ?? []) this.lost.add(box);
    this.notes.push(...(frame.notes ?? []));
  }
}

// Where the phones are drawn. Metres are scaled so that every place so far is on the map.
class Ground {
  constructor(film, spacing) {
    this.film = film;
    this.spacing = spacing;
    this.low = [Infinity, Infinity];
    this.high = [-Infinity, -Infinity];
  }

  include(frame) {
    for (const place of Object.values(frame.places ?? {})) {
      this.low = this.low.map((least, axis) => Math.min(least, place[axis]));
      this.high = this.high.map((most, axis) => Math.max(most, place[axis]));
    }
  }

  get unitsPerMetre() {
    const [wide, tall] = [0, 1].map((axis) => Math.max(this.high[axis] - this.low[axis], 10));
    return Math.min((GROUND.right - GROUND.left) / wide, (GROUND.bottom - GROUND.top) / tall);
  }

  spot(number, place) {
    if (!place) return this.seat(number);
    const [east, north] = [0, 1].map((axis) => place[axis] - (this.low[axis] + this.high[axis]) / 2);
    return {
      x: (GROUND.left + GROUND.right) / 2 + east * this.unitsPerMetre,
      y: (GROUND.top + GROUND.bottom) / 2 - north * this.unitsPerMetre,
    };
  }

  // A phone without a place sits in a ring with the others of its base station.
  seat(number) {
    const phones = this.film.phones, base = phones[number].base;
    const bases = [...new Set(phones.map((phone) => phone.base))];
    const ring = [...phones.keys()].filter((other) => phones[other].base === base);
    const width = (GROUND.right - GROUND.left + this.spacing) / bases.length;
    const angle = (2 * Math.PI * (ring.indexOf(number) + 0.5)) / ring.length;
    const radius = ring.length > ONE_RING && ring.indexOf(number) % 2 ? 0.32 : 0.5;
    return {
      x: GROUND.left - this.spacing / 2 + width * (bases.indexOf(base) + 0.5)
        - radius * Math.max(width - this.spacing, 0) * Math.sin(angle),
      y: (GROUND.top + GROUND.bottom) / 2 - radius * (GROUND.bottom - GROUND.top) * Math.cos(angle),
    };
  }

  // Phones that would cover each other are pushed apart. Each starts a little off, or twins would not part.
  spread(spots) {
    const points = spots.map(({ x, y }, n) => ({ x: x + Math.cos(2.4 * n), y: y + Math.sin(2.4 * n) }));
    for (let round = 0, crowded = true; crowded && round < 60; round++) {
      crowded = false;
      points.forEach((one, number) => {
        for (const other of points.slice(number + 1)) {
          const dx = other.x - one.x, dy = other.y - one.y, distance = Math.hypot(dx, dy) || 1;
          const push = (this.spacing - distance) / distance / 2;
          if (push < 0.005) continue;
          crowded = true;
          [one.x, one.y, other.x, other.y] = [one.x - dx * push, one.y - dy * push, other.x + dx * push, other.y + dy * push];
        }
        one.x = Math.min(Math.max(one.x, GROUND.left), GROUND.right);
        one.y = Math.min(Math.max(one.y, GROUND.top), GROUND.bottom);
      });
    }
    return points;
  }
}

class Drawing {
  constructor(svg, film) {
    svg.replaceChildren();
    this.film = film;
    this.state = new State(film);
    this.included = 0;  // so many frames have been looked through
    this.mostMbps = 1;
    this.size = Math.min(30, 100 / Math.sqrt(film.phones.length));  // of a phone's name on the map
    this.ground = new Ground(film, 3.5 * this.size);
    this.clock = add(svg, "text", { x: 10, y: 52, "font-size": 44, "font-weight": 700, class: "clock" });
    this.turn = add(svg, "text", { x: 290, y: 52, "font-size": 34, fill: COLOURS.wlan, class: "turn" });
    this.addLegend(svg);
    this.scale = { bar: add(svg, "path", { stroke: "#555", fill: "none", "stroke-width": 2 }) };
    this.scale.text = add(svg, "text", { x: 12, y: 305, "font-size": 20, fill: "#555" });
    this.wires = film.wires.map(() => this.addLink(svg, COLOURS.wire));
    this.wwans = film.phones.map(() => this.addLink(svg, COLOURS.wwan));
    this.wlans = film.phones.map(() => this.addLink(svg, COLOURS.wlan));
    this.boxes = Object.fromEntries(Object.entries(film.boxes).map(([name, box]) => [name, this.addBox(svg, box)]));
    this.wireRates = film.wires.map((wire) => this.addWireRate(svg, wire));
    this.markers = film.phones.map((phone) => this.addMarker(svg, phone));
    this.rows = film.phones.map((phone, number) => this.addRow(svg, phone, number));
    this.notes = [...Array(NOTES).keys()].map((line) =>
      add(svg, "text", { x: 10, y: 826 + 31 * line, "font-size": 26, fill: line < NOTES - 1 ? "#666" : "#000", class: "note-line" }));
  }

  addLegend(svg) {
    [["wwan", "came by WWAN", 1080], ["wlan", "came by WLAN", 1345]].forEach(([radio, text, x]) => {
      add(svg, "rect", { x, y: 28, width: 28, height: 28, fill: COLOURS[radio] });
      add(svg, "text", { x: x + 36, y: 52, "font-size": 26 }, text);
    });
  }

  addLink(svg, colour) {
    return { colour, line: add(svg, "line", { class: "link" }) };
  }

  addBox(svg, { label, x, y, size }) {
    const box = add(svg, "g", { class: "box" }), width = size * (0.6 * label.length + 0.9);
    add(box, "rect", { x: x - width / 2, y: y - size, width, height: 2 * size, rx: 8, fill: "#f4f4f4", stroke: "#333" });
    add(box, "text", { x, y: y + 0.35 * size, "font-size": size, "text-anchor": "middle" }, label);
    return box;
  }

  addWireRate(svg, wire) {
    const [start, end] = [this.film.boxes[wire.start], this.film.boxes[wire.end]], level = start.y === end.y;
    const at = { x: (start.x + end.x) / 2 + (level ? 10 : 14), y: (start.y + end.y) / 2 + (level ? -32 : 8) };
    const look = { "font-size": 0.85 * end.size, "text-anchor": level ? "middle" : "start", fill: "#00664b", class: "halo" };
    return add(svg, "text", { ...at, ...look });
  }

  addMarker(svg, phone) {
    const size = this.size, tether = add(svg, "path", { stroke: "#888", fill: "#888" });
    const group = add(svg, "g", { class: "phone" });
    add(group, "title", {}, phone.name);
    const glow = add(group, "circle", { r: 1.5 * size, fill: COLOURS.wlan });
    const shape = { x: -0.6 * size, y: -size, width: 1.2 * size, height: 2 * size };
    add(group, "rect", { ...shape, fill: "#fff" });
    const levels = { wwan: add(group, "rect", { ...shape, fill: COLOURS.wwan }), wlan: add(group, "rect", { ...shape, fill: COLOURS.wlan }) };
    const outline = add(group, "rect", { ...shape, rx: 0.15 * size, fill: "none" });
    const cross = add(group, "path", { d: `M${-size} ${-size}L${size} ${size}M${size} ${-size}L${-size} ${size}`, stroke: COLOURS.fault, "stroke-width": 0.25 * size });
    fit(add(group, "text", { y: 1.95 * size, "font-size": size, "text-anchor": "middle", class: "halo" }), phone.name, 3.7 * size);
    return { group, glow, levels, outline, cross, tether };
  }

  addRow(svg, phone, number) {
    const count = this.film.phones.length, columns = Math.ceil(count / MOST_ROWS), rows = Math.ceil(count / columns);
    const pitch = Math.min((BARS.bottom - BARS.top) / rows, 120), width = (BARS.right - BARS.left) / columns;
    const left = BARS.left + width * Math.floor(number / rows), top = BARS.top + pitch * (number % rows);
    const size = Math.min(0.85 * pitch, 26, width / 22), y = top + pitch / 2 + 0.35 * size;
    const bar = { x: left + 5 * size, y: top + 0.14 * pitch, width: width - 11.8 * size, height: 0.72 * pitch };
    const group = add(svg, "g", { class: "row" });
    add(group, "title", {}, phone.name);
    const glow = add(group, "rect", { x: left - 6, y: top, width: width + 6, height: pitch, rx: 6, fill: COLOURS.wlan });
    fit(add(group, "text", { x: left, y, "font-size": size, class: "name" }), phone.name, 4.8 * size);
    add(group, "rect", { ...bar, fill: "#e6e6e6" });
    const transform = `translate(${bar.x} ${bar.y}) scale(${bar.width / phone.blocks} ${bar.height})`;
    const [wwan, wlan] = ["wwan", "wlan"].map((radio) => add(group, "path", { transform, fill: COLOURS[radio], class: radio }));
    const doing = add(group, "text", { x: bar.x + bar.width + 0.35 * size, y, "font-size": size, class: "doing" });
    return { glow, wwan, wlan, doing };
  }

  show(index) {
    const film = this.film, frame = film.frames[index];
    for (const later of film.frames.slice(this.included)) this.include(later);
    if (index < this.state.index) this.state = new State(film);
    while (this.state.index < index) this.state.advance(film.frames[this.state.index + 1]);

    const sinceZero = index * film.step_s - this.zero_s;
    const digits = film.step_s < 0.1 ? 2 : 1;
    change(this.clock, {}, this.zero_s === undefined ? "setting up" : `${sinceZero.toFixed(digits).replace("-", "−")} s`);
    const senders = (frame.turns ?? []).map((number) => film.phones[number].name);
    fit(this.turn, senders.length ? `Turn: ${senders.join(", ")}` : "", 760);
    this.notes.forEach((line, n) => fit(line, this.state.notes.at(n - NOTES) ?? "", 1580));
    this.showWires(frame);
    this.showPhones(frame);
    film.phones.forEach((_, number) => this.showRow(frame, number));
  }

  include(frame) {
    this.included += 1;
    this.ground.include(frame);
    this.zero_s ??= frame.zero;
    this.mostMbps = Math.max(this.mostMbps, ...Object.values(frame.wwan_rx ?? {}), ...Object.values(frame.wlan_tx ?? {}));
  }

  // A link is as thick as the root of its rate, and its dashes run the way that the bytes do.
  showLink({ line, colour }, start, end, mbps, idleOpacity) {
    const width = mbps ? 0.1 * this.size + 0.3 * this.size * Math.sqrt(Math.min(mbps / this.mostMbps, 1)) : 2;
    change(line, {
      x1: start.x, y1: start.y, x2: end.x, y2: end.y, "stroke-width": width,
      stroke: mbps ? colour : COLOURS.idle, opacity: mbps ? 0.85 : idleOpacity,
      "stroke-dasharray": mbps ? "18 9" : "none", "stroke-dashoffset": mbps ? -4 * this.state.index : 0,
    });
  }

  showWires(frame) {
    for (const [name, box] of Object.entries(this.boxes)) change(box, { opacity: this.state.lost.has(name) ? 0.2 : 1 });
    this.film.wires.forEach((wire, number) => {
      const mbps = frame.wires?.[wire.segment];
      this.showLink(this.wires[number], this.film.boxes[wire.start], this.film.boxes[wire.end], mbps, 1);
      change(this.wireRates[number], {}, mbps && wire.labelled ? rateText(mbps) : "");
    });
  }

  showPhones(frame) {
    const phones = this.film.phones, size = this.size;
    const spots = this.state.phones.map(({ place }, number) => this.ground.spot(number, place));
    const points = this.ground.spread(spots);
    this.state.phones.forEach(({ blocks, fault, place }, number) => {
      const { group, glow, levels, outline, cross, tether } = this.markers[number], point = points[number], spot = spots[number];
      const sender = frame.turns?.find((other) => phones[other].group === phones[number].group);
      const hears = sender !== undefined && sender !== number && frame.wlan_rx?.[number];
      const isCut = fault === "dead" || fault === "no WWAN";
      this.showLink(this.wwans[number], this.film.boxes[phones[number].base], point, frame.wwan_rx?.[number], isCut ? 0 : 0.6);
      this.showLink(this.wlans[number], points[sender ?? number], point, hears, 0);
      change(group, { transform: `translate(${point.x} ${point.y})` });
      change(glow, { opacity: sender === number ? 0.45 : 0 });
      change(outline, { stroke: fault ? COLOURS.fault : "#222", "stroke-width": (fault ? 0.3 : 0.12) * size });
      change(cross, { opacity: fault === "dead" ? 1 : 0 });
      change(tether, { d: place ? `M${point.x} ${point.y}L${spot.x} ${spot.y}m-3 0a3 3 0 1 0 0 -.1` : "" });
      let bottom = size;
      for (const radio of ["wwan", "wlan"]) {
        const height = (2 * size * blocks.filter((by) => by === radio).length) / blocks.length;
        change(levels[radio], { y: (bottom -= height), height });
      }
    });
    if (this.state.phones.some(({ place }) => place)) {
      const metres = 10 ** Math.floor(Math.log10(250 / this.ground.unitsPerMetre));
      change(this.scale.bar, { d: `M12 310v8h${metres * this.ground.unitsPerMetre}v-8` });
      change(this.scale.text, {}, `${metres} m`);
    }
  }

  showRow(frame, number) {
    const row = this.rows[number], { blocks, fault } = this.state.phones[number];
    const outlines = { wwan: "", wlan: "", "": "" };
    for (let first = 0, stop = 1; stop <= blocks.length; stop++) {
      if (blocks[stop] === blocks[first]) continue;
      outlines[blocks[first]] += `M${first} 0H${stop}V1H${first}z`;
      first = stop;
    }
    change(row.wwan, { d: outlines.wwan });
    change(row.wlan, { d: outlines.wlan });
    const hasTurn = frame.turns?.includes(number), fetching = frame.wwan_rx?.[number];
    const held = blocks.filter(Boolean).length / blocks.length;
    change(row.glow, { opacity: hasTurn ? 0.2 : 0 });
    if (fault) change(row.doing, { fill: COLOURS.fault }, fault);
    else if (hasTurn) change(row.doing, { fill: COLOURS.wlan }, `↑${rateText(frame.wlan_tx[number])}`);
    else if (fetching && held < 1) change(row.doing, { fill: COLOURS.wwan }, `↓${rateText(fetching)}`);
    else change(row.doing, { fill: "#333" }, held === 1 ? "done" : `${Math.floor(100 * held)}%`);
  }
}
