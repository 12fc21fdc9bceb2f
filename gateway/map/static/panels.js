// The text beside the map. Names come from users' files, so they only ever enter as text nodes.

const $ = (id) => document.getElementById(id);

function element(name, properties, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function showFigures(mission, frame) {
  const share = (part, whole) => `${count(part)} of ${count(whole)} (${Math.floor((100 * part) / whole + 1e-6)}%)`;
  const of = (role) => frame.nodes.filter((node) => node.role === role);
  const total = mission.setting.people?.total;
  const troubled = of("uav").filter(inTrouble).length;
  const figures = [
    total && ["People served", share(frame.served, total)],
    ["Drones", count(of("uav").length) + (troubled ? ` (${troubled} ✕)` : "")],
    of("vehicle").length && ["Vehicles", count(of("vehicle").length)],
    frame.sent && ["Messages in time", share(frame.in_deadline, frame.sent)],
  ];
  $("figures").replaceChildren(...figures.filter(Boolean).map(([name, value]) => (
    element("div", {}, element("dt", {}, name), element("dd", {}, value)))));
}

// Rows are kept and rewritten, so that a click or the keyboard focus survives an update.
function showDrones(frame, selectedId) {
  const drones = frame.nodes.filter((node) => node.role === "uav");
  const body = $("drones");
  while (body.rows.length > drones.length) body.deleteRow(-1);
  drones.forEach((node, i) => {
    const row = body.rows[i] ?? body.appendChild(element("tr", { tabIndex: 0 }, ...[0, 1, 2, 3, 4].map(() => element("td", {}))));
    const low = node.battery !== null && node.battery < 25;
    const cells = [
      node.id,
      (inTrouble(node) ? "✕ " : "") + node.state,
      `${node.altitudeM} m`,
      node.battery === null ? "–" : `${low ? "▲ " : ""}${Math.round(node.battery)}%`,
      count(node.served),
    ];
    cells.forEach((text, column) => { if (row.cells[column].textContent !== text) row.cells[column].textContent = text; });
    Object.assign(row, { title: node.id, className: inTrouble(node) ? "fault" : low ? "warning" : "" });
    row.dataset.id = node.id;
    row.setAttribute("aria-selected", node.id === selectedId);
  });
}

function routeText(route) {
  if (!route.length) return "Select a node on the map or in the list to see its route.";
  if (route[0].role === "gateway") return "Routes end here.";
  if (route[0].state === "planned") return "The agents find routes in flight.";
  const path = route.map((node) => node.id).join(" → ");
  if (route.at(-1).role !== "gateway") return route.length > 1 ? `${path}, and no further.` : "No route to the gateway.";
  const rate = route[0].mbps === null ? "" : `, ${route[0].mbps.toFixed(1)} Mbit/s`;
  return `${path} (${route.length - 1} ${route.length === 2 ? "hop" : "hops"}${rate})`;
}

function showSelection(route) {
  $("selected-name").textContent = route.length ? `Route of ${route[0].id}` : "Route";
  $("route").textContent = routeText(route);
  const uav = route[0]?.role === "uav" ? route[0].id : "";
  $("commands").dataset.uav = uav;
  for (const button of $("commands").querySelectorAll("button")) {
    const verb = button.dataset.command;
    const text = `${verb[0].toUpperCase()}${verb.slice(1)} ${uav ? "this one" : "all"}`;
    if (button.textContent !== text) button.textContent = text;
  }
}

function showEvents(notices) {
  const list = $("events");
  const newest = String(notices.at(-1)?.number);
  if (list.dataset.newest === newest) return;
  list.dataset.newest = newest;
  const signs = { info: "", warning: "▲ ", fault: "✕ " };
  list.replaceChildren(...notices.slice(-200).reverse().map(({ time_s, level, node, text }) => element(
    "li", { className: level }, element("time", {}, clockText(time_s)), `${signs[level]}${node ? `${node}: ` : ""}${text}`)));
}

function showLegend(mission) {
  const line = (colour, width, dash) => (pen) => {
    trace(pen, [[0, 9], [30, 9]]);
    stroke(pen, colour, width, dash);
  };
  const seen = (test) => mission.seen(test);
  const linked = mission.frames.some((frame) => frame.links.length);
  const entries = [
    mission.places.length && ["Served", MARKS.served],
    mission.places.length && mission.places.length !== mission.setting.people.total && ["Partly served", MARKS.partly],
    mission.places.length && ["Not served", MARKS.unserved],
    ["Drone", MARKS.uav],
    seen(inTrouble) && ["Lost or let go", MARKS.trouble],
    mission.plans.length && ["Planned station", MARKS.station],
    (mission.bases.length || seen((node) => node.role === "gateway")) && ["Base, gateway", MARKS.gateway],
    seen((node) => node.role === "vehicle") && ["Vehicle", MARKS.vehicle],
    ...LINK_STYLES.map(({ label, colour, width, dash }) => linked && [label, line(colour, width, dash)]),
    mission.frames.length > 1 && ["Track", line(...TRACK_STYLE)],
    mission.keepOut.length && ["No-fly zone", line(RED, 2)],
    mission.keepIn.length && ["Fence", line(RED, 2, [10, 5])],
  ];
  $("legend").querySelector("ul").replaceChildren(...entries.filter(Boolean).map(([label, mark]) => {
    const canvas = element("canvas", { width: 60, height: 36 });
    const pen = canvas.getContext("2d");
    pen.scale(2, 2);
    mark(pen, 15, 9, 4);
    return element("li", {}, canvas, label);
  }));
}
