import threading
import time

from rwjax import progress
from rwjax.progress import progress_bar


def test_the_bar_is_redrawn_while_nothing_advances(capsys, monkeypatch):
    monkeypatch.setattr(progress, "TICK", 0.01)
    seen, deadline = "", time.monotonic() + 30
    with progress_bar("compiling", total=10, delay=0.01):
        while seen.count("compiling") < 3 and time.monotonic() < deadline:
            time.sleep(0.01)
            seen += capsys.readouterr().err
    assert seen.count("compiling") >= 3
    assert not [thread for thread in threading.enumerate() if "_keep_time" in thread.name]


def test_a_short_or_hidden_job_shows_nothing(capsys):
    for options in {"delay": 60}, {"shown": False}:
        with progress_bar("working", total=2, **options) as bar:
            bar.update()
    assert capsys.readouterr() == ("", "")
