"""Every installed problem, on each of its examples, with every installed method and flow."""

import harness

_PLUGINS = [*harness.plugins(), *harness.plugins("flow")]
_METHODS = [p.name for p in _PLUGINS if p.kind != "problem" and not p.unavailable]
_SECONDS = 3  # no method solves everything, and those that fail take this long

globals().update(harness.asv_suite(methods=_METHODS, time_limit=_SECONDS, must_solve=False))
