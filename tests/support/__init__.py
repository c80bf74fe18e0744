"""What the tests share.

The files in tests/releases never change, so the internal modules that they import keep their old names here.
"""

import sys
from importlib import import_module

for old, new in {
    "runtime.settings": "process.settings",
    "runtime.store": "store",
    "upkeep.backup": "tools.backup.backup",
    "upkeep.restore": "tools.backup.restore",
}.items():
    sys.modules[f"wattfair_services.{old}"] = import_module(f"wattfair_services.{new}")
