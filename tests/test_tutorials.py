"""Follows each tutorial as a reader would, in an empty folder.

A ``sh`` block is run, the ``python`` blocks are run as one script, and a block that follows "as `NAME`:" is
saved under that name. A comment on the line before a block, which readers do not see, changes that:

    <!-- test: skip -->           for what needs hardware or a browser, or takes too long
    <!-- test: add --runs 1 -->   appends options that make the command shorter
"""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image

import meshtrack

CHECKOUT = Path(__file__).parents[1]
TUTORIALS = CHECKOUT / "docs" / "tutorials"
BLOCK = re.compile(
    r"(?:as\s`(?P<file>[^`]+)`:\n\n|<!-- test: (?:(?P<skip>skip)|add (?P<options>[^\n]+)) -->\n)?"
    r"^```(?P<language>\w+)\n(?P<text>.*?)\n```$",
    re.DOTALL | re.MULTILINE,
)


@pytest.fixture
def follow(tmp_path, monkeypatch):
    """Gives all that the tutorial printed to standard output, and leaves its files in the current folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(CHECKOUT), prepend=os.pathsep)

    def run(*command):
        done = subprocess.run(command, capture_output=True, text=True)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"
        return done.stdout

    def follow(name):
        printed, script = "", ""
        for block in BLOCK.finditer((TUTORIALS / name).read_text(encoding="utf-8")):
            if block["skip"]:
                continue
            if block["file"]:
                Path(block["file"]).write_text(block["text"] + "\n", encoding="utf-8")
            elif block["language"] == "python":
                script += block["text"] + "\n"
            else:
                assert block["language"] == "sh", f"nothing says what to do with {block['text']}"
                commands = (
                    f'meshtrack() {{ "$0" -m meshtrack "$@"; }}\n{block["text"]} {block["options"] or ""}'
                )
                printed += run("sh", "-ec", commands, sys.executable)
        return printed + run(sys.executable, "-c", script)

    return follow


def is_drawn(picture):
    with Image.open(picture) as image:
        return len(image.convert("RGB").getcolors(2**24)) > 100


def test_a_site_that_is_written_by_hand_is_sound_and_can_be_tried_without_radars(follow):
    """The tutorial draws its site on the page, as ``tests/browser/test_setting_up.py`` does."""
    assert "No warnings." in follow("../by-hand.md")
    assert is_drawn("site.png")
    follow("flat.md")

    # This ran in real time, so its accuracy depends on how busy the machine is.
    summary = json.loads(Path("run/summary.json").read_text())
    assert summary["devices"]
    assert summary["complete"]
    assert list(summary["nodes"]) == ["sofa", "stove"]


def test_the_paper_is_reproduced(follow):
    printed = follow("paper.md")
    assert float(re.search(r"N \* OSPA\^2 +(\S+)", printed)[1]) < 1
    assert pd.read_csv("tracks.csv")["track"].nunique() == 3
    errors = pd.read_csv("study/summary.csv").set_index("filter")["n_ospa2"]
    assert sorted(errors.index) == ["d-pphdf", "ddf-pphdf", "ms-pphdf"]
    assert errors.max() < 3
    assert is_drawn("tracks.png")
    assert is_drawn("study/simulation-1.png")


def test_a_recording_is_tracked_from_python(follow):
    printed = follow("python.md")
    live, smoothed = map(float, re.findall(r"GOSPA (\S+) m", printed))
    assert smoothed < 0.8 * live
    assert meshtrack.score("tracks.csv", "my-data/truth.csv").idf1 > 0.8
    assert is_drawn("tracks.png")
    time, _, x, y = printed.splitlines()[-1].split()
    assert [float(time), float(x), float(y)] == pytest.approx([2.5, -3, 1], abs=0.2)
