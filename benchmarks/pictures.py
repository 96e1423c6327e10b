"""Take the pictures of the README and the tutorials: `python -m benchmarks.pictures [--out FOLDER]`.

They are of the demo's sea, in Chromium. With --out, the editor is also taken at laptop size and by night.
"""

import argparse
import re
import shutil
import tempfile
from pathlib import Path

from benchmarks.pages import DOCS
from tests.console.browsing import launch
from tests.processes import Command, read_rows
from tests.review.asking import editing
from tests.review.test_page import User, expect
from tests.test_docs import run_block

DESKTOP, LAPTOP = {"width": 1440, "height": 900}, {"width": 1280, "height": 720}
A_SCHOOL = """async () => {
  const { scene } = (await import("./model/state.js")).state;
  const canvas = document.getElementById("echogram");
  const frame = (await import("./draw/frame.js")).frameOf(canvas);
  const { left, top } = canvas.getBoundingClientRect();
  const school = scene.schools[Math.floor(scene.schools.length / 2)];
  const [ms, depth] = [(school.start + school.end) / 2, (school.top_m + school.bottom_m) / 2];
  return [left + frame.xOf(ms), top + frame.boxes[0].y(depth)];
}"""


def console(browser, folder, out):
    with Command("demo", "--out", folder, "--console", "--speed", 100) as demo:
        url = demo.wait_for(lambda: re.search(r"http\S+", demo.stderr))[0]
        demo.wait_for(lambda: (folder / "intervals.csv").exists() and len(read_rows(folder)) > 480)
        page = browser.new_page(viewport=DESKTOP)
        page.goto(url)
        page.wait_for_timeout(6000)
        expect(page.locator("#flags")).to_be_empty()
        page.screenshot(path=out / "console.png")
        demo.wait_for(lambda: "What to open next" in demo.stdout)
        demo.stop()


def editor(browser, cruise, folder, out, every_look):
    looks = [("review", DESKTOP, "light")]
    looks += [
        ("laptop", LAPTOP, "light"),
        ("night", DESKTOP, "dark"),
        ("laptop-night", LAPTOP, "dark"),
    ] * every_look
    with editing(cruise, folder, layers=["water"], strata=cruise / "plan" / "plan.geojson") as url:
        for name, size, scheme in looks:
            page = browser.new_page(viewport=size, color_scheme=scheme)
            user = User(page, url, folder)
            if name == "review":
                page.get_by_placeholder("New class").fill("Cod")
                page.keyboard.press("Enter")
                page.evaluate("document.activeElement.blur()")
            user.press("j")
            page.mouse.click(*page.evaluate(A_SCHOOL))
            user.press(*["1"] * (name == "review"))
            page.wait_for_timeout(1500)
            page.screenshot(path=out / f"{name}.png")


def report(browser, cruise, out):
    page = browser.new_page(viewport={"width": 1100, "height": 900})
    page.goto((cruise / "report-hauls.html").as_uri())
    page.screenshot(path=out / "pictures" / "report.png")


def bench(folder, out):
    """The tutorial's own plan and sea, written to a file where it uses a socket."""
    page = (DOCS / "tutorial-bench.md").read_text(encoding="utf-8")
    for code in re.findall(r"^```sh\n(.*?)^```", page, re.MULTILINE | re.DOTALL)[:2]:
        run_block("sh", code, folder)
    run_block("sh", "echocount emulate --profile ek60 --scene sea.toml --to a.raw --pings 600", folder)
    run_block("sh", "echocount export a.raw --as echogram --out a.png", folder)
    shutil.copy(folder / "plan" / "map.png", out / "pictures" / "plan.png")
    shutil.copy(folder / "a.png", out / "pictures" / "bench.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=DOCS)
    out = parser.parse_args().out
    (out / "pictures").mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch, launch() as browser:
        folder = Path(scratch)
        bench(folder, out)
        console(browser, folder / "cruise", out)
        report(browser, folder / "cruise", out)
        editor(browser, folder / "cruise", folder / "reviewed", out, out != DOCS)


if __name__ == "__main__":
    main()
