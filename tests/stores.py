"""Stores with made-up runs."""

import json

from support import write

HOSTILE = "=1<script>$x_$|\\input{a}"


def record(instance, method, seconds, **more):
    status = "solved" if seconds else "time-limit"
    row = {
        "problem": "lp",
        "instance": instance,
        "method": method,
        "status": status,
        "seconds": seconds,
    }
    return {"format": 1, "key": f"{row}{more}", "settings": {"time_limit": 9.99}, **row, **more}


def store(folder, records):
    folder.mkdir(exist_ok=True)
    write(folder, "runs.jsonl", "".join(json.dumps(record) + "\n" for record in records))
    return folder
