"""Run the Python blocks of the README and of each page, a page's blocks as one script."""

import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[1]

for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]:
    blocks = re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    if blocks:
        print(f"{page.relative_to(ROOT)}: {len(blocks)} blocks", flush=True)
        with TemporaryDirectory() as folder:
            script = Path(folder) / "page.py"
            script.write_text("\n".join(blocks), "utf-8")
            subprocess.run(
                [sys.executable, script], cwd=folder, stdout=subprocess.DEVNULL, check=True
            )
