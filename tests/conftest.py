import signal

import pytest

# A shell's background job ignores Ctrl-C, and so would every command that a test interrupts.
signal.signal(signal.SIGINT, signal.default_int_handler)

# These build packages, start many processes or a browser, or try thousands of points.
SLOW = ("docs", "testing", "certificates", "clusters", "parallel", "workers", "witnesses")
SLOW += ("release", "test_browser.py")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Mark those tests as slow, and put them first, so that no core idles long at the end."""

    def place(item):
        names = (item.path.parent.name, item.path.name)
        return min((SLOW.index(name) for name in names if name in SLOW), default=len(SLOW))

    items.sort(key=place)
    for item in items:
        if place(item) < len(SLOW):
            item.add_marker(pytest.mark.slow)
