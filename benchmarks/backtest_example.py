"""Writes the backtest example's traffic, and docs/images/report.png from its report. Needs Chromium.

The traffic is three days of a daily wave, with noise and two crowds that build to three times the usual rate.
"""

import os
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from PIL import Image

from benchmarks.output import IMAGES
from benchmarks.traffic import DAY, building_crowds, daily_traffic
from chainscale.simulate.traces import Trace, write_csv

PATH = Path(__file__).parent.parent / "examples" / "backtest" / "traffic.csv"
STEP = 120


def write_traffic() -> None:
    rows = 3 * DAY // STEP
    rates = (daily_traffic(rows, step=STEP, mean=2000, swing=0.6) * building_crowds(rows, STEP, [20, 58], 3)).round()
    times = datetime(2026, 3, 2, tzinfo=UTC).timestamp() + STEP * np.arange(len(rates))
    with PATH.open("w") as file:
        write_csv(Trace(times, ("web",), rates), file)


def take_picture(folder: Path) -> None:
    page, shot = folder / "report.html", folder / "report.png"
    simulate = ["simulate", PATH.with_name("chain.yaml"), "--trace", PATH, "--report", page]
    subprocess.run([sys.executable, "-m", "chainscale", *simulate], check=True)
    flags = ["--headless", "--disable-gpu", "--no-first-run", "--hide-scrollbars", "--window-size=1150,1800"]
    flags += ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    files = [f"--user-data-dir={folder / 'profile'}", f"--screenshot={shot}", page.as_uri()]
    subprocess.run(["chromium", *flags, *files], check=True, capture_output=True)
    # Cut in the gap above the last card, which holds only text.
    picture = Image.open(shot).convert("RGB")
    pixels = np.asarray(picture)
    gaps = np.flatnonzero((pixels == pixels[0, 0]).all((1, 2)))
    bottom = gaps[np.flatnonzero(np.diff(gaps) > 1)[5]] + 1
    picture.crop((0, 0, picture.width, bottom)).save(IMAGES / "report.png", optimize=True)


if __name__ == "__main__":
    write_traffic()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        take_picture(Path(scratch))
