"""Drives headless Chromium over its debugging pipe, which opens no port."""

import base64
import json
import os
import select
import shutil
import subprocess

SETTING = "FORMAL_CAS_CHROMIUM"
_NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
_FLAGS = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    *("--remote-debugging-pipe", "--window-size=1100,900"),
)
# Chromium reads commands from descriptor 3, and answers on 4.
_WITH_PIPES = 'exec "$@" 3<&0 4>&1 </dev/null >/dev/null'
_PATIENCE_S = 120


def find_chromium():
    return os.environ.get(SETTING) or next(filter(None, map(shutil.which, _NAMES)), None)


class Browser:
    def __init__(self, program, profile):
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        flags = [*_FLAGS, f"--user-data-dir={profile}", *(["--no-sandbox"] if is_root else [])]
        self._process = subprocess.Popen(
            ["sh", "-c", _WITH_PIPES, "sh", program, *flags],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
        )
        self._unread, self._sent, self._session, self.events = b"", 0, None, []

    def close(self):
        self._process.stdin.close()  # at which Chromium exits
        try:
            self._process.wait(30)
        finally:
            self._process.kill()
            self._process.stdout.close()

    def _receive(self):
        while b"\0" not in self._unread:
            ready, _, _ = select.select([self._process.stdout], [], [], _PATIENCE_S)
            chunk = self._process.stdout.read(2**20) if ready else b""
            assert chunk, "Chromium has stopped answering"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message and message.get("sessionId") == self._session:
            self.events.append(message)
        return message

    def call(self, method, **params):
        self._sent += 1
        command = {"id": self._sent, "method": method, "params": params}
        command |= {"sessionId": self._session} if self._session else {}
        self._process.stdin.write(json.dumps(command).encode() + b"\0")
        while (answer := self._receive()).get("id") != self._sent:
            pass
        assert "result" in answer, answer
        return answer["result"]

    def open(self, path, *, security_policy=True):
        """In a new tab. Without its policy, the page is safe only by what it holds."""
        self._session = None
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)["sessionId"]
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")
        self.call("Page.setBypassCSP", enabled=not security_policy)
        self.events = []
        self.call("Page.navigate", url=path.as_uri())
        while not self._seen("Page.loadEventFired"):
            self._receive()

    def _seen(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    @property
    def requests(self):
        """All but the pictures that the page itself holds."""
        urls = [event["request"]["url"] for event in self._seen("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]

    @property
    def errors(self):
        logged = [
            event for event in self._seen("Log.entryAdded") if event["entry"]["level"] == "error"
        ]
        return logged + self._seen("Runtime.exceptionThrown")

    def evaluate(self, expression):
        answer = self.call(
            "Runtime.evaluate", expression=expression, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def text(self, selector):
        return self.evaluate(f"document.querySelector({json.dumps(selector)}).textContent")

    def press(self, key, code):
        for kind in ("rawKeyDown", "keyUp"):
            self.call("Input.dispatchKeyEvent", type=kind, key=key, windowsVirtualKeyCode=code)

    def screenshot(self, selector):
        self.evaluate("Promise.all([...document.images].map(image => image.decode()))")
        clip = self.evaluate(
            f"""(() => {{
                const element = document.querySelector({json.dumps(selector)});
                element.scrollIntoView();
                const {{x, y, width, height}} = element.getBoundingClientRect();
                return {{x: x + scrollX, y: y + scrollY, width, height, scale: 1}};
            }})()"""
        )
        return base64.b64decode(self.call("Page.captureScreenshot", clip=clip)["data"])

    def pdf(self):
        return base64.b64decode(self.call("Page.printToPDF")["data"])
