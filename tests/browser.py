"""Headless Chromium, driven over a pipe, so that tests can press real keys."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager

import pytest

_FLAGS = "headless disable-gpu no-first-run disable-background-networking disable-sync"
_FLAGS += " disable-component-update disable-quic remote-debugging-pipe"


class Browser:
    """One tab."""

    def __init__(self, process):
        self.process, self.count, self.session, self.events = process, 0, {}, []
        self.unread = b""
        tab = self.send("Target.createTarget", url="about:blank")
        self.session = self.send("Target.attachToTarget", **tab, flatten=True)
        self.send("Page.enable")

    def _read(self):
        while b"\0" not in self.unread:
            more = self.process.stdout.read1()
            assert more, "The browser ended."
            self.unread += more
        text, self.unread = self.unread.split(b"\0", 1)
        message = json.loads(text)
        self.events.append(message.get("method"))
        return message

    def send(self, method, **params):
        self.count += 1
        message = {"id": self.count, "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(message).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self._read()).get("id") != self.count:
            pass
        assert "result" in reply, reply
        return reply["result"]

    def open(self, path, width=1280, height=800, scripts=True):
        size = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setScriptExecutionDisabled", value=not scripts)
        self.events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while "Page.loadEventFired" not in self.events:
            self._read()

    def value(self, expression):
        found = self.send("Runtime.evaluate", expression=expression, returnByValue=True)
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def press(self, key):
        code = {"Tab": 9, "End": 35, "Home": 36, "ArrowRight": 39}[key]
        for kind in "rawKeyDown", "keyUp":
            self.send("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)


@contextmanager
def chromium(profile):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
    if program is None or sys.platform == "win32":
        pytest.skip("needs chromium or google-chrome on the PATH, and a POSIX shell")
    flags = [f"--{flag}" for flag in (_FLAGS + " no-sandbox" * (os.geteuid() == 0)).split()]
    # The browser reads commands on descriptor 3 and answers on 4.
    shell = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh"]
    command = [*shell, program, *flags, f"--user-data-dir={profile}"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
