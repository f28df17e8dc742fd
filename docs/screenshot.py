"""Renew the README's picture: `python docs/screenshot.py [REPORT.html]`.

Without a report, it runs the demo and takes the winner's.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import sync_playwright

PICTURE = Path(__file__).with_name("images") / "report.png"


def photograph(page: Path) -> None:
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1220, "height": 900})
        tab.goto(page.resolve().as_uri())
        # The picture ends below the first row of half-width figures.
        last = tab.locator("figure.half").first.bounding_box()
        clip = {"x": 0, "y": 0, "width": 1220, "height": last["y"] + last["height"] + 12}
        tab.screenshot(path=PICTURE, clip=clip, full_page=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        if len(sys.argv) == 1:
            subprocess.run([sys.executable, "-m", "cellzoo", "demo", "--out", folder], check=True)
        photograph(Path(sys.argv[1] if len(sys.argv) > 1 else f"{folder}/reports/model.html"))
    print(f"Wrote {PICTURE}")
