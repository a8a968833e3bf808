import errno
import json
import os
import shutil
import sys
from pathlib import Path

import jax
import numpy as np
import orbax.checkpoint as ocp
import pytest

import rwjax
from rwjax import InputError, storage
from rwjax.storage import DamagedError, load_tree, save_tree
from tests.tiny_runs import bits, contents, finished, python

TREE = {"a": {"kernel": np.arange(600, dtype=np.float32)}, "count": np.array(3, np.int32)}


@pytest.fixture
def saved(tmp_path):
    save_tree(tmp_path / "saved", "policy", 1, TREE, {"note": "text"})
    return tmp_path / "saved"


@pytest.mark.parametrize("name", ["plain", "Zürich 100% #1 (a?b) [x] & 東京"])
def test_a_folder_can_have_any_name_and_move(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path.relative_to(tmp_path) / name / name
    save_tree(folder, "policy", 1, TREE, {"note": name})
    tree, notes = load_tree(folder.rename(f"moved {name}"), "policy", 1)
    assert (bits(tree), notes) == (bits(TREE), {"note": name})


def test_plain_orbax_reads_the_arrays(saved):
    assert bits(ocp.PyTreeCheckpointer().restore(saved / "arrays")) == bits(TREE)


def test_no_file_records_where_it_was_written(saved, tmp_path):
    assert not any(tmp_path.name.encode() in data for data in contents(saved).values())


def test_damage_to_any_file_is_noticed_or_harmless(saved, tmp_path):
    noticed = 0
    for number, (path, data) in enumerate(contents(saved).items()):
        middle = len(data) // 2
        flipped = data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
        for kind, damaged in enumerate((data[:middle], flipped, None)):
            copy = shutil.copytree(saved, tmp_path / f"{number}-{kind}")
            file = copy / path.relative_to(saved)
            file.unlink() if damaged is None else file.write_bytes(damaged)
            try:
                tree, notes = load_tree(copy, "policy", 1)
            except DamagedError:
                noticed += 1
            else:
                assert (bits(tree), notes) == (bits(TREE), {"note": "text"})
    assert noticed >= 9


@pytest.mark.parametrize(
    ("change", "kind", "message"),
    [
        ({"version": 2}, InputError, "format 2.*upgrade rwjax"),
        ({"kind": "checkpoint"}, InputError, "holds a checkpoint, not a policy"),
        ({"kind": "polici"}, DamagedError, "cannot be read"),
        ({"notes": {"note": "test"}}, DamagedError, "checksum"),
    ],
)
def test_a_changed_manifest_is_refused(saved, change, kind, message):
    manifest = saved / "rwjax.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=message) as refusal:
        load_tree(saved, "policy", 1)
    assert refusal.type is kind


def test_a_failed_write_leaves_the_old_folder(saved, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(tmp_path)
    monkeypatch.setattr(storage, "_sync", full)
    with pytest.raises(OSError, match="No space left"):
        save_tree(saved, "policy", 1, {"other": np.ones(2)}, {})
    assert contents(tmp_path) == before


@pytest.fixture
def bucket(monkeypatch):
    """As gcsfuse does by default, it renames files but not folders."""

    def only_files(rename):
        def renamed(source, *rest, **options):
            if Path(source).is_dir():
                raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
            return rename(source, *rest, **options)

        return renamed

    for name in ("rename", "replace"):
        monkeypatch.setattr(os, name, only_files(getattr(os, name)))


@pytest.mark.usefixtures("bucket")
def test_saving_needs_no_folder_renamed(tmp_path):
    for note in ("first", "in its place"):
        save_tree(tmp_path / "saved", "policy", 1, TREE, {"note": note})
        tree, notes = load_tree(tmp_path / "saved", "policy", 1)
        assert (bits(tree), notes) == (bits(TREE), {"note": note})
    assert [path.name for path in tmp_path.iterdir()] == ["saved"]


@pytest.mark.usefixtures("bucket")
def test_a_bucket_that_fills_up_gets_the_old_folder_back(saved, tmp_path, monkeypatch):
    failed = []

    def full_once(path):
        if saved in path.parents and not failed:
            failed.append(path)
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    before = contents(tmp_path)
    monkeypatch.setattr(storage, "_sync", full_once)
    with pytest.raises(OSError, match="No space left"):
        save_tree(saved, "policy", 1, {"other": np.ones(2)}, {})
    assert contents(tmp_path) == before


def test_a_refused_write_prints_no_traceback(tmp_path):
    script = """
import resource, sys
from pathlib import Path
import numpy as np, orbax.checkpoint
from rwjax.storage import save_tree

resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
tree = {f"array_{n}": np.random.default_rng(n).random(1000) for n in range(40)}
try:
    save_tree(Path(sys.argv[1]), "policy", 1, tree, {})
except OSError as error:
    print(error.strerror)
"""
    assert finished(python(script, tmp_path / "saved")) == "File too large\n"


def test_an_orbax_that_cannot_be_imported_is_not_called_damage(monkeypatch):
    monkeypatch.setitem(sys.modules, "orbax.checkpoint", None)
    with pytest.raises(ImportError):
        rwjax.load_policy()


@pytest.mark.parametrize("force", [False, True])
def test_a_second_writer_is_refused_while_the_first_writes(tmp_path, monkeypatch, force):
    first, write = rwjax.load_policy(), storage._write_arrays

    def interrupted(*given):
        write(*given)
        monkeypatch.undo()
        with pytest.raises(InputError, match="another process is saving"):
            rwjax.save_policy(jax.tree.map(np.zeros_like, first), tmp_path / "both", force=force)

    monkeypatch.setattr(storage, "_write_arrays", interrupted)
    rwjax.save_policy(first, tmp_path / "both")
    assert bits(rwjax.load_policy(tmp_path / "both").params) == bits(first.params)
    assert [path.name for path in tmp_path.iterdir()] == ["both"]


def test_a_writer_that_found_the_folder_free_does_not_replace_the_winner(saved, monkeypatch):
    before = contents(saved)
    monkeypatch.setattr("rwjax.models.policy.check_policy_folder", lambda *_: None)
    with pytest.raises(InputError, match="already holds a policy"):
        rwjax.save_policy(rwjax.load_policy(), saved)
    assert contents(saved) == before
