"""`--bend`, `--centre` and `--centres`."""

import json
from pathlib import Path

import numpy as np
import pytest

import rwjax
from rwjax.cli.main import main
from rwjax.cli.plane import planar_centre
from tests.partitions import grid, read_csv, write_tables

EDGES, WEIGHTS, XY = grid(8, 8)
DEGREES = XY / 100 + (-110.9, 32.2)


@pytest.fixture(autouse=True)
def towns(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, xy in ("planar", 1000 * XY - 5000), ("degrees", DEGREES), ("nowhere", None):
        write_tables(tmp_path / name, EDGES, WEIGHTS, xy, list(map(str, range(64))))


def reported(town, *words):
    assert main(["partition", town, "-k", "3", "--report", "report.json", *words]) == 0
    return json.loads(Path("report.json").read_text())


@pytest.mark.parametrize(("town", "written"), [("planar", 1000 * XY - 5000), ("degrees", DEGREES)])
def test_the_centre_is_in_the_coordinates_of_the_file_and_may_be_negative(town, written):
    x, y = written[18].tolist()
    report = reported(town, "--method", "exact", "--centre", f"{x},{y}")
    assert x < 0 and report["centre"] == [x, y]
    assert report["layout"]["centre"] == pytest.approx(rwjax.read_network(town).xy[18], abs=1e-3)


def test_a_centre_that_may_be_a_slip_is_questioned():
    projected, planar = rwjax.read_network("degrees"), rwjax.read_network("planar")
    assert planar_centre(projected, (-900, 1200)) == (-900, 1200)  # as the report has it
    with pytest.raises(rwjax.InputError, match=r"latitude first: give -110\.88,32\.23"):
        planar_centre(projected, (32.23, -110.88))
    with pytest.warns(rwjax.InputWarning, match="read as metres"):
        assert planar_centre(projected, (110.88, 32.23)) == (110.88, 32.23)
    with pytest.warns(rwjax.InputWarning, match="far outside the network, whose x runs from -5"):
        planar_centre(planar, (5e5, 4e6))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("planar --bend", "bend is for rings and wedges"),
        ("planar --centre 0,0", "centre is for rings and wedges"),
        ("planar --method exact --centres 0", "centres must be"),
        ("nowhere --method exact --centre 0,0", "coordinates"),
    ],
)
def test_flags_that_cannot_act_are_refused(capsys, words, cause):
    assert main(["partition", "-k", "3", *words.split()]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("text", ["1", "1,2,3", "nan,0", "north,east"])
def test_a_centre_is_two_numbers(capsys, text):
    with pytest.raises(SystemExit):
        main(["partition", "planar", "-k", "3", "--centre", text])
    assert "give two numbers" in capsys.readouterr().err


def test_bending_is_suggested_and_its_outputs_keep_the_true_coordinates(capsys):
    reported("planar", "--method", "policy", "--plot", "straight.svg")
    assert "add --bend" in capsys.readouterr().out
    assert "rings and wedges" in Path("straight.svg").read_text()

    outputs = "--plot", "bent.svg", "--geojson", "bent.geojson"
    report = reported("degrees", "--method", "policy", "--bend", "--centres", "1", *outputs)
    assert "--bend" not in capsys.readouterr().out
    assert (report["bend"], report["layout"], report["coordinates"]) == (True, None, "given")
    assert "rings and wedges" not in Path("bent.svg").read_text()
    features = json.loads(Path("bent.geojson").read_text())["features"]
    assert np.allclose([point["geometry"]["coordinates"] for point in features[-64:]], DEGREES)
    bent = rwjax.partition(rwjax.read_network("degrees"), 3, method="policy", bend=True, centres=1)
    assert [int(part) for _, part in read_csv(Path("parts.csv"))[1:]] == bent.labels.tolist()

    # `score` knows of no plane but the true one, and draws the same map.
    assert main(["score", "degrees", "parts.csv", "--plot", "scored.svg"]) == 0
    assert Path("scored.svg").read_text() == Path("bent.svg").read_text()
