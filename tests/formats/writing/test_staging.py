import os

import pytest

from rwjax import InputError
from rwjax.files import check_targets, write_together


def test_a_failure_in_the_last_file_leaves_the_first_as_it_was(tmp_path):
    def runs_out_of_space():
        yield "half"
        raise OSError("No space left on device")

    first, last = tmp_path / "first", tmp_path / "last"
    first.write_text("earlier")
    with pytest.raises(OSError, match="No space"):
        write_together({first: b"later", last: runs_out_of_space()})
    assert first.read_text() == "earlier"
    assert list(tmp_path.iterdir()) == [first]


def test_links_and_pipes_are_written_through(tmp_path):
    link, pipe = tmp_path / "link", tmp_path / "pipe"
    link.symlink_to(tmp_path / "real")
    os.mkfifo(pipe)
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_together({link: ["text"], pipe: b"bytes"})
        assert reader.read() == b"bytes"
    assert link.is_symlink() and pipe.is_fifo()
    assert (tmp_path / "real").read_text() == "text"


@pytest.mark.parametrize(
    ("targets", "cause"),
    [
        (["input"], "is an input"),
        (["folder/../input"], "is an input"),
        (["link"], "is an input"),
        (["folder"], "is a folder"),
        (["input/parts.csv"], "is not a folder"),
        (["new", "folder/../new"], "two outputs"),
        (["new", "new/inside"], "two outputs"),
    ],
)
def test_targets_that_would_fail_or_do_harm_are_refused(tmp_path, targets, cause):
    (tmp_path / "input").touch()
    (tmp_path / "folder").mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "input")
    with pytest.raises(InputError, match=cause):
        check_targets([tmp_path / target for target in targets], [tmp_path / "input"])
