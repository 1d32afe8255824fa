"""What programs print, and the numbers that are read from it."""

import math

import pytest

from emulate.running._outputs import parse_outputs, read_end

SERIES = {"u_0": 1.5, "u_0.5": 2.5, "u_1": 4.0}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a=1.5\nb=-2e-3\n", {"a": 1.5, "b": -0.002}),
        ("a = 1.5, b = 2; status=ok", {"a": 1.5, "b": 2}),
        ("a=1,b=2", {"a": 1, "b": 2}),
        ("stress = 1.25D+02 MPa", {"stress": 125}),
        ("a=3,5", {"a": 3.5}),
        ("Step 1 of 2, with dt=0.1 now\nr=1\nr=0.5\nDone in 3 s", {"r": 0.5}),
        ("Result: y=3.2", {"y": 3.2}),
        ("peak: 7\nsize: 9", {"peak": 7, "size": 9}),
        ("\n  3.25\n", {"y": 3.25}),
        ("1 2.5", {"y_0": 1, "y_1": 2.5}),
        ("1\n2.5\n", {"y_0": 1, "y_1": 2.5}),
        (
            '[INFO] go\n{\n "a": 1, "ok": true, "note": "x",\n "in": {"b": [2, 3]}\n}\nbye',
            {"a": 1, "ok": 1, "in.b_0": 2, "in.b_1": 3},
        ),
        ('{"t": [0, 0.5, 1], "u": [1.5, 2.5, 4]}', SERIES),
        ('[{"t": 0, "u": 1.5}, {"t": 0.5, "u": 2.5}, {"t": 1, "u": 4}]', SERIES),
        ("a,b\n1,2\n", {"a": 1, "b": 2}),
        ("name,value\na,1\nb,2\n", {"a": 1, "b": 2}),
        ("solver 2.1 ready\ntime,u\n0,1.5\n0.5,2.5\n1,4\nfinished", SERIES),
        ("# t  u\n# [s] [m]\n0 1.5\n0.5 2.5\n1.0 4", SERIES),
        ("t;u\n0;1,5\n0,5;2,5\n1;4", SERIES),
        ("| t | u |\n|---|---|\n| 0 | 1.5 |\n| 0.5 | 2.5 |\n| 1 | 4 |", SERIES),
        ("t\tu\n0\t1.5\n0.5\t2.5\n1\t4\npeak=4", {"peak": 4} | SERIES),
        ("0 1.5\n0.5 2.5\n1 4", {"y_0": 1.5, "y_0.5": 2.5, "y_1": 4}),
        ("ill,well\n1,9\n2,8", {"ill_0": 1, "ill_1": 2, "well_0": 9, "well_1": 8}),
        ("Segmentation fault", {}),
        ("peak=0\nworking\nResult: peak=3.5", {"peak": 3.5}),
        ("max load (N) = 3\nmin load (N) = 1", {"max load": 3, "min load": 1}),
        ("time=3\nElapsed time: 0.1", {"time": 3}),
        ("n=1\na = 3.5 MPa, b = 0.2 %", {"n": 1, "a": 3.5, "b": 0.2}),
        (" U=   1.5    2.5\nv = [3, 4]", {"U_0": 1.5, "U_1": 2.5, "v_0": 3, "v_1": 4}),
        ("T( 1, 2) = 5", {"T(1,2)": 5}),
        ("{'a': np.float64(1.5), 'ok': True}", {"a": 1.5, "ok": 1}),
        ("Running...\n[1.  2.5]", {"y_0": 1, "y_1": 2.5}),
        ("t u\n0 1.5\nWARNING: small step\n0.5 2.5\nt u\n1 4", SERIES),
        ("t u\n0 1.5\n0.5 2.5\nWriting restart\n1 4", SERIES),
        ("t u\n0 1\n1 2\na b\n5 7", {"a": 5, "b": 7}),
        ("time (s)   u (m)\n0 1.5\n0.5 2.5\n1 4", SERIES),
        ("date,flow\n2024-01-01,1.5\n2024-01-02,2.5", {"flow_0": 1.5, "flow_1": 2.5}),
        ("0.5,2.5-,3\n1,4,5", {"y_0": 1, "y_1": 4, "y_2": 5}),
        ("status,a,b\nok,1.5,2", {"a": 1.5, "b": 2}),
    ],
)
def test_forms(text, expected):
    found = parse_outputs(text)
    assert found == expected
    assert list(found) == list(expected)


@pytest.mark.parametrize(
    "text", ["y=nan", "y=1\ny=******", '{"y": null}', "y\nNaN", "t,y\n0,1\n1,inf", "t,y\n0,1\n1"]
)
def test_what_marks_a_failure_is_never_passed_over(text):
    assert any(map(math.isnan, parse_outputs(text).values()))


def test_names_that_are_asked_for_are_found_anywhere():
    assert parse_outputs("dt=0.1\nThe peak stress = 3.5 at node 7", ["stress"])["stress"] == 3.5
    assert parse_outputs("1 2", ["a", "b"]) == {"a": 1, "b": 2}
    assert parse_outputs("1\n2\n3", ["u"]) == {"u_0": 1, "u_1": 2, "u_2": 3}
    assert parse_outputs("The peak load = 3\nn=1", ["peak load"])["peak load"] == 3


def test_long_lines_and_many_brackets_take_linear_time():
    assert parse_outputs("a" * 100_000 + ":\n" + "[INFO] go\n" * 20_000 + "y=1") == {"y": 1}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_encodings(encoding, tmp_path):
    (tmp_path / "out").write_bytes("höhe=1.5\r\n\x1b[1mb=2\x1b[0m\r\n".encode(encoding))
    assert parse_outputs(read_end(tmp_path / "out")) == {"höhe": 1.5, "b": 2}
