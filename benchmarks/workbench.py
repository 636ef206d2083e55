"""How soon the workbench shows its first page, and how soon its curves follow a slider, in headless Chromium."""

import os
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np

import hgkinetics
from benchmarks.common import heading, row, seconds
from tests.app.browser import chromium, fit, press, step, tab, workbench
from tests.support import ROOT

STARTS, MOVES = 5, 40
FIRST_PAGE, REDRAW = 3.0, 0.1  # the targets, in seconds
# From a key's press until the frame after the last panel has changed.
_TIMER = """() => {
  const last = [...document.querySelectorAll(".curves svg")].at(-1);
  window.redrawn = new Promise((resolve) => addEventListener("keydown", ({ timeStamp }) => {
    const watcher = new MutationObserver(() => {
      watcher.disconnect();
      requestAnimationFrame(() => resolve((performance.now() - timeStamp) / 1000));
    });
    watcher.observe(last, { attributes: true, attributeFilter: ["d"], subtree: true });
  }, { once: true, capture: true }));
}"""


def main() -> None:
    os.environ["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder, workbench(Path(folder)):
        starts, moves = [], []
    with chromium() as browser:
        for attempt in range(STARTS):
            with tempfile.TemporaryDirectory() as folder:
                started = time.perf_counter()
                with workbench(Path(folder)) as address, tab(browser, address) as page:
                    page.get_by_text("Or try an example").wait_for()
                    starts.append(time.perf_counter() - started)
                    if attempt == 0:
                        moves = slider_times(page)
    result = hgkinetics.fit(ROOT / "data" / "hg_synthetic.csv", seed=1)
    printed = seconds(lambda: result.plot().draw_without_rendering(), 3)
    heading(
        "What is timed",
        "Median seconds",
        "Slowest",
        "Target over the median",
        "The report's figure over the median",
    )
    row(["From the command to the first page", median(starts), max(starts), FIRST_PAGE / median(starts), "–"])
    row(
        [
            "From a slider's step to its curves",
            median(moves),
            max(moves),
            REDRAW / median(moves),
            printed / median(moves),
        ]
    )


def slider_times(page) -> list[float]:
    press(page, "Mercury oxidation")
    step(page, "fit")
    fit(page, 1)  # its tables make the page larger, and so slower
    slider, times = page.get_by_label("Slider for k1"), []
    for key in np.repeat(["ArrowRight", "ArrowLeft"], MOVES // 2):
        page.evaluate(_TIMER)
        slider.press(str(key))
        times.append(page.evaluate("window.redrawn"))
        page.wait_for_timeout(150)
    return times


if __name__ == "__main__":
    main()
