import re
import sys

from e2e.harness.api import run


def test_the_demo_shows_replicas_following_the_wave():
    shown = run(sys.executable, "-m", "e2e.demo", "--seconds=30").stdout
    assert re.search(r"^ +\d+ s .* \d +\d+%", shown, re.MULTILINE), shown
    assert int(re.search(r"ids replicas: .* (\d+) at most", shown)[1]) >= 2, shown
