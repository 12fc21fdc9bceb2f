"""A mission on the map page."""

import asyncio
from collections.abc import Callable
from contextlib import suppress

from msgspec import DecodeError, json

from gateway.map import Scene, serve
from protocol.log.records import PEOPLE_DOCUMENT, PLAN_DOCUMENT
from protocol.scene import Frame, Notice
from sitl.replay.documents import people_in
from sitl.replay.frames import frames_of
from sitl.replay.mission import Mission


def scene_of(mission: Mission) -> Scene:
    first, *others = mission.logs
    title = f"Replay of {first.path.name}" + (f" and {len(others)} more" if others else "")
    scene = Scene(title, people_in(mission.document(PEOPLE_DOCUMENT)))
    for item in frames_of(mission):
        if isinstance(item, Frame):
            scene.add_frame(item)
        elif isinstance(item, Notice):
            scene.add_notice(item)
        elif item.name == PLAN_DOCUMENT:
            # Without its planned stations the map still shows all that was flown.
            with suppress(DecodeError, LookupError, TypeError, AttributeError):
                scene.set_plan(json.decode(item.content), item.time_s)
    return scene


async def serve_until_interrupted(scene: Scene, port: int, on_ready: Callable[[str], None]) -> None:
    async with serve(scene, port, live=False) as server:
        on_ready(server.url)
        await asyncio.Event().wait()
