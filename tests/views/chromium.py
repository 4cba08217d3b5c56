"""A headless Chromium with no network, in which tests look at reports."""

import json
import os
import subprocess
from itertools import count

import pytest

FLAGS = """--headless --no-sandbox --disable-gpu --no-first-run --disable-background-networking
    --disable-component-update --disable-dev-shm-usage --remote-debugging-pipe"""


class Browser:
    """One tab of Chromium, driven through the DevTools protocol on a pair of pipes."""

    def __init__(self, process):
        self.process, self.numbers, self.session, self.events = process, count(1), {}, []
        self.pending = b""
        tab = self.call("Target.createTarget", url="about:blank")
        self.session = self.call("Target.attachToTarget", flatten=True, **tab)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.call(f"{domain}.enable")

    def receive(self):
        while b"\0" not in self.pending:
            chunk = os.read(self.process.stdout.fileno(), 1 << 20)
            assert chunk, "Chromium has ended"
            self.pending += chunk
        message, _, self.pending = self.pending.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": next(self.numbers), "method": method, "params": params, **self.session}
        self.process.stdin.write(json.dumps(request).encode() + b"\0")
        self.process.stdin.flush()
        while (reply := self.receive()).get("id") != request["id"]:
            pass
        return reply["result"]

    def open(self, path):
        self.events.clear()
        self.call("Page.navigate", url=path.as_uri())
        while not self.seen("Page.loadEventFired"):
            self.receive()

    def seen(self, method):
        return [event["params"] for event in self.events if event.get("method") == method]

    def value(self, script):
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def texts(self, selector):
        return self.value(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")

    def key_numbers(self):
        return dict(zip(self.texts("#numbers dt"), self.texts("#numbers .value"), strict=True))


@pytest.fixture(scope="module")
def browser(tool, tmp_path_factory):
    program = tool("chromium", "chromium-browser", "google-chrome")
    options = [*FLAGS.split(), "--host-resolver-rules=MAP * ~NOTFOUND"]
    options.append(f"--user-data-dir={tmp_path_factory.mktemp('profile')}")
    # Chromium reads the protocol from descriptor 3 and answers on 4.
    command = ["sh", "-c", 'exec timeout 300 "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", program]
    pipe = subprocess.PIPE
    with subprocess.Popen([*command, *options], stdin=pipe, stdout=pipe) as process:
        try:
            yield Browser(process)
        finally:
            process.terminate()
