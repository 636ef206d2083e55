"""The manual's pages as programs, and the parts of it that are generated. `make docs` runs this."""

import inspect
import io
import re
import shlex
import tempfile
import textwrap
from contextlib import chdir
from pathlib import Path

from PIL import Image

import estimators
import hgkinetics
from tests.app.browser import chromium, fit, press, step, tab, workbench
from tests.support import ROOT, run

DOCS = ROOT / "docs"
_OPENING = """# Python reference

This page is made from the docstrings by `make docs`.
[Python](python.md) introduces these names, and describes what they return.
"""


def follow(page):
    """Do as a page says, in the current folder. Yields each text block with the output of the block before it.

    A toml block is saved under the name in its first line.
    """
    names, printed = {}, ""
    for language, code in re.findall(
        r"```(sh|toml|python|text)\n(.*?)```", page.read_text("utf-8"), re.DOTALL
    ):
        if language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "text":
            yield code, printed
        else:
            printed = ""
            for words in (shlex.split(line, comments=True) for line in code.splitlines()):
                if words[:1] == ["hgkinetics"]:
                    outcome = run(*words[1:])
                    assert outcome.exit_code == 0, (words, outcome.stderr)
                    printed += outcome.output


def pictures(page):
    """For each figure that a page shows: its place in the manual, and where the page's commands write it."""
    found = re.findall(r"\]\((?:\.\./)*figures/([\w-]+)/([\w-]+\.png)\)", page.read_text("utf-8"))
    return {
        DOCS / "figures" / folder / name: Path(folder, "figures", name)
        for folder, name in found
        if folder != "workbench"
    }


def reference():
    names = {name: getattr(hgkinetics, name) for name in hgkinetics.__all__ if name != "__version__"}
    names["estimators.minimize"] = estimators.minimize
    ordered = sorted(names.items(), key=lambda item: inspect.isclass(item[1]))
    return "\n".join([_OPENING, *(_entry(name, thing) for name, thing in ordered)])


def _entry(name, thing):
    text = re.sub(
        r"^(Args|Raises|Returns):\n",
        lambda m: f"{m[1].replace('Args', 'Arguments')}:\n\n",
        inspect.getdoc(thing),
        flags=re.M,
    )
    text = re.sub(r"^ {4}([\w, ]+): ", lambda m: f"- `{m[1].replace(', ', '`, `')}`: ", text, flags=re.M)
    text = re.sub(r"^ {8}", "  ", text, flags=re.M)
    if inspect.isclass(thing):
        return f"## {name}\n\n{text}\n"
    signature = inspect.signature(thing)
    bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
    call = re.sub(r"<function (\w+) at \w+>", r"\1", f"{name}{inspect.Signature(bare)}")
    call = textwrap.fill(call, 100, subsequent_indent="    ", break_on_hyphens=False)
    return f"## {name}\n\n```\n{call}\n```\n\n{text}\n"


def screenshots(folder):
    (target := DOCS / "figures" / "workbench").mkdir(exist_ok=True)
    with chromium() as browser, workbench(folder) as address, tab(browser, address, 1366, 768) as page:

        def shoot(name):
            page.mouse.move(0, 0)
            page.evaluate("document.activeElement.blur()")
            page.wait_for_timeout(1000)
            image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
            image.quantize(256, Image.Quantize.FASTOCTREE).save(target / f"{name}.png", optimize=True)

        press(page, "Dosed process")
        shoot("data")
        press(page, "Start page")
        press(page, "Mercury oxidation")
        step(page, "fit")
        page.get_by_label("Seed").fill("1")
        fit(page, 1)
        shoot("fit")


def main():
    with tempfile.TemporaryDirectory() as folder:
        screenshots(Path(folder))
    (DOCS / "reference.md").write_text(reference(), encoding="utf-8")
    for page in (page for page in sorted(DOCS.rglob("*.md")) if pictures(page)):
        with tempfile.TemporaryDirectory() as folder, chdir(folder):
            list(follow(page))
            for target, source in pictures(page).items():
                target.parent.mkdir(parents=True, exist_ok=True)
                image = Image.open(source).convert("RGB")
                image.thumbnail((1000, 1000), Image.Resampling.LANCZOS)
                image.quantize(128, Image.Quantize.FASTOCTREE).save(target, optimize=True)


if __name__ == "__main__":
    main()
