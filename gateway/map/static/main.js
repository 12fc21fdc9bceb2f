// Ties the map, the panels and the player to one moment of the mission.

const POLL_MS = 500;
const mission = new Mission(JSON.parse($("data").textContent));
const { live } = mission.setting;
const token = location.hash.slice(1);
const still = !live && mission.frames.length < 2;
// A replay opens on its best moment: at either end, every drone is on the ground.
const mostServed = Math.max(1e-9, ...mission.frames.map((frame) => frame.served));
const best = mission.frames.filter((frame) => frame.served === mostServed);
const view = { timeS: live ? mission.endS : best[best.length >> 1]?.time_s ?? mission.startS, following: live, playing: false, selectedId: undefined, stale: true };

$("mode").textContent = live ? "Live" : still ? "Plan" : "Replay";
$("timeline").hidden = still;
$("tracks").checked = !mission.places.length;
$("tracks").parentElement.hidden = still;
$("service-chart").parentElement.hidden = !mission.places.length;
$("save").hidden = location.protocol === "file:";
$("commands").hidden = !(live && token);

const map = L.map("map", { zoomAnimation: false, zoomSnap: 0.25, maxZoom: 20 }).setView([0, 0], 2);
map.attributionControl.setPrefix("Leaflet");
L.control.scale({ position: "bottomright", imperial: false }).addTo(map);
const tiles = L.tileLayer("https://tile.openstreetmap.org/{z}/{x}/{y}.png", {
  maxNativeZoom: 19, maxZoom: 20, attribution: "© OpenStreetMap contributors",
});
const drawing = new Drawing(map, mission);
const charts = [
  new Chart($("service-chart"), mission, [{ key: "served", style: { stroke: BLUE, "stroke-width": 2 } }], mission.setting.people?.total || 1),
  new Chart($("delivery-chart"), mission, [
    { key: "in_deadline", style: { stroke: BLUE, "stroke-width": 3 } },
    { key: "sent", style: { stroke: INK, "stroke-width": 1.5, "stroke-dasharray": "4 3" } },
  ]),
];

function change(changes) { Object.assign(view, changes, { stale: true }); }

function fit(withPeople) {
  const bounds = L.latLngBounds([]);
  const take = (spots) => spots.forEach(({ lat, lon, radiusM }) => bounds.extend(radiusM ? L.latLng(lat, lon).toBounds(2 * radiusM) : [lat, lon]));
  take(mission.bases);
  mission.plans.forEach((plan) => take(plan.stations));
  mission.frames.forEach((frame) => take(frame.nodes));
  const keyWidth = $("legend").open && map.getSize().x > 900 ? $("legend").offsetWidth : 0;
  if (withPeople || !bounds.isValid()) take(mission.places);
  if (bounds.isValid()) map.fitBounds(bounds.pad(live ? 0.2 : 0.02), { maxZoom: 18, animate: false, paddingTopLeft: [keyWidth, 40] });
}

function show() {
  const frame = mission.frameAt(view.timeS);
  const route = routeOf(frame, view.selectedId);
  const tracked = $("tracks").checked ? frame.nodes.filter((node) => node.role === "uav") : [];
  const tracks = mission.tracksOf([...tracked, ...route.slice(0, 1)].map((node) => node.id));
  drawing.draw(frame, mission.stationsAt(view.timeS), route, tracks);
  showFigures(mission, frame);
  showDrones(frame, view.selectedId);
  showSelection(route);
  showEvents(mission.notices.filter((notice) => notice.time_s <= view.timeS || view.timeS >= mission.endS));
  if (still) return;
  $("delivery-chart").parentElement.hidden = !mission.frames.at(-1)?.sent;
  charts.forEach((chart) => chart.show(view.timeS));
  Object.assign($("slider"), { min: mission.startS, max: mission.endS, value: view.timeS });
  $("time").textContent = `${clockText(view.timeS)} / ${clockText(mission.endS)}`;
  const action = view.playing || view.following ? "Pause" : "Play";
  if ($("play").textContent !== action) $("play").textContent = action;
  $("follow").hidden = !live || view.following;
}

let paintedMs = performance.now();
function paint(nowMs) {
  if (view.playing) {
    const timeS = Math.min(view.timeS + (Math.max(nowMs - paintedMs, 0) / 1000) * $("speed").value, mission.endS);
    change(timeS < mission.endS ? { timeS } : { timeS, playing: false, following: live });
  }
  paintedMs = nowMs;
  if (view.stale) show();
  view.stale = false;
  requestAnimationFrame(paint);
}

async function poll() {
  let heard = true;
  try {
    const since = `after_s=${mission.frames.at(-1)?.time_s ?? -1}&after_notice=${mission.notices.at(-1)?.number ?? 0}`;
    const news = await (await fetch(`updates?${since}`, { signal: AbortSignal.timeout(5000) })).json();
    if (news.peopleEdition !== mission.setting.peopleEdition) return location.reload();
    mission.add(news);
    showLegend(mission);
    change(view.following ? { timeS: mission.endS } : {});
  } catch {
    heard = false;
  }
  Object.assign($("mode"), { textContent: heard ? "Live" : "Not live: the gateway has stopped or is out of reach", className: heard ? "" : "stale" });
  setTimeout(poll, POLL_MS);
}

async function sendCommand(command) {
  const uav = $("commands").dataset.uav || null;
  if (command === "recall" && !confirm(`Recall ${uav ?? "every drone"} to land?`)) return;
  try {
    const answer = await fetch("command", { method: "POST", headers: { Authorization: `Bearer ${token}` }, body: JSON.stringify({ command, uav }) });
    $("answer").textContent = answer.ok ? `Sent: ${command} ${uav ?? "all"}.` : `Refused: ${await answer.text()}`;
  } catch {
    $("answer").textContent = "Not sent: the gateway does not answer.";
  }
}

function selectRow({ target }) {
  const id = target.closest("tr")?.dataset.id;
  change({ selectedId: id === view.selectedId ? undefined : id });
}

map.on("move zoom resize", () => change({}));
map.on("click", ({ containerPoint }) => change({ selectedId: drawing.nodeNear(mission.frameAt(view.timeS), containerPoint)?.id }));
new ResizeObserver(() => map.invalidateSize()).observe($("map"));
$("drones").onclick = selectRow;
$("drones").onkeydown = (event) => { if (event.key === "Enter") selectRow(event); };
$("fit").onclick = () => fit(false);
$("fit-all").onclick = () => fit(true);
$("tracks").onchange = () => change({});
$("tiles").onchange = ({ target }) => (target.checked ? tiles.addTo(map) : tiles.remove());
$("slider").oninput = ({ target }) => change({ timeS: Number(target.value), following: false });
$("follow").onclick = () => change({ timeS: mission.endS, following: true, playing: false });
$("play").onclick = () => {
  if (view.playing || view.following) change({ playing: false, following: false });
  else change({ playing: true, timeS: view.timeS < mission.endS ? view.timeS : mission.startS });
};
for (const button of $("commands").querySelectorAll("button")) button.onclick = () => sendCommand(button.dataset.command);

showLegend(mission);
show();
map.invalidateSize();
fit(false);
requestAnimationFrame(paint);
if (live) poll();
