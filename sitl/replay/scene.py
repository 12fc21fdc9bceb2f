"""A mission on the map page."""

import asyncio
from collections.abc import Callable

from gateway.map import Scene, serve
from protocol.log.records import PEOPLE_DOCUMENT, PLAN_DOCUMENT, Document
from protocol.scene import Frame, Notice
from sitl.replay.documents import people_in, plan_in
from sitl.replay.frames import frames_of
from sitl.replay.mission import Mission


def scene_of(mission: Mission) -> Scene:
    first, *others = mission.logs
    title = f"Replay of {first.path.name}" + (f" and {len(others)} more" if others else "")
    plan = plan_in(mission.document(PLAN_DOCUMENT))
    scene = Scene(title, people_in(mission.document(PEOPLE_DOCUMENT)), plan.no_fly, plan.bases)
    for item in frames_of(mission):
        if isinstance(item, Frame) and item.nodes:
            scene.add_frame(item)
        elif isinstance(item, Notice):
            scene.add_notice(item)
        elif isinstance(item, Document) and item.name == PLAN_DOCUMENT:
            scene.set_plan(plan_in(item.content).geojson, item.time_s)
    return scene


async def serve_until_interrupted(scene: Scene, port: int, on_ready: Callable[[str], None]) -> None:
    async with serve(scene, port, live=False) as server:
        on_ready(server.url)
        await asyncio.Event().wait()
