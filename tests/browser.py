"""Headless Chromium and Firefox, each driven by its own protocol, so tests can press real keys."""

import base64
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

_FLAGS = "headless disable-gpu no-first-run disable-background-networking disable-sync"
_FLAGS += " disable-component-update disable-quic remote-debugging-pipe"


class Chromium:
    """One tab, driven over a pipe."""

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

    def open(self, path, width=1280, height=800, scripts=True, dark=False, forced=False):
        media = {"prefers-color-scheme": "dark" if dark else "light"}
        media["forced-colors"] = "active" if forced else "none"
        features = [{"name": name, "value": value} for name, value in media.items()]
        self.send("Emulation.setEmulatedMedia", features=features)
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

    def type(self, text):
        self.send("Input.insertText", text=text)

    def screenshot(self):
        return base64.b64decode(self.send("Page.captureScreenshot")["data"])


class Firefox:
    """One tab, driven by Marionette. A page opens in a frame, as no window is a phone's width."""

    def __init__(self, stream, folder):
        self.stream, self.folder, self.count = stream, folder, 0
        self._read()
        self.send("NewSession")
        self.send("SetWindowRect", width=1500, height=1100)

    def _read(self):
        length = b"".join(iter(lambda: self.stream.read(1) or b":", b":"))
        assert length, "The browser ended."
        return json.loads(self.stream.read(int(length)))

    def send(self, command, **params):
        self.count += 1
        message = json.dumps([0, self.count, f"WebDriver:{command}", params]).encode()
        self.stream.write(b"%d:%s" % (len(message), message))
        self.stream.flush()
        _, _, error, result = self._read()
        assert error is None, error
        return result

    def open(self, path, width=1280, height=800, dark=False):
        style = f"width: {width}px; height: {height}px; border: 0; position: fixed; inset: 0"
        style += f"; color-scheme: {'dark' if dark else 'light'}"
        frame = self.folder / f"frame{self.count}.html"
        frame.write_text(f'<!DOCTYPE html><iframe src="{path.as_uri()}" style="{style}"></iframe>')
        self.send("Navigate", url=frame.as_uri())
        self.send("SwitchToFrame", id=0)

    def value(self, expression):
        return self.send("ExecuteScript", script=f"return {expression}", args=[])["value"]

    def press(self, key):
        self.type({"Tab": "\ue004", "End": "\ue010", "Home": "\ue011", "ArrowRight": "\ue014"}[key])

    def type(self, text):
        keys = [{"type": kind, "value": key} for key in text for kind in ("keyDown", "keyUp")]
        self.send("PerformActions", actions=[{"type": "key", "id": "keys", "actions": keys}])

    def screenshot(self):
        """Return the whole window, in whose top left corner the page is."""
        return base64.b64decode(self.send("TakeScreenshot", full=False)["value"])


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
            yield Chromium(process)
        finally:
            process.terminate()


@contextmanager
def firefox(profile, forced=False):
    program = next(filter(None, map(shutil.which, ("firefox-esr", "firefox"))), None)
    if program is None:
        pytest.skip("needs firefox or firefox-esr on the PATH")
    # It picks a free port, and its own background requests go nowhere.
    settings = {"marionette.port": 0, "network.dns.disabled": True, "network.proxy.type": 0}
    settings |= {"network.captive-portal-service.enabled": False}
    settings |= {"network.connectivity-service.enabled": False, "network.trr.mode": 5}
    settings |= {"browser.display.document_color_use": 2 if forced else 1}
    lines = (f'user_pref("{name}", {json.dumps(value)});' for name, value in settings.items())
    (profile / "user.js").write_text("\n".join(lines))
    command = [program, "--headless", "--marionette", "--no-remote", "--profile", profile]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, env=os.environ | {"HOME": str(profile)}, **quiet) as process:
        try:
            port, deadline = profile / "MarionetteActivePort", time.monotonic() + 180
            while not (port.exists() and port.read_text()):
                assert process.poll() is None, "Firefox ended before it could be driven."
                assert time.monotonic() < deadline, "Firefox did not start."
                time.sleep(0.1)
            address = "127.0.0.1", int(port.read_text())
            with socket.create_connection(address, 180) as line, line.makefile("rwb") as stream:
                yield Firefox(stream, profile)
        finally:
            process.terminate()
