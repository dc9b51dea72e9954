"""The parts of Ryu that the CProxy uses, from the framework whose manager has started it.

os-ken is Ryu's maintained continuation: the same API under another name.
"""

import importlib
import sys
from typing import Any

app_manager: Any = sys.modules.get("ryu.base.app_manager") or importlib.import_module(
    "os_ken.base.app_manager"
)
PACKAGE: str = app_manager.__name__.partition(".")[0]


def _part(name: str) -> Any:
    return importlib.import_module(f"{PACKAGE}.{name}")


App: Any = app_manager.RyuApp if PACKAGE == "ryu" else app_manager.OSKenApp
handler = _part("controller.handler")
hub = _part("lib.hub")
ofp = _part("ofproto.ofproto_v1_3")
ofp_event = _part("controller.ofp_event")
parser = _part("ofproto.ofproto_v1_3_parser")
