"""Draws the README's picture of the live page: python benchmarks/page_picture.py [FILE]

Two simulated pumps run for a shift, with a spell in manual. On the phone, a loop is in manual.
"""

import io
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from browsing import PHONE, chromium, served
from PIL import Image, ImageOps
from plants.control_room import ControlRoom

from arteo.case_studies.plants import starter

HOUR = 3600
DESKTOP = {"width": 1140, "height": 792}
GAP = 16  # pixels


def draw(path: Path) -> None:
    with TemporaryDirectory() as folder, chromium() as browser:
        start = datetime.now(UTC) - timedelta(hours=12)
        room = ControlRoom(starter.__file__, Path(folder, "pumps.sqlite"), lag=150, period=1200, start=start)
        room.serve()
        for room.nodes["enable"], hours in ((True, 7), (False, 0.75), (True, 4.2)):
            room.run(hours * HOUR)
        room.until("controlling")
        with served(room.journal) as url:

            def shot(size: dict[str, int]) -> Image.Image:
                page = browser.new_page(viewport=size | {"height": DESKTOP["height"]})
                page.goto(url)
                return ImageOps.expand(Image.open(io.BytesIO(page.screenshot())), 2, "#50565c")

            desktop = shot(DESKTOP)
            room.nodes["flow[1] remote"] = False
            room.run(0.2 * HOUR)
            phone = shot(PHONE)
        room.stop()
    picture = Image.new("RGB", (desktop.width + GAP + phone.width, desktop.height), "white")
    picture.paste(desktop, (0, 0))
    picture.paste(phone, (desktop.width + GAP, 0))
    picture.quantize(128, dither=Image.Dither.NONE).save(path, optimize=True)


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs" / "page.png")
