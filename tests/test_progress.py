import sys
import threading
import time

import pytest

from rwjax import progress
from rwjax.progress import progress_bar


def shown_until(capsys, word, times):
    seen, deadline = "", time.monotonic() + 30
    while seen.count(word) < times and time.monotonic() < deadline:
        time.sleep(0.01)
        seen += capsys.readouterr().err
    assert seen.count(word) >= times
    return seen


def test_a_terminals_bar_is_redrawn_while_nothing_advances(capsys, monkeypatch):
    monkeypatch.setattr(progress, "TICK", 0.01)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    with progress_bar("compiling", total=10, delay=0.01):
        shown_until(capsys, "\rcompiling", 3)
    assert not [thread for thread in threading.enumerate() if "_redraw" in thread.name]


@pytest.mark.parametrize("options", [{}, {"bar_format": "{desc} {percentage:3.0f}%|{bar}| {n}"}])
def test_a_log_gets_a_few_plain_lines(capsys, monkeypatch, options):
    monkeypatch.setattr(progress, "TICK", 0.01)
    with progress_bar("working", total=1000, mininterval=0, **options) as bar:
        seen = shown_until(capsys, "working", 2)
        for _ in range(1000):
            bar.update()
    lines = (seen + capsys.readouterr().err).removesuffix("\n").split("\n")
    assert 3 <= len(lines) < 10 and "100% 1000" in lines[-1]
    assert ("it/s" in lines[-1]) == (not options)
    assert all(line.isascii() and line.isprintable() and "|" not in line for line in lines)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_a_short_or_hidden_job_shows_nothing(capsys, monkeypatch, is_terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: is_terminal)
    for options in {"delay": 60}, {"shown": False}:
        with progress_bar("working", total=2, **options) as bar:
            bar.update()
    assert capsys.readouterr() == ("", "")
