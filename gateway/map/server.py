"""Serves the page and its updates, and takes the operator's commands from it."""

import asyncio
import hmac
import ipaddress
import os
import secrets
import socket
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import msgspec

from gateway.map import payload
from gateway.map.page import render
from gateway.map.scene import Scene
from protocol.errors import HovermeshError

if TYPE_CHECKING:
    from aiohttp import web

OnCommand = Callable[[Literal["hold", "resume", "recall"], str | None], None]

_HEADERS = {"X-Frame-Options": "DENY", "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store"}


class _Command(msgspec.Struct):
    command: Literal["hold", "resume", "recall"]
    uav: str | None = None


@dataclass(frozen=True)
class MapServer:
    url: str  # with the token after '#', where commands are taken


def _is_own_name(host: str | None) -> bool:
    """Any other name may be a foreign site that has pointed itself at this address."""
    try:
        ipaddress.ip_address(host or "")
    except ValueError:
        return host in ("localhost", socket.gethostname().lower())
    return True


def _application(scene: Scene, token: str, on_command: OnCommand | None, live: bool) -> "web.Application":
    from aiohttp import web
    from aiohttp.typedefs import Handler

    @web.middleware
    async def own_site_only(request: web.Request, handler: Handler) -> web.StreamResponse:
        own_origin = f"http://{request.host}"
        try:
            welcome = (
                _is_own_name(request.url.host) and request.headers.get("Origin", own_origin) == own_origin
            )
        except ValueError:
            welcome = False
        if not welcome:
            raise web.HTTPForbidden(text="This page is closed to other sites.")
        response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    async def page(_request: web.Request) -> web.Response:
        body = await asyncio.to_thread(render, scene, live=live)
        return web.Response(body=body, content_type="text/html", charset="utf-8")

    async def updates(request: web.Request) -> web.Response:
        try:
            after = float(request.query["after_s"]), int(request.query["after_notice"])
        except (KeyError, ValueError):
            raise web.HTTPBadRequest(text="after_s and after_notice must be numbers.") from None
        body = msgspec.json.encode(await asyncio.to_thread(payload.history, scene, *after))
        return web.Response(body=body, content_type="application/json")

    async def saved(_request: web.Request) -> web.Response:
        body = await asyncio.to_thread(render, scene)
        return web.Response(body=body, headers={"Content-Disposition": "attachment; filename=mission.html"})

    async def command(request: web.Request) -> web.Response:
        shown = request.headers.get("Authorization", "").encode(errors="replace")
        if on_command is None or not hmac.compare_digest(shown, f"Bearer {token}".encode()):
            raise web.HTTPForbidden(text="Commands need the link that was printed at the start.")
        try:
            order = msgspec.json.decode(await request.read(), type=_Command)
            on_command(order.command, order.uav)
        except (msgspec.DecodeError, UnicodeDecodeError, HovermeshError) as error:
            raise web.HTTPBadRequest(text=str(error)) from None
        return web.Response(status=204)

    application = web.Application(middlewares=[own_site_only], client_max_size=4096)
    application.add_routes(
        [
            web.get("/", page),
            web.get("/updates", updates),
            web.get("/saved", saved),
            web.post("/command", command),
        ]
    )
    return application


@asynccontextmanager
async def serve(
    scene: Scene,
    port: int = 0,
    host: str = "127.0.0.1",
    on_command: OnCommand | None = None,
    *,
    live: bool = True,
) -> AsyncIterator[MapServer]:
    """Port 0 takes a free one. A page that is not `live` is a replay, and asks for no updates."""
    from aiohttp import web

    token = secrets.token_urlsafe(16)
    runner = web.AppRunner(_application(scene, token, on_command, live), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            cause = error.strerror if isinstance(error, socket.gaierror) else os.strerror(error.errno or 0)
            raise HovermeshError(
                f"the map cannot listen on {host}, port {port}: {cause}; choose another with --map-port"
            ) from error
        shown_host = f"[{host}]" if ":" in host else host
        yield MapServer(
            f"http://{shown_host}:{runner.addresses[0][1]}/" + (f"#{token}" if on_command else "")
        )
    finally:
        await runner.cleanup()
