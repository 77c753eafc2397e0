"""`srgm app` in Chromium on the demo's log, against `srgm fit`. It needs the extra `test`.

The two alternate, so that a drift in the machine's speed touches both alike. A changed answer
counts when its report has loaded.

"At once" gives the file as soon as the page shows. "Later" gives it when the app has finished
its imports, as a user does who has to look for the file.
"""

import shutil
import subprocess
import sys
import time
from collections import defaultdict
from statistics import median

import psutil
from playwright.sync_api import Page, sync_playwright

LOG, TARGET, ROUNDS = "data/simulated_vehicles.csv", "0.005", 3
SRGM = [sys.executable, "-m", "srgm"]
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def answer(page: Page, setting: str, value: str) -> None:
    page.fill(f"#{setting}", value)
    with page.frames[1].expect_navigation():
        page.keyboard.press("Enter")


def wait_until_idle(process: subprocess.Popen) -> None:
    def used() -> float:
        app = psutil.Process(process.pid)
        return sum(sum(each.cpu_times()[:2]) for each in (app, *app.children()))

    before = -1.0
    while (now := used()) - before > 0.02:
        before = now
        time.sleep(1)


def visit(page: Page, seconds: dict[str, list[float]], waits: bool) -> None:
    start = time.perf_counter()
    with subprocess.Popen([*SRGM, "app", "--no-browser"], stdout=subprocess.PIPE, text=True) as app:
        try:
            page.goto(app.stdout.readline().strip())
            seconds["From the command to the page"].append(time.perf_counter() - start)
            if waits:
                wait_until_idle(app)
            start = time.perf_counter()
            page.set_input_files("#log", LOG)
            page.wait_for_function("() => document.querySelector('#reading figure')")
            page.fill("#target_intensity", TARGET)
            label = f"From a file given {'later' if waits else 'at once'} to the"
            with page.frames[1].expect_navigation():
                page.keyboard.press("Enter")
                page.wait_for_function("() => !document.querySelector('#words').hidden")
                seconds[f"{label} answer in words"].append(time.perf_counter() - start)
            seconds[f"{label} report"].append(time.perf_counter() - start)
            for setting, values in (("target_intensity", "0.002 0.003 0.004"), ("horizon", "52")):
                for value in values.split():
                    time.sleep(1)
                    start = time.perf_counter()
                    answer(page, setting, value)
                    seconds[f"A changed {setting}"].append(time.perf_counter() - start)
        finally:
            app.terminate()


def main() -> None:
    seconds: dict[str, list[float]] = defaultdict(list)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=QUIET)
        page = browser.new_page()
        page.set_default_timeout(120_000)
        for waits in (False, True) * ROUNDS:
            start = time.perf_counter()
            fit = [*SRGM, "fit", LOG, "--target-intensity", TARGET]
            subprocess.run(fit, check=True, capture_output=True)
            seconds["srgm fit"].append(time.perf_counter() - start)
            visit(page, seconds, waits)
    for label, times in seconds.items():
        ratio = median(times) / median(seconds["srgm fit"])
        spread = f"{min(times):.2f} to {max(times):.2f}"
        print(f"{label}: median {median(times):.2f} s ({spread}), {ratio:.2f} of srgm fit")


if __name__ == "__main__":
    main()
