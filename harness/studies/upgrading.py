"""Bringing a record of an earlier release up to date, as it is read. The file stays as it is."""

import re
from pathlib import Path
from typing import Any

from harness.core.settings import Settings

_DEFAULTS = vars(Settings())
# What these options of problems stood for when left out, up to that edition of the certificates.
_EARLIER_OPTIONS, _LAST_WITH_THOSE = {"relax": True, "degrade": True, "missing": "drop"}, 3


def upgraded(record: dict[str, Any]) -> dict[str, Any]:
    """A record of this release comes back with the same content."""
    settings = _DEFAULTS | record.get("settings", {})
    metrics, reason = dict(record.get("metrics") or {}), record.get("reason") or ""
    if record["status"] in ("infeasible", "unbounded") and "unchecked" in reason:
        metrics["unproved"] = True
    if record["status"] == "error" and record.get("seconds") is None:
        file = Path(re.split(r": |, line ", reason)[0])
        if file.name.startswith(f"{record['instance']}."):
            metrics["unreadable"] = True
    if metrics.get("flow_time") is not None and not metrics.get("flow_time_confirmed"):
        metrics |= {"flow_time": None, "integrator_time": metrics["flow_time"]}
    if "seconds_range" in metrics:  # and the median, but not the time of each repeat
        metrics.setdefault(
            "seconds_each", [record.get("seconds") or 0.0, *metrics["seconds_range"]]
        )
    absent = {"tol": settings["tol"], "certificates": 1, "machine": {}, "dependencies": {}}
    if (absent | record)["certificates"] <= _LAST_WITH_THOSE:
        absent["option_defaults"] = _EARLIER_OPTIONS
    return absent | record | {"settings": settings, "metrics": metrics}
