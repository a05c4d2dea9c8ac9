"""Open a local page in headless Chromium, and measure it with JavaScript."""

import html
import json
import re
import shutil
import subprocess

import pytest

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
needs_chromium = pytest.mark.skipif(CHROMIUM is None, reason="Chromium is not installed")

FLAGS = (
    "--headless",
    "--no-sandbox",  # it cannot start as root otherwise, and opens only our own files
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
    "--virtual-time-budget=10000",
    "--dump-dom",
)
HARNESS = """<!DOCTYPE html><pre></pre>{frames}<script>
async function measure(page) {{ {code} }}
onload = async () => {{
    const found = [];
    for (const frame of document.querySelectorAll("iframe"))
        found.push(await measure(frame.contentDocument).catch(String));
    document.querySelector("pre").textContent = JSON.stringify(found);
}};
</script>"""


def measure(file, code, screens, scratch):
    """What `code` returns for each (width, height). It sees the document as `page`."""
    frames = "".join(f'<iframe src="{file.as_uri()}" width={w} height={h}></iframe>' for w, h in screens)
    harness = scratch / "harness.html"
    harness.write_text(HARNESS.format(frames=frames, code=code), encoding="utf-8")
    command = [CHROMIUM, *FLAGS, f"--user-data-dir={scratch / 'profile'}", harness.as_uri()]
    done = subprocess.run(command, capture_output=True, text=True, check=True, timeout=180)
    return json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout)[1]))
