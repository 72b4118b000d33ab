"""What makes the tests run alike wherever they are started.

On Windows, a test is skipped once its own code reaches for something that only POSIX has.
"""

import os
import re
import signal

import pytest

from support import ROOT

_POSIX_ONLY = re.compile(
    r"module '(os|signal)' has no attribute|No module named '(fcntl|resource|termios)'"
    r"|preexec_fn is not supported|cannot find context for 'fork'|Unsupported signal"
)

# A background job ignores Ctrl-C, and so would the processes that tests send it to.
signal.signal(signal.SIGINT, signal.default_int_handler)


def _no_link(_target, name, *_, **__):
    if not str(name).endswith("current"):  # pytest's own, for its latest temporary folder
        pytest.skip("Windows has no symbolic links for every user")


if os.name == "nt":
    os.symlink = _no_link


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if os.name == "nt" and report.failed and _POSIX_ONLY.match(cause := str(call.excinfo.value)):
        # The same error from the package is a fault.
        paths = [os.path.relpath(entry.path, ROOT) for entry in call.excinfo.traceback]
        if not any("xmlindex" in path.split(os.sep) for path in paths):
            report.outcome = "skipped"
            report.longrepr = (str(item.path), item.location[1], f"Skipped: needs POSIX: {cause}")
    return report
