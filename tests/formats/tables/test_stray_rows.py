import pytest

from rwjax import InputWarning, read_network

RING = {"1-2": 1, "2-3": 1, "3-4": 1, "1-4": 1}
ROWS = "1 2\n2 3\n3 4\n4 1\n"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("4 4\n" + ROWS, "line 1: '4 4' was read as the counts"),
        ("4 9 9\n" + ROWS, "line 1: left out a line of numbers"),
        ("# a ring\n9 4\n" + ROWS, "line 2: '9 4' was read as the counts"),
        ("u,v\n1,2\n#2,9\n2,3\n// 7,8\n3,4\n4,1\n", "line 3: left out as a comment .*2 in all"),
        ("u v\n" + ROWS + "%5 6\n", "line 6: left out as a comment .*1 in all"),
        ("u,v\n" + ROWS.replace(" ", ",").replace("\n", ",7,8\n"), "only 2 names"),
        ("from to\n" + ROWS.replace("\n", " 70\n"), "only 2 names"),
    ],
)
def test_what_is_no_link_is_left_out_and_named(write, weights_of, text, warning):
    with pytest.warns(InputWarning, match=warning):
        assert weights_of(write("a.txt", text)) == RING


def test_a_repeated_header_adds_nothing(write, weights_of, refusal):
    text = "from,to,flow\n1,2,1\n2,3,1\n\ufeffFROM,TO,FLOW\n3,4,1\nfrom,to,flow\n4,1,1\n"
    assert weights_of(write("a.csv", text)) == RING
    assert "line 8: column 'flow' is '-1'" in refusal(write("a.csv", text + "1,3,-1\n"))


def test_an_id_may_start_like_a_comment(write):
    write("nodes.csv", "id,x,y\n#1,0,0\nb,900,0\nc,0,900\n")
    assert read_network(write("edges.csv", "u,v\n#1,b\nb,c\nc,#1\n")).ids == ["#1", "b", "c"]


def test_row_numbers_without_a_name_are_not_guessed(write, weights_of, refusal):
    path = write("a.csv", "from,to\n1,2,3\n2,3,4\n3,4,1\n4,1,2\n")
    with pytest.warns(InputWarning, match="only 2 names"):
        assert "source=1,target=2 or source=2,target=3" in refusal(path)
    with pytest.warns(InputWarning, match="only 2 names"):
        assert weights_of(path, columns={"source": "2", "target": "3"}) == RING


@pytest.mark.parametrize(
    "rows",
    [
        "int,int,float64",
        ",,-",
        "-,-,[Fz/Tag]",
        "node,node,veh/h",
        ",,vehicles per day",
        "int,int,int\n,,pcu",
    ],
)
def test_rows_of_types_or_units_are_left_out(write, weights_of, rows):
    path = write("links.csv", f"from,to,volume\n{rows}\n1,2,5\n2,3,7\n")
    with pytest.warns(InputWarning, match="as a row of types or units"):
        assert weights_of(path) == {"1-2": 5, "2-3": 7}


def test_a_first_link_is_not_taken_for_units(write, weights_of, refusal):
    assert weights_of(write("a.csv", "from,to\nm,s\n1,2\n2,m\n")) == {"m-s": 1, "1-2": 1, "2-m": 1}
    assert "'ten'" in refusal(write("b.csv", "from,to,volume\nmill,inn,ten\nquay,park,7\n"))
