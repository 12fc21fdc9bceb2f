"""How smoothly the page draws 440 moving nodes and 30,000 people in headless Chromium, with no GPU.

python -m benchmarks.map_page
"""

import shutil

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.results import RESULTS
from gateway.map import Scene, save_html
from gateway.model import People
from protocol.geodesy import Fix, Position, ground_distance_m
from protocol.projection import LocalFrame
from protocol.scene import Frame, LinkView, NodeView
from sitl.traffic import RandomWalk, StreetGrid

_CENTRE = Position(44.213, 10.762)
_FRAMES_A_SECOND = """async (eachFrame) => {
    const act = { play: () => {}, pan: (n) => map.panBy([n % 2 ? 9 : -9, 0], { animate: false }) }[eachFrame];
    const startMs = performance.now();
    let frames = 0;
    while (performance.now() - startMs < 4000) {
        act(frames++);
        await new Promise(requestAnimationFrame);
    }
    return (1000 * frames) / (performance.now() - startMs);
}"""


def _frame(time_s: float, vehicles: dict[str, Fix], uavs: dict[str, Fix]) -> Frame:
    nodes, links = [], []
    for name, fix in uavs.items():
        at = fix.position
        nodes.append(NodeView(name, "uav", at.lat_deg, at.lon_deg, 120, "on station", 80, 250, 400))
        spans_m = {other: ground_distance_m(at, f.position) for other, f in uavs.items() if other < name}
        links += [LinkView(name, other, 6000 / (span + 1)) for other, span in spans_m.items() if span < 1000]
    for name, fix in vehicles.items():
        at = fix.position
        nearest = min(uavs, key=lambda uav: ground_distance_m(at, uavs[uav].position))
        nodes.append(NodeView(name, "vehicle", at.lat_deg, at.lon_deg, next_hop=nearest))
        links.append(LinkView(name, nearest, 12))
    return Frame(time_s, tuple(nodes), tuple(links), 400 * len(uavs))


def main() -> None:
    places_m = np.random.default_rng(0).normal(0, 450, (30_000, 2))
    scene = Scene("440 nodes", People(*LocalFrame(_CENTRE).to_lat_lon(places_m), np.ones(len(places_m))))
    streets, walkers = StreetGrid(400, _CENTRE), RandomWalk(40, _CENTRE)
    for time_s in range(60):
        scene.add_frame(_frame(time_s, streets.fixes_at(time_s), walkers.fixes_at(time_s)))
    path = RESULTS / "map.html"
    path.parent.mkdir(exist_ok=True)
    save_html(scene, path)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(path.as_uri())
        panning = page.evaluate(_FRAMES_A_SECOND, "pan")
        page.select_option("#speed", "5")
        page.click("#play")
        playing = page.evaluate(_FRAMES_A_SECOND, "play")
        page.screenshot(path=path.with_suffix(".png"))
    print(f"{playing:.0f} frames a second playing, {panning:.0f} panning; {path.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
