// The map's two canvases: people, redrawn rarely, and the network, redrawn every frame.
// Each meaning has a shape or a line style as well as a colour.

const INK = "#17232e", BLUE = "#0a6aa6", ORANGE = "#d2601a", RED = "#b3261e";
const EQUATOR_M = 40075017;
const TRACK_STYLE = ["#566573", 1.5, [2, 2]];
const LINK_STYLES = [
  { fromMbps: 30, label: "30 Mbit/s or more", colour: "#0b6b4f", width: 3, dash: [] },
  { fromMbps: 10, label: "10 to 30 Mbit/s", colour: "#6a4fb3", width: 1.7, dash: [] },
  { fromMbps: 0, label: "Under 10 Mbit/s", colour: "#9a6a00", width: 1.3, dash: [5, 4] },
];

function stroke(pen, colour, width, dash = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dash);
  pen.stroke();
}

function fill(pen, colour, rule = "nonzero") {
  pen.fillStyle = colour;
  pen.fill(rule);
}

function trace(pen, points) {
  points.forEach(([x, y], i) => (i ? pen.lineTo(x, y) : pen.moveTo(x, y)));
}

function symbol(pen, x, y, corners, inside, edge = "#fff") {
  pen.beginPath();
  trace(pen, corners.map(([dx, dy]) => [x + dx, y + dy]));
  pen.closePath();
  fill(pen, inside);
  stroke(pen, edge, 1.5);
}

const MARKS = {
  unserved(pen, x, y, size = 3) {
    pen.fillStyle = ORANGE;
    pen.fillRect(x - size, y - 0.5, 2 * size, 1);
    pen.fillRect(x - 0.5, y - size, 1, 2 * size);
  },
  partly(pen, x, y, size = 3) {
    MARKS.unserved(pen, x, y, size + 1);
    MARKS.served(pen, x, y, size);
  },
  served(pen, x, y, size = 3) {
    pen.fillStyle = "#3f9bd1";
    pen.fillRect(x - size * 0.6, y - size * 0.6, size * 1.2, size * 1.2);
  },
  uav(pen, x, y) {
    pen.beginPath();
    pen.arc(x, y, 6.5, 0, 2 * Math.PI);
    fill(pen, INK);
    stroke(pen, "#fff", 2);
  },
  trouble(pen, x, y) {
    pen.beginPath();
    trace(pen, [[x - 6, y - 6], [x + 6, y + 6]]);
    trace(pen, [[x + 6, y - 6], [x - 6, y + 6]]);
    stroke(pen, "#fff", 7);
    stroke(pen, RED, 3.5);
  },
  vehicle: (pen, x, y) => symbol(pen, x, y, [[0, -5], [5, 4], [-5, 4]], "#47535e"),
  gateway: (pen, x, y) => symbol(pen, x, y, [[0, -9], [8, -1], [8, 7], [-8, 7], [-8, -1]], "#f5b800", INK),
  station: (pen, x, y) => symbol(pen, x, y, [[0, -6], [6, 0], [0, 6], [-6, 0]], "#fff", "#566573"),
};

// A mark's pixels, as pairs of an offset in an image `width` wide and a colour.
function stampOf(mark, size, opacity, width) {
  const reach = Math.ceil((size + 2) * devicePixelRatio), side = 2 * reach + 1;
  const pen = new OffscreenCanvas(side, side).getContext("2d", { willReadFrequently: true });
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, reach + 0.5, reach + 0.5);
  mark(pen, 0, 0, size);
  const { data } = pen.getImageData(0, 0, side, side);
  const colours = new Uint32Array(data.buffer), dots = [];
  for (let i = 0; i < colours.length; i++) {
    if (data[4 * i + 3] < 100) continue;
    data[4 * i + 3] = 255 * opacity;
    dots.push((Math.floor(i / side) - reach) * width + (i % side) - reach, colours[i]);
  }
  return { reach, dots: Int32Array.from(dots) };
}

class Drawing {
  constructor(map, mission) {
    Object.assign(this, { map, mission, placesKey: undefined });
    [this.ground, this.sky] = [0, 1].map(() => map.getContainer().appendChild(document.createElement("canvas")));
  }

  pixel({ x, y }) { return [x * this.scale - this.origin.x, y * this.scale - this.origin.y]; }

  blank(canvas) {
    const { x, y } = this.map.getSize();
    Object.assign(canvas, { width: x * devicePixelRatio, height: y * devicePixelRatio });
    const pen = canvas.getContext("2d");
    pen.scale(devicePixelRatio, devicePixelRatio);
    return pen;
  }

  draw(frame, stations, route, tracks) {
    const bounds = this.map.getPixelBounds();
    Object.assign(this, { scale: 256 * 2 ** this.map.getZoom(), origin: bounds.min });
    const placesKey = [bounds.min, bounds.max, this.scale, frame.service].join();
    if (placesKey !== this.placesKey) {
      const pen = this.blank(this.ground);
      this.drawPeople(pen, frame.service);
      this.drawZones(pen);
    }
    this.placesKey = placesKey;

    const pen = this.blank(this.sky);
    this.drawCoverage(pen, frame.nodes);
    pen.beginPath();
    for (const track of tracks) trace(pen, track.map((node) => this.pixel(node)));
    stroke(pen, ...TRACK_STYLE);
    pen.beginPath();
    trace(pen, route.map((node) => this.pixel(node)));
    Object.assign(pen, { lineJoin: "round", lineCap: "round" });
    stroke(pen, "#ffc933", 10);
    pen.lineCap = "butt";
    this.drawLinks(pen, frame);
    for (const station of stations) MARKS.station(pen, ...this.pixel(station));
    for (const base of this.mission.bases) MARKS.gateway(pen, ...this.pixel(base));
    for (const role of ["vehicle", "gateway", "uav"]) {
      for (const node of frame.nodes.filter((each) => each.role === role)) {
        MARKS[inTrouble(node) ? "trouble" : role](pen, ...this.pixel(node));
      }
    }
    this.drawNames(pen, [...route.slice(0, 1), ...frame.nodes.filter((node) => node.role !== "vehicle")]);
  }

  // Tens of thousands of marks are too slow as drawing calls, so they are copied into the canvas's pixels.
  drawPeople(pen, service) {
    const { places } = this.mission;
    const { width, height } = pen.canvas;
    if (!places.length || !width || !height) return;
    const bits = atob(service ?? "");
    const size = places.length < 200 ? 5 : places.length < 1500 ? 3.5 : places.length < 10000 ? 2.5 : 2;
    const image = pen.createImageData(width, height);
    const pixels = new Uint32Array(image.data.buffer);
    for (const [level, mark] of [[0, MARKS.unserved], [2, MARKS.partly], [3, MARKS.served]]) {
      // A dense crowd is paler, so that the links show through it.
      const { reach, dots } = stampOf(mark, size, places.length < 10000 ? 1 : 0.45, width);
      for (let i = 0; i < places.length; i++) {
        if (((bits.charCodeAt(i >> 2) >> (6 - 2 * (i & 3))) & 3) !== level) continue;
        const x = Math.round((places[i].x * this.scale - this.origin.x) * devicePixelRatio);
        const y = Math.round((places[i].y * this.scale - this.origin.y) * devicePixelRatio);
        if (x < reach || y < reach || x >= width - reach || y >= height - reach) continue;
        for (let dot = 0; dot < dots.length; dot += 2) pixels[y * width + x + dots[dot]] = dots[dot + 1];
      }
    }
    pen.putImageData(image, 0, 0);
  }

  drawZones(pen) {
    for (const [zones, tint, dash] of [[this.mission.keepOut, "#b3261e24", []], [this.mission.keepIn, "#0000", [10, 5]]]) {
      for (const rings of zones) {
        pen.beginPath();
        for (const ring of rings) trace(pen, ring.map((at) => this.pixel(at)));
        fill(pen, tint, "evenodd");
        stroke(pen, RED, 2, dash);
      }
    }
  }

  drawCoverage(pen, nodes) {
    pen.beginPath();
    for (const node of nodes.filter((each) => each.radiusM)) {
      const [x, y] = this.pixel(node);
      const radius = (node.radiusM * this.scale) / (EQUATOR_M * Math.cos((node.lat * Math.PI) / 180));
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    fill(pen, "#0a6aa614");
    stroke(pen, "#0a6aa655", 1);
  }

  drawLinks(pen, { nodes, links }) {
    const thinning = links.length > 200 ? 0.5 : 1;
    for (const style of LINK_STYLES.toReversed()) {
      pen.beginPath();
      for (const [a, b, mbps] of links) {
        if (LINK_STYLES.find((each) => mbps >= each.fromMbps) === style) trace(pen, [this.pixel(nodes[a]), this.pixel(nodes[b])]);
      }
      stroke(pen, style.colour, style.width * thinning, style.dash);
    }
  }

  // A name takes the first side of its node that is free, or is left out.
  drawNames(pen, nodes) {
    Object.assign(pen, { font: "600 11px system-ui, sans-serif", textBaseline: "top", strokeStyle: "#fff", lineWidth: 3.5, fillStyle: INK });
    pen.setLineDash([]);
    const taken = nodes.map((node) => this.pixel(node)).map(([x, y]) => [x - 6, y - 6, 12]);
    for (const node of new Set(nodes)) {
      const [x, y] = this.pixel(node);
      const name = node.id.length > 24 ? `${node.id.slice(0, 23)}…` : node.id;
      const width = pen.measureText(name).width;
      const free = ([left, top]) => taken.every(([l, t, w]) => left > l + w || l > left + width || Math.abs(top - t) > 12);
      const corner = [[x + 10, y - 6], [x - 10 - width, y - 6], [x - width / 2, y - 21], [x - width / 2, y + 10]].find(free);
      if (!corner) continue;
      taken.push([...corner, width]);
      pen.strokeText(name, ...corner);
      pen.fillText(name, ...corner);
    }
  }

  nodeNear(frame, point) {
    const gap = (node) => point.distanceTo(L.point(this.pixel(node)));
    return frame.nodes.filter((node) => gap(node) < 22).sort((a, b) => gap(a) - gap(b))[0];
  }
}
