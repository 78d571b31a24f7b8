"""Run the code of the README and of each page, in order and in a fresh folder for each page.

A block that begins with `# name.py` or `# name.toml` is saved under that name. The other Python
blocks of a page run as one script, after its commands. A command that takes long gets the flags of
a comment `<!-- in CI: --runs 2 -->` above its block. `.ci/run` itself makes the installations, and
runs the examples of the API reference as doctests.
"""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(?:<!-- in CI: ([^\n]*) -->\n)?^```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_page(text: str, folder: Path) -> None:
    """Run one page, and raise if any of its code fails."""
    script, commands = [], []
    for flags, language, code in BLOCK.findall(text):
        if saved := re.match(r"# (\w+\.(?:py|toml))\n", code):
            (folder / saved[1]).write_text(code, "utf-8")
        elif language == "python":
            script.append(code)
        elif language == "sh":
            lines = [line.partition(" #")[0] for line in code.replace("\\\n", " ").splitlines()]
            lines = [line.removeprefix("pip install . && ") for line in lines]
            commands += [f"{line} {flags}" for line in lines if not line.startswith("pip ")]
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "page.py").write_text("\n".join(script), "utf-8")
    for command in (*commands, *["python page.py"] * bool(script)):
        subprocess.run(command, shell=True, cwd=folder, stdout=subprocess.DEVNULL, check=True)


if __name__ == "__main__":
    for page in map(Path, sys.argv[1:] or [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]):
        print(page.name, flush=True)
        with TemporaryDirectory() as scratch:
            run_page(page.read_text("utf-8"), Path(scratch))
