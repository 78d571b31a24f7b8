import base64
import re
from pathlib import Path
from xml.etree import ElementTree

from matplotlib import font_manager

from meta_ext.display.drawing import canvas, house_style, render
from meta_ext.display.small_font import small_family
from tests.display.conftest import LABELS


def test_labels_stay_text_in_the_figures(folder):
    images = re.findall(r"base64,([^\"]+)", (folder / "report.html").read_text("utf-8"))
    assert len(images) == len(list((folder / "figures").glob("*.pdf"))) == 7
    for image in images:
        text = "".join(ElementTree.fromstring(base64.b64decode(image)).itertext())
        assert all(label.replace(" ", "") in "".join(text.split()) for label in LABELS)


def test_a_pdf_embeds_truetype_from_the_small_font_and_other_letters_from_the_whole(caplog):
    def pdf(label):
        with house_style():
            figure, axes = canvas(1, 1)
            axes.set_xlabel(label)
        return render(figure, "pdf")

    small = font_manager.findfont(small_family(), fallback_to_default=False)
    assert Path(small).stat().st_size < 100_000
    latin, greek = pdf("Größe"), pdf("Größe λ")
    assert b"/Type3" not in greek and not caplog.records
    assert greek.count(b"/FontFile2") > latin.count(b"/FontFile2") > 0
