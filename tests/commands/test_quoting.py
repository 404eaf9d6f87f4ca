"""A printed command can be pasted into a shell."""

import shlex
import sys

import pytest
from support import command

from s4cast._text import quoted


@pytest.mark.skipif(sys.platform == "win32", reason="POSIX shells")
@pytest.mark.parametrize("name", ["my study.toml", "l'été; $HOME & (2).toml"])
def test_an_advised_command_keeps_its_path_whole(name):
    advised = command(name).err.partition("`")[2].rpartition("`")[0]
    assert shlex.split(advised) == ["s4cast", "run", name]


@pytest.mark.parametrize(
    ("path", "word"),
    [
        (r"C:\results\sahel", r"C:\results\sahel"),
        (r"My Results\R&D", r'"My Results\R&D"'),
        ("l'été $1", "'l''été $1'"),
        ("-draft", "./-draft"),
    ],
)
def test_windows_has_its_own_quotes(path, word, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        found = quoted(path)
    assert found == word
