import base64
import re
from xml.etree import ElementTree

from tests.display.conftest import LABELS


def test_labels_stay_text_in_the_figures(folder):
    images = re.findall(r"base64,([^\"]+)", (folder / "report.html").read_text("utf-8"))
    assert len(images) == len(list((folder / "figures").glob("*.pdf"))) == 6
    for image in images:
        text = "".join(ElementTree.fromstring(base64.b64decode(image)).itertext())
        assert all(label.replace(" ", "") in "".join(text.split()) for label in LABELS)
