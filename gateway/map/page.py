"""The page as one HTML document, with its scripts, styles and data inside."""

import base64
import hashlib
import html
from importlib.resources import files
from pathlib import Path
from string import Template

import msgspec

from gateway.map import payload
from gateway.map.scene import Scene
from protocol.files import replacing

_SCRIPTS = ("mission.js", "drawing.js", "charts.js", "panels.js", "main.js")
_TILE_HOST = "https://tile.openstreetmap.org"


def render(scene: Scene, *, live: bool = False) -> bytes:
    static, leaflet = files("gateway.map") / "static", files("xstatic.pkg.leaflet") / "data"
    library = (leaflet / "leaflet.js").read_text("utf-8").partition("//# sourceMappingURL")[0]
    script = "\n;".join([library, *((static / name).read_text("utf-8") for name in _SCRIPTS)])
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    data = msgspec.json.encode({**payload.setting(scene), **payload.history(scene), "live": live}).decode()
    page = Template((static / "page.html").read_text("utf-8")).substitute(
        title=html.escape(scene.title),
        # Only our own script may run, whatever a name in the data holds.
        policy=f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; "
        f"img-src data: {_TILE_HOST}; connect-src 'self'; base-uri 'none'; form-action 'none'",
        style=(leaflet / "leaflet.css").read_text("utf-8") + (static / "page.css").read_text("utf-8"),
        data=data.replace("<", "\\u003c"),
        script=script,
    )
    return page.encode()


def save_html(scene: Scene, path: Path) -> None:
    page = render(scene)
    with replacing(Path(path)) as stream:
        stream.write(page)
