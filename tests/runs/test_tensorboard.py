import shutil
import struct
import sys

import pytest
from tensorboardX.proto.event_pb2 import Event

from rwjax.cli.main import main
from rwjax.runs.records.logs import MEASURES, read_logs
from tests.tiny_runs import command, log_of, resume, stopped_at


def scalars(folder):
    """Each record is a length, a checksum, an event and a checksum."""
    found = []
    for file in sorted(folder.iterdir()):
        data = file.read_bytes()
        while data:
            (length,) = struct.unpack_from("<Q", data)
            event, data = Event.FromString(data[12 : 12 + length]), data[16 + length :]
            found += [(value.tag, event.step, value.simple_value) for value in event.summary.value]
    return found


def logged(run, member):
    return [
        (f"{line['stage']}/{name}", line["episodes"], pytest.approx(line[name]))
        for line in read_logs(run).updates
        for name in MEASURES
        if line["member"] == member and line.get(name) is not None
    ]


def test_each_member_has_a_point_an_update_of_each_measure(sweep):
    measures = set(log_of(sweep.run)[0]) & set(MEASURES)
    for member in range(8):
        folder, expected = sweep.run / f"tensorboard/member_{member}", logged(sweep.run, member)
        if member >= 4:  # the others diverge, some before they have a number to show
            assert len(expected) == 10 * len(measures) > 0
        assert scalars(folder) == expected if expected else not folder.exists()


def test_resuming_neither_loses_nor_doubles_a_value(tmp_path):
    assert main(command(tmp_path / "whole", "logging.tensorboard=true")) == 0
    ahead, behind = (stopped_at(tmp_path / "whole", 4, tmp_path / name) for name in "ab")
    shutil.rmtree(behind / "tensorboard")
    expected = logged(tmp_path / "whole", 0)
    assert len(expected) == 10 * len(set(log_of(ahead)[0]) & set(MEASURES)) > 0
    for run in (ahead, behind):
        assert resume(run) == 0
        assert scalars(run / "tensorboard/member_0") == expected


def test_it_is_written_only_when_asked_and_needs_its_extra(tiny_run, tmp_path, monkeypatch, capsys):
    assert not (tiny_run / "tensorboard").exists()
    monkeypatch.setitem(sys.modules, "tensorboardX", None)
    assert main(command(tmp_path / "run", "logging.tensorboard=true")) == 2
    assert "rwjax[tensorboard]" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
