"use strict";
// The data behind the page: frames in time order, and what holds at a given moment.

const MAX_FRAMES = 3000;
const MAX_NOTICES = 2000;

class Mission {
  constructor(data) {
    Object.assign(this, { setting: data, frames: [], notices: [], plans: [], middleLon: undefined });
    this.places = (data.people?.lat ?? []).map((lat, i) => this.spot(lat, data.people.lon[i]));
    this.bases = data.bases.map((at) => this.spot(...at));
    const outlines = (polygons) => polygons.map((rings) => rings.map((ring) => ring.map((at) => this.spot(...at))));
    this.keepOut = outlines(data.keepOut);
    this.keepIn = outlines(data.keepIn);
    this.add(data);
  }

  // Web Mercator on a unit square. Longitudes are unwrapped, so the antimeridian cuts nothing.
  spot(lat, lon) {
    this.middleLon ??= lon;
    lon -= 360 * Math.round((lon - this.middleLon) / 360);
    const { x, y } = L.CRS.EPSG3857.latLngToPoint(L.latLng(lat, lon), 0);
    return { lat, lon, x: x / 256, y: y / 256 };
  }

  add({ frames, notices, plans }) {
    for (const frame of frames) {
      const nodes = frame.nodes.map(([id, role, lat, lon, altitudeM, state, battery, radiusM, served, hops, mbps]) => (
        { id, role, altitudeM, state, battery, radiusM, served, hops, mbps, ...this.spot(lat, lon) }));
      this.frames.push({ ...frame, nodes, service: frame.service ?? this.frames.at(-1)?.service });
    }
    if (this.frames.length > MAX_FRAMES) this.frames = this.frames.filter((_, i, all) => i % 2 === 0 || i === all.length - 1);
    this.notices = [...this.notices, ...notices].slice(-MAX_NOTICES);
    for (const { time_s, stations } of plans.filter((plan) => plan.time_s > (this.plans.at(-1)?.time_s ?? -Infinity))) {
      this.plans.push({ time_s, stations: stations.map(([, lat, lon]) => this.spot(lat, lon)) });
    }
  }

  seen(test) { return this.frames.some((frame) => frame.nodes.some(test)); }

  get startS() { return this.frames[0]?.time_s ?? 0; }
  get endS() { return this.frames.at(-1)?.time_s ?? 0; }

  stationsAt(timeS) {
    return (this.plans.findLast((plan) => plan.time_s <= timeS) ?? this.plans[0])?.stations ?? [];
  }

  // Where each of these nodes has been, through the whole mission.
  tracksOf(ids) {
    const tracks = new Map(ids.map((id) => [id, []]));
    if (ids.length) this.frames.forEach((frame) => frame.nodes.forEach((node) => tracks.get(node.id)?.push(node)));
    return [...tracks.values()];
  }

  // The last frame at or before the moment, with its nodes moved on towards the next frame.
  frameAt(timeS) {
    const index = Math.max(this.frames.findLastIndex((frame) => frame.time_s <= timeS), 0);
    const [frame, next] = [this.frames[index], this.frames[index + 1]];
    if (!frame) return { time_s: 0, nodes: [], links: [], served: 0, sent: 0, in_deadline: 0 };
    if (!next || timeS <= frame.time_s) return frame;
    const part = (timeS - frame.time_s) / (next.time_s - frame.time_s);
    const ahead = new Map(next.nodes.map((node) => [node.id, node]));
    const nodes = frame.nodes.map((node) => {
      const to = ahead.get(node.id) ?? node;
      return { ...node, x: node.x + (to.x - node.x) * part, y: node.y + (to.y - node.y) * part };
    });
    return { ...frame, nodes };
  }
}

// The nodes from `id` towards the gateway. Where a log holds next hops only, it follows those.
function routeOf(frame, id) {
  const byId = new Map(frame.nodes.map((node) => [node.id, node]));
  const route = [];
  for (let ahead = [id]; byId.has(ahead[0]) && !route.includes(byId.get(ahead[0])); ) {
    route.push(byId.get(ahead[0]));
    ahead = ahead.length > 1 ? ahead.slice(1) : route.at(-1).hops;
  }
  return route;
}

const inTrouble = (node) => ["lost", "released", "down", "grounded"].includes(node.state);
const count = (value) => Math.round(value).toLocaleString("en");

function clockText(timeS) {
  const whole = Math.max(Math.floor(timeS), 0);
  const two = (value) => String(value).padStart(2, "0");
  const minutes = Math.floor(whole / 60);
  return `${minutes < 60 ? minutes : `${Math.floor(minutes / 60)}:${two(minutes % 60)}`}:${two(whole % 60)}`;
}
