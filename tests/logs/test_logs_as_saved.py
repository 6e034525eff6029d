import numpy as np
import pytest

import synth
from synth.logs.reader import Layout, read_log

PROBLEM = synth.build_problem(sample_time=0.5, states={"T": (-9, 2000)}, inputs={"Q": (0, 1)}, derivative={"T": "Q"})
PLAIN = "time,T,Q\n0,-1.5,0\n0.5,1200.25,1\n1.5,3,1\n"


def read(tmp_path, content, **layout):
    (path := tmp_path / "log.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    Layout(**layout).check(PROBLEM)
    return read_log(PROBLEM, path, Layout(**layout), "log.csv")


def timed(*times, heading="time"):
    return "".join(
        map(
            ";".join, zip((heading, *times), ("T\t", "-1.5", "1200.25", "3"), ("Q\n", "0\n", "1\n", "1\n"), strict=True)
        )
    )


SAME = {
    "plain": PLAIN,
    "mark": PLAIN.encode("utf-8-sig"),
    "utf-16": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "code page": PLAIN.replace(",T,", ",T (°C),").encode("cp1252"),
    "old mac": PLAIN.replace("\n", "\r"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "thousands": "time;T;Q\n0;−1,5;0\n0,5;1.200,25;1\n1,5;3;1\n",
    "quoted commas": 'time,T,Q\n0,"-1,5",0\n"0,5","1200,25",1\n"1,5",3,1\n',
    "title and empty rows": "Step test of T, by hand\n\n" + PLAIN.replace("\n", "\n,,\n\n"),
    "index and extras": ',Q,note,t,T\n0,0,cold,0,-1.5\n1,1,,0.5,1200.25\n2,1,"a, b",1.5,3\n',
    "savetxt": "# time T Q\n0.0e0 -1.5e0 0\n 5e-1  1.20025e3 1\n1.5 3 1\n",
    "units row": "Time,t,q\nms,°C,%\n0,-1.5,off\n500,1200.25,ON\n1500,3,TRUE\n",
    "headings again": PLAIN.replace("1.5,3", "time,T,Q\n# paused\n1.5,3"),
    "cut short": PLAIN + "2.0,4",
    "newest first": "time,T,Q\n1.5,3,1\n0.5,1200.25,1\n0,-1.5,0\n",
    "millis": timed("7000", "7500", "8500", heading="millis"),
    "unit in heading": timed("0", "500000", "1500000", heading="Time [µs]"),
    "epoch": timed("1700000000.25", "1700000000.75", "1700000001.75", heading="timestamp"),
    "iso": timed("2024-01-31T23:59:59.5Z", "2024-02-01T00:00:00Z", "2024-02-01T00:00:01Z"),
    "midnight": timed("23:59:59,5", "00:00:00", "00:00:01"),
    "month first": timed("1/2/2024 11:59:59.5 PM", "1/3/2024 12:00:00 AM", "1/3/2024 12:00:01 AM"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_each_way_of_saving_gives_the_same_log(tmp_path, content):
    log = read(tmp_path, content)
    assert (log.stamps - log.stamps[0]) * log.time_unit == pytest.approx([0, 0.5, 1.5])
    assert np.hstack([log.readings, log.inputs]).tolist() == [[-1.5, 0], [1200.25, 1], [3, 1]]


def test_options_name_or_number_the_columns(tmp_path):
    log = read(tmp_path, "0 7 1\n250 8 0\n", columns={"time": 1, "T": "2", "Q": None}, time_unit="ms")
    assert (log.stamps.tolist(), log.time_unit, log.readings.tolist()) == ([0, 250], 1e-3, [[7], [8]])
    assert np.isnan(log.inputs).all()
    log = read(tmp_path, 'Temp,Q\n"1,250",0\n,1\n"2,500",1\n', columns={"T": "Temp"}, decimal=".")
    assert np.nan_to_num(log.readings).tolist() == [[1250], [0], [2500]]
    assert log.stamps is None
    assert "one sample apart" in log.notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no table"),
        (b"PK\3\4", "workbook"),
        ("time,T,Q\n", "two rows"),
        ("time,Temp,Q\n0,1,1\n1,2,1\n", "no column is called 'T'. It has 'time', 'Temp', 'Q'. Give --column T="),
        ("0,1,1\n1,2,1\n", "It has no headings"),
        ("time,T,T,Q\n0,1,1,1\n1,2,1,1\n", "columns 2 and 3"),
        (PLAIN.replace("3,1", "ERR,1"), "line 4, column 'T': 'ERR' is not a number"),
        (PLAIN.replace("3,1", "inf,1"), "line 4, column 'T'"),
        (PLAIN.replace("1200.25", "1200,25"), "line 3 has 4 cells"),
        (PLAIN.replace("1200.25,", ""), "line 3 has only 2"),
        (PLAIN.replace("0.5,", ","), "line 3 has no time"),
        (PLAIN + "0,1,1\n", "line 5: the time goes back"),
        ('time,T,Q\n0,"1,250",0\n1,"2,500",1\n', "--decimal"),
        ("time;T;Q\n0;1,5;0\n1;2.5;1\n", "line 3, column 'T'"),
        (timed("0", "500", "1000"), "--time-unit"),
        ("Zeit,T,Q\n" + "".join(f"{k / 2},1,0\n" for k in range(9)), "'Zeit' rises like one"),
    ],
)
def test_what_is_broken_or_ambiguous_is_refused_with_its_cause(tmp_path, content, cause):
    with pytest.raises(synth.BadInput, match=f"log.csv: .*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "layout", [{"columns": {"U": "T"}}, {"columns": {"T": 9}}, {"time_unit": "d"}, {"decimal": ";"}]
)
def test_wrong_options_are_refused(tmp_path, layout):
    with pytest.raises(synth.BadInput):
        read(tmp_path, PLAIN, **layout)


def test_a_map_needs_whole_steps():
    problem = synth.build_problem(sample_time=2, states={"x": (0, 9)}, inputs={"u": (0, 1)}, next={"x": "x + u"})
    assert not synth.replay(problem, {"t": [0, 2.1, 8], "u": [1, 1, 1], "x": [0, 1, 4]}).contradicted
    with pytest.raises(synth.BadInput, match=r"line 3: it comes 1\.5 steps"):
        synth.replay(problem, {"t": [0, 2, 5], "u": [1, 1, 1], "x": [0, 1, 2]})
