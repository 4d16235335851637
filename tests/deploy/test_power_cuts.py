"""A push on a board whose power fails before one of its changes to the card."""

import itertools
import os
import re
import subprocess
from pathlib import Path

import pytest

from deploy.board import actions, store, system
from deploy.boards import Board
from deploy.units import unit_text

SERVICE = "meshtrack-node-door"
OLDEST, OLD, NEW = (digit * 16 for digit in "123")


class PowerCutError(BaseException):
    pass


def board(root, patch, good):
    """It runs OLD. A release comes up if it is among the ``good``."""
    home = root / SERVICE
    patch.setattr(system, "UNITS", root / "etc")
    patch.setattr(system, "_TRIALS", root / "run")
    patch.setattr(system, "attempt", lambda *words: subprocess.CompletedProcess(words, 0, "", ""))
    patch.setattr(system, "comes_up", lambda *_: started_by(system.trial_file(SERVICE)).name in good)
    for release in (OLDEST, OLD, NEW):
        (folder := home / "releases" / release).mkdir(parents=True)
        (folder / "unit.service").write_text(unit_text(Board("door", None, "door", None, str(root)), 1))
        (folder / "site.toml").touch()
    for release in (OLDEST, OLD):
        actions._switch(home, release, 0, [])
    return home


def started_by(unit):
    text = (unit if unit.exists() else system.unit_file(SERVICE)).read_text()
    return Path(re.search("WorkingDirectory=(.*)", text)[1]).resolve()


def cut_before(change, patch):
    changes = itertools.count()

    def failing(original):
        def make(*words, **options):
            if next(changes) == change:
                raise PowerCutError
            return original(*words, **options)

        return make

    for name in ("replace", "unlink"):
        patch.setattr(os, name, failing(getattr(os, name)))


@pytest.mark.parametrize("good", [{OLDEST, OLD}, {OLDEST, OLD, NEW}], ids=["bad release", "good release"])
def test_wherever_it_fails_the_next_boot_starts_a_release_that_has_stayed_up(tmp_path, good):
    for change in itertools.count():
        with pytest.MonkeyPatch.context() as patch:
            home = board(tmp_path / str(change), patch, good)
            cut_before(change, patch)
            try:
                actions._switch(home, NEW, 0, [])
                store.prune(home.parent)
                finished = True
            except (PowerCutError, system.BoardError) as error:
                finished = isinstance(error, system.BoardError)
            booted = started_by(system.unit_file(SERVICE)).name
            assert booted in good - {OLDEST}
            assert booted in (store.linked(home / "current"), store.linked(home / "previous"))
            assert all(len(list(folder.iterdir())) == 2 for folder in home.glob("releases/[0-9]*"))
            if finished:
                assert booted == store.linked(home / "current") == max(good)
                assert not system.trial_file(SERVICE).exists()
                break
    assert change > 3
