"""How long each slider of the built site takes to recompute and redraw. Run `make book` first."""

import shutil
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

SWEEP = """(root) => [...root.querySelectorAll("input")].flatMap((slider) => {
    const times = [];
    for (let stop = 0; stop <= 10; stop++) {
        slider.value = +slider.min + (stop * (slider.max - slider.min)) / 10;
        const began = performance.now();
        slider.dispatchEvent(new Event("input", { bubbles: true }));
        root.getBoundingClientRect();
        times.push(performance.now() - began);
    }
    root.querySelector("button").click();
    return times;
})"""

pages = sorted(Path("_build/html").resolve().glob("*.html"))
chromium = shutil.which("chromium") or shutil.which("google-chrome")
if not (pages and chromium):
    print("Sliders not timed: this needs the built site, and chromium on the PATH.")
else:
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page()
        print("Milliseconds to redraw, over each slider's range")
        for page in (p for p in pages if "data-explorer" in p.read_text(encoding="utf-8")):
            tab.goto(page.as_uri())
            tab.evaluate("window.MathJax?.startup?.promise")  # a page with no maths has none
            times = tab.locator(".explorer").first.evaluate(SWEEP)
            print(f"  {page.stem:10} median {np.median(times):4.0f}   slowest {max(times):4.0f}")
