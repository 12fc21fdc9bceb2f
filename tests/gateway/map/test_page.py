from playwright.async_api import expect

from gateway.map import save_html, serve
from tests.gateway.map.conftest import HOSTILE, frame_at

expect.set_options(timeout=30_000)

COLOUR_AT_PLACES = """() => mission.places.map((place) => {
    const [x, y] = drawing.pixel(place).map(Math.round);
    const pen = drawing.ground.getContext("2d");
    const [red, , blue] = pen.getImageData(x, y, 1, 1).data;
    return [blue > red ? "blue" : "orange", pen.getImageData(x + 4, y, 1, 1).data[3] > 0 ? "cross" : "dot"];
})"""


async def test_a_saved_replay_works_offline_and_keeps_names_as_text(page, scene, tmp_path):
    save_html(scene, tmp_path / "mission.html")
    await page.goto((tmp_path / "mission.html").as_uri())
    await expect(page.locator("#figures")).to_contain_text("7 of 15 (46%)")
    await expect(page.locator("#events")).to_contain_text(f"{HOSTILE}: <b>battery</b> low")

    await page.click("#fit-all")
    await page.locator("#drones tr").nth(1).click()
    await expect(page.locator("#route")).to_have_text(f"{HOSTILE} → near → gateway (2 hops, 7.5 Mbit/s)")
    assert await page.evaluate(COLOUR_AT_PLACES) == [["blue", "dot"], ["blue", "cross"], ["orange", "cross"]]
    assert await page.evaluate("map.getZoom()") > 14

    await page.locator("#slider").fill("3")
    await expect(page.locator("#drones")).to_contain_text("outbound")
    await expect(page.locator("#events")).to_be_empty()
    await page.click("#play")
    await expect(page.locator("#time")).to_have_text("0:20 / 0:20")
    assert await page.evaluate("window.hacked") is None


async def test_a_live_page_follows_commands_and_says_when_it_is_stale(page, scene):
    commands = []
    async with serve(scene, on_command=lambda *command: commands.append(command)) as server:
        await page.goto(server.url)
        scene.add_frame(frame_at(65))
        await expect(page.locator("#time")).to_have_text("1:05 / 1:05")
        await page.locator("#drones tr").first.click()
        await page.get_by_text("Hold this one").click()
        await expect(page.locator("#answer")).to_have_text("Sent: hold near.")
        assert commands == [("hold", "near")]
    await expect(page.locator("#mode")).to_contain_text("Not live")
