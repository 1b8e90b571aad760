"""Handing a task to a worker, and holding it to the limits of time and memory."""

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from harness.measuring.results import Found, Outcome, Row, Status
from harness.measuring.shell import Heartbeat
from harness.workers.children import children_peak_mb, has_children, resident_mb
from harness.workers.dependencies import UNKNOWN, with_values
from harness.workers.messages import Packed, WarningText
from harness.workers.process import Worker, borrowed_worker
from harness.workers.tasks import Task

Listener = Callable[[Heartbeat | WarningText], None]
_GRACE_SECONDS, _GRACE_FRACTION = 0.5, 0.05  # for a method that is about to stop by itself
_OFF_CLOCK_SECONDS, _OFF_CLOCK_LIMITS = 300.0, 10  # for one read, compilation or check
_MEMORY_SPACING = 0.02  # seconds between checks, in which a process can fill some 50 MB


class _OverMemory(Exception):
    def __init__(self, so_far: Row, peak_mb: float) -> None:
        self.row = replace(so_far, status="error", peak_mb=peak_mb)


def supervise(task: Task[Found], receive: Listener) -> Outcome[Found]:
    packed = Packed(task, task.settings.ranks)
    while True:
        try:
            with borrowed_worker(task.settings, packed.patches) as worker:
                was_used, worker.is_used = worker.is_used, True
                outcome = _followed(task, packed, worker, receive)
                if packed.has_user_code and worker.process.poll() is not None:
                    return replace(outcome, dependencies=UNKNOWN)
                worker.dependencies = with_values(outcome.dependencies) or worker.dependencies
                # A library may count on its helper, so the worker ends with it.
                if task.settings.ranks == 1 and has_children(worker.process.pid):
                    worker.kill()
                return outcome
        except _OverMemory as over:
            if not was_used:  # otherwise earlier runs may have left some of that memory
                reason = f"it took more than the memory limit of {task.settings.memory_limit:g} GB"
                return Outcome(replace(over.row, reason=reason))


def _followed(
    task: Task[Found],
    packed: Packed[Task[Found]],
    worker: Worker,
    receive: Listener,
) -> Outcome[Found]:
    limit, most_mb = task.settings.time_limit, 1e3 * (task.settings.memory_limit or 0)
    off_clock = max(_OFF_CLOCK_SECONDS, _OFF_CLOCK_LIMITS * limit)
    so_far = Outcome.failed("error", f"stopped at the {limit:g} s limit with no checked answer").row
    heartbeat, next_look, children_mb = Heartbeat(None), 0.0, 0.0
    pid, is_serial = worker.process.pid, task.settings.ranks == 1
    try:
        connection = worker.connection()
        connection.send(packed)
        deadline = monotonic() + off_clock
        while (wait := deadline - monotonic()) > 0 or connection.poll():
            if worker.is_cut_off:
                raise EOFError
            if monotonic() >= next_look:
                if is_serial and heartbeat.seconds_left is not None:
                    children_mb = max(children_mb, children_peak_mb(pid))
                if most_mb and (taken := resident_mb(pid, with_own=is_serial)) > most_mb:
                    raise _OverMemory(so_far, taken)
                next_look = monotonic() + _MEMORY_SPACING
            if not connection.poll(min(max(wait, 0), _MEMORY_SPACING)):
                continue
            message = connection.recv()
            if isinstance(message, Outcome):
                if children_mb and (own := message.row.peak_mb):
                    message = message.with_row(peak_mb=own + children_mb)
                # It was passed between two checks, or on another host.
                if (peak := message.row.peak_mb or 0.0) > most_mb > 0:
                    raise _OverMemory(message.row, peak)
                return message
            receive(message)
            if isinstance(message, Heartbeat):
                heartbeat, so_far = message, message.row or so_far
                left, grace = heartbeat.seconds_left, _GRACE_SECONDS + _GRACE_FRACTION * limit
                deadline = monotonic() + (off_clock if left is None else max(left, 0) + grace)
    except (EOFError, OSError):
        cause = worker.cause_of_death()
        status: Status = "diverged" if worker.has_diverged else "error"
        return Outcome(replace(so_far, status=status, reason=cause))
    worker.kill()
    if heartbeat.seconds_left is None:
        reason = f"reading, compiling or checking took more than {off_clock:g} s"
        return Outcome(replace(so_far, status="error", reason=reason))
    return Outcome(replace(so_far, status="time-limit", seconds=limit))
