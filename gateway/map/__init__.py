"""One page that shows a plan, a live mission or a replay."""

from gateway.map.page import save_html
from gateway.map.scene import Scene, scene_of_plan
from gateway.map.server import serve

__all__ = ["Scene", "save_html", "scene_of_plan", "serve"]
