"""Run a command and report what it used: `launcher.py REPORT_FD COMMAND...`.

The kernel starts a child's peak memory at its parent's size, so a benchmark that holds a loaded
tree cannot measure its own children. This small process stands between them.
"""

import os
import sys
import threading
import time

SAMPLE_SECONDS = 0.02


def sample(pid: int, peaks: dict[str, int]) -> None:
    """Track anonymous and mapped memory apart; the kernel keeps only the peak of their sum."""
    while True:
        time.sleep(SAMPLE_SECONDS)
        try:
            with open(f"/proc/{pid}/status") as status:
                lines = status.readlines()
        except OSError:
            return
        for line in lines:
            name, _, value = line.partition(":")
            if name in peaks:
                peaks[name] = max(peaks[name], int(value.split()[0]) * 1024)


def main(report: int, command: list[str]) -> int:
    os.set_inheritable(report, False)
    peaks = {"RssAnon": 0, "RssFile": 0}
    start = time.perf_counter()
    pid = os.posix_spawnp(command[0], command, os.environ)
    threading.Thread(target=sample, args=(pid, peaks), daemon=True).start()
    _, status, usage = os.wait4(pid, 0)
    elapsed = time.perf_counter() - start
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    figures = (elapsed, usage.ru_utime + usage.ru_stime, peak, *peaks.values())
    os.write(report, " ".join(map(str, figures)).encode())
    code = os.waitstatus_to_exitcode(status)
    return code if code >= 0 else 128 - code


if __name__ == "__main__":
    sys.exit(main(int(sys.argv[1]), sys.argv[2:]))
