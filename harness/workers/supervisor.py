"""Handing a job to a worker, and holding it to the time limit."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from harness.measuring.requests import Pulse
from harness.measuring.results import Outcome, Row
from harness.workers.messages import Errand, Job, Parcel, Remark
from harness.workers.process import borrowed_worker

_GRACE_SECONDS, _GRACE_SHARE = 0.5, 0.05  # for a method that is about to stop by itself
_OFF_CLOCK_SECONDS, _OFF_CLOCK_LIMITS = 300.0, 10  # for one read, compilation or check
_LONGEST_WAIT = 3600.0  # seconds; `poll` overflows on a very long one


def supervise(job: Job | Errand, hear: Callable[[Pulse | Remark], None]) -> Outcome:
    limit = job.settings.time_limit
    off_clock = max(_OFF_CLOCK_SECONDS, _OFF_CLOCK_LIMITS * limit)
    so_far = Row(reason=f"stopped at the {limit:g} s limit with no checked answer")
    pulse = Pulse(None)
    with borrowed_worker(job.settings) as worker:
        try:
            connection = worker.connection()
            connection.send(Parcel(job))
            deadline = monotonic() + off_clock
            while (wait := deadline - monotonic()) > 0 or connection.poll():
                if not connection.poll(min(max(wait, 0), _LONGEST_WAIT)):
                    continue
                message = connection.recv()
                if isinstance(message, Outcome):
                    return message
                hear(message)
                if isinstance(message, Pulse):
                    pulse, so_far = message, message.row or so_far
                    left, grace = pulse.seconds_left, _GRACE_SECONDS + _GRACE_SHARE * limit
                    deadline = monotonic() + (off_clock if left is None else max(left, 0) + grace)
        except (EOFError, OSError):
            return Outcome(replace(so_far, status="error", reason=worker.cause_of_death()))
        worker.kill()
    if pulse.seconds_left is None:
        reason = f"reading, compiling or checking took more than {off_clock:g} s"
        return Outcome(replace(so_far, status="error", reason=reason))
    return Outcome(replace(so_far, status="time-limit", seconds=limit))
