"""Draws the README's picture of a report: `python benchmarks/report_picture.py docs/report.png`.

It needs Chromium on the PATH.
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import PROGRAM
from playwright.sync_api import sync_playwright

ESTATE = Path(__file__).parent.parent / "instances/exports/estate"

with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
    report = Path(folder, "report.html")
    solve = ["solve", ESTATE, "--goal", "pack", "-o", Path(folder, "new.csv"), "--report", report]
    subprocess.run([*PROGRAM, *solve, "--max-evaluations", "1000000", "--threads", "1"], check=True)
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1100, "height": 860})
    page.goto(report.as_uri())
    page.screenshot(path=sys.argv[1])
