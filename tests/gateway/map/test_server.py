import aiohttp
import pytest

from gateway.map import serve
from protocol.errors import HovermeshError


async def test_a_command_needs_the_token_and_our_own_site(scene):
    commands = []
    async with (
        serve(scene, on_command=lambda *c: commands.append(c)) as server,
        aiohttp.ClientSession() as web,
    ):
        url, token = server.url.split("#")
        assert url.startswith("http://127.0.0.1:")
        bearer = {"Authorization": f"Bearer {token}"}

        async def status(headers, body=b'{"command": "recall"}'):
            async with web.post(url + "command", headers=headers, data=body) as answer:
                return answer.status

        assert await status({}) == 403
        assert await status({"Authorization": "Bearer wrong"}) == 403
        assert await status({**bearer, "Origin": "http://other.example"}) == 403
        assert await status({**bearer, "Host": "other.example"}) == 403
        assert await status(bearer, b'{"command": "arm"}') == 400
        assert await status(bearer, b'{"command": "hold", "uav": "\xff"}') == 400
        assert commands == []
        assert await status(bearer) == 204
        assert commands == [("recall", None)]
        async with web.get(url) as answer:
            assert token not in await answer.text()


async def test_a_port_in_use_is_named(scene):
    async with serve(scene) as first:
        port = int(first.url.rstrip("/").rpartition(":")[2])
        with pytest.raises(HovermeshError, match=f"port {port}: Address already in use"):
            async with serve(scene, port):
                pass
