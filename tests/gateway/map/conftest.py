import shutil

import numpy as np
import pytest
from playwright.async_api import async_playwright

from gateway.map import Scene
from gateway.model import People
from protocol.geodesy import Position, offset
from protocol.scene import Frame, LinkView, NodeView, Notice

BASE = Position(-16.8, 179.998)
HOSTILE = '</script><img src=x onerror="window.hacked=1">'


def node(name, role, east_m, **details):
    at = offset(BASE, east_m, 0)
    return NodeView(name, role, at.lat_deg, at.lon_deg, **details)


def frame_at(time_s):
    """Two UAVs fly east across the antimeridian, and serve from 10 s on."""
    part, there = min(time_s / 10, 1), time_s >= 10
    aloft = {"altitude_m": 120, "state": "on station" if there else "outbound", "battery_percent": 80}
    near, far = ({"coverage_radius_m": 150, "served": served} if there else {} for served in (5, 2))
    nodes = (
        node("gateway", "gateway", 0),
        node("near", "uav", 300 * part, next_hop="gateway", route_mbps=20, **aloft, **near),
        node(HOSTILE, "uav", 700 * part, next_hop="near", route_mbps=7.5, **aloft, **far),
    )
    links = (LinkView("gateway", "near", 40), LinkView("near", HOSTILE, 8))
    return Frame(time_s, nodes, links, 7 * there, *[int(time_s)] * 3)


@pytest.fixture
def scene():
    places = [offset(BASE, east_m, 60) for east_m in (300, 700, 1000)]
    people = People(*np.array([(p.lat_deg, p.lon_deg, 5.0) for p in places]).T)
    made = Scene(HOSTILE, people, bases=[BASE])
    for time_s in range(21):
        made.add_frame(frame_at(time_s))
    made.add_notice(Notice(12, "fault", HOSTILE, "<b>battery</b> low"))
    return made


@pytest.fixture
async def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if chromium is None:
        pytest.skip("needs Chromium on PATH")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        opened = await browser.new_page(viewport={"width": 1280, "height": 800})
        faults = []
        opened.on("pageerror", faults.append)
        opened.on(
            "request",
            lambda asked: (
                asked.url.startswith(("file:", "data:", "http://127.0.0.1")) or faults.append(asked.url)
            ),
        )
        yield opened
        await browser.close()
        assert not faults
