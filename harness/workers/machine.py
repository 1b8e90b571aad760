"""The kind of machine that this is. Times are compared only within one kind."""

import os
import platform
import re
from collections import defaultdict
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

Machine = dict[str, Any]


@cache
def machine() -> Machine:
    cpu = platform.machine()
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text()):
            cpu = found[1]
    memory = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    system = f"{platform.system()} {platform.machine()}"
    return {"cpu": cpu, "cores": os.cpu_count(), "memory_gb": round(memory / 1e9), "system": system}


def machine_text(kind: Machine) -> str:
    """The earliest records do not say what their machine was."""
    known = defaultdict(lambda: "?", kind)
    return "{cpu}, {cores} cores, {memory_gb} GB, {system}".format_map(known)
