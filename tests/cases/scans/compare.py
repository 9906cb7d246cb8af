"""compare.py ORIGINAL SENT: fails unless the two show the same pages, as Pillow and poppler render them."""
import io, subprocess, sys, tempfile, zlib
from pathlib import Path
import numpy as np
from PIL import Image, ImageSequence

def render_pdf(path):
    with tempfile.TemporaryDirectory() as folder:
        run = subprocess.run(["pdftoppm", "-scale-to", "1100", path, f"{folder}/page"], check=True, capture_output=True)
        assert b"Syntax" not in run.stderr, run.stderr
        return [Image.open(io.BytesIO(page.read_bytes())) for page in sorted(Path(folder).iterdir())]

def text_of(path):
    return subprocess.run(["pdftotext", path, "-"], check=True, capture_output=True).stdout

def render_original(path):
    """Where a case's trait defeats Pillow too, the trait is undone first."""
    data = path.read_bytes()
    if path.suffix == ".pdf":
        return render_pdf(path)
    if "dnl" in path.name:
        at = data.index(b"\xff\xc0\x00") + 5
        data = data[:at] + data[-4:-2] + data[at + 2:-8] + b"\xff\xd9"
    if path.name == "tif-jpeg-rgb-says-ycc.tif":
        data = data[8:]
    if path.name == "tif-grey-extra-unspecified.tif":
        return [Image.fromarray(np.frombuffer(zlib.decompressobj().decompress(data[8:]), "uint8").reshape(1100, 850, 2)[..., 0])]
    pages = []
    for frame in ImageSequence.Iterator(Image.open(io.BytesIO(data))):
        if not getattr(frame, "tag_v2", {}).get(254, 0) & 1:
            across, down = (float(dpi) for dpi in frame.info.get("dpi", (1, 1)))
            pages.append(frame.convert("RGB").resize((frame.width, round(frame.height * across / down))))
    return pages

original, sent = map(Path, sys.argv[1:])
expected = render_original(original)
found = render_pdf(sent) if sent.read_bytes().startswith(b"%PDF") else [Image.open(sent)]
assert len(found) == len(expected), f"{len(found)} pages for {len(expected)}"
for one, other in zip(expected, found):
    assert abs(one.width / one.height / (other.width / other.height) - 1) < 0.01, f"{other.size} for {one.size}"
    one, other = (np.asarray(page.convert("RGB").resize((60, 80), Image.BOX), float) for page in (one, other))
    assert one.std() > 10, "the original is blank, so nothing was compared"
    difference = abs(one - other)
    assert difference.mean() < 4 and difference.max() < 64, f"off by {difference.mean():.1f}, and {difference.max()} at most"
if original.suffix == ".pdf":
    assert text_of(sent) == text_of(original)
