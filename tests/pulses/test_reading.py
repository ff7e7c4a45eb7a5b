import io
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import qutip_pareto as qp

TIMES = 0.25 * np.arange(5)
I, Q = np.array([[0.125, -0.5, 0.75, 1e-3], [0.25, 0.0, -0.375, 0.5]])  # noqa: E741
CLEAN = "time,I,Q\n0,0.125,0.25\n0.25,-0.5,0\n0.5,0.75,-0.375\n0.75,1e-3,0.5\n"
BARE = CLEAN.split("\n", 1)[1]
BRUKER = """##TITLE= /opt/topspin/exp/stan/nmr/lists/wave/user/test.1000
##JCAMP-DX= 5.00 Bruker JCAMP library
##DATA TYPE= Shape Data
##ORIGIN= Bruker BioSpin GmbH
##OWNER= <nmrsu>
##$SHAPE_PARAMETERS= Type: Gauss ; Truncation Level: 1.0 ;
    Length of Pulse [usec] 1000.0
##MINX= 0.000000E00
##$SHAPE_MODE= 0
##NPOINTS= 4
##XYPOINTS= (XY..XY)
$$ amplitude, phase
1.000000E02, 0.000000E00
5.000000E01, 9.000000E01  $$ along y
2.500000E01, 1.800000E02
1.000000E01, 3.150000E02
##END=
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="pulse.csv", **arguments):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return qp.Pulse.read(path, **arguments)

    return read


def assert_is_the_pulse(pulse):
    assert pulse.times == pytest.approx(TIMES)
    assert pulse.controls == pytest.approx(np.array([I, Q]))


def saved(writer, *arguments, **keywords):
    stream = io.BytesIO()
    writer(stream, *arguments, **keywords)
    return stream.getvalue()


FRAME = pd.DataFrame({"t (ns)": TIMES[:-1], "I": I, "Q": Q})
FORMS = {
    "clean": CLEAN,
    "no header": BARE,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "spaces and decimal commas": CLEAN.replace(",", "  ").replace(".", ","),
    "quoted decimal commas": FRAME.to_csv(index=False, decimal=","),
    "units after spaces": "t [ns] I [V] Q [V]\n" + BARE.replace(",", " "),
    "title": "Pulse 3 of 12 May\nrate,4\n\n" + CLEAN,
    "units row": "time,I,Q\nns,V,V\n" + BARE,
    "comments": "# a, b\n" + CLEAN.replace("-0.5,0\n", "-0.5,0 # peak\n% next\n"),
    "empty rows": CLEAN.replace("\n", "\n,,\n\n"),
    "empty columns": "".join(f",{line},\n" for line in CLEAN.splitlines()),
    "notes": "".join(f"{line},fine\n" for line in CLEAN.splitlines()),
    "footer": CLEAN + "end of data\n",
    "typeset minus": CLEAN.replace("-", "−"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "Latin-1": CLEAN.replace("time", "time [µs]").encode("latin-1"),
    "pandas": FRAME.to_csv(),
    "time last": FRAME[["I", "Q", "t (ns)"]].to_csv(index=False),
    "widths": FRAME[["I", "Q"]].assign(duration=0.25).to_csv(index=False),
    "savetxt": saved(np.savetxt, FRAME.to_numpy(), header="t I Q"),
    "complex savetxt": saved(np.savetxt, np.transpose([TIMES[:-1], I + 1j * Q]), header="t w"),
    "complex MATLAB": "".join(
        f"{t} {a} {'+-'[int(b < 0)]} {abs(b)}i\n" for t, a, b in FRAME.values
    ),
    "npz of starts": saved(np.savez, t=TIMES[:-1], I=I, Q=Q),
    "npz of edges": saved(np.savez, tlist=TIMES, drive=I + 1j * Q),
    "npz with dt": saved(np.savez, dt=0.25, amps=np.transpose([I, Q])),
    "npy": saved(np.save, FRAME.to_numpy()),
    "mat": saved(savemat, {"t": TIMES[:-1], "u": [I, Q], "note": "x"}, do_compression=True),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_gives_the_same_pulse(read, form):
    assert_is_the_pulse(read(FORMS[form]))


@pytest.mark.parametrize("clock", [{"dt": 0.25}, {"duration": 1}])
def test_a_table_without_times_takes_them_from_the_caller(read, clock):
    assert_is_the_pulse(read(saved(np.savetxt, np.transpose([I, Q]) / 2), full_scale=2, **clock))
    assert_is_the_pulse(read(BARE, **clock))
    assert_is_the_pulse(read(FRAME[["I", "Q"]].to_csv(), **clock))


def test_columns_are_chosen_by_name_or_number(read):
    assert_is_the_pulse(read(FRAME[["t (ns)", "Q", "I"]].to_csv(index=False), columns=["I", 1]))
    assert_is_the_pulse(read(saved(np.savez, t=TIMES, Q=Q, I=I, log=[1, 2]), columns=["I", "Q"]))
    assert read("u\n0,5\n1,25\n", dt=1).controls.tolist() == [[0.5, 1.25]]
    assert read("I,Q\n0,5\n1,25\n", dt=2).controls.tolist() == [[0, 1], [5, 25]]


def test_a_last_slot_of_zeros_is_kept_or_asked_about(read):
    assert read(BARE + "1,0,0\n").duration == 1.25
    assert read(CLEAN + "1,0,0\n", duration=1.25).controls.shape == (2, 5)
    assert_is_the_pulse(read(CLEAN + "1,0,0\n", duration=1))


def test_uneven_and_rounded_times(read):
    assert read("t,u\n0,1\n1,2\n3,4\n", duration=7).times.tolist() == [0, 1, 3, 7]
    assert read("t,u\n0,1\n0.333,2\n0.667,4\n1,3\n").times == pytest.approx(np.arange(5) / 3)


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        (CLEAN[:-5], {}, "Line 5 has 2 cells.*cut short"),
        (CLEAN.replace("-0.5", ""), {}, "Line 3 has '' in column 2"),
        (CLEAN.replace("0.125", "n/a"), {}, "Line 2 has 'n/a'"),
        (BARE.replace("0.125", "n/a"), {}, "Line 1 has 'n/a'"),
        (CLEAN.replace("0,0.125", "n/a,0.125"), {}, "Line 2 has 'n/a'"),
        (CLEAN.replace("-0.5", "(0.5)"), {}, r"Line 3 has '\(0.5\)'"),
        (CLEAN.replace("0.25,-0.5", "#N/A,-0.5"), {}, "Line 3 has '#N/A'"),
        (CLEAN.replace("0.75,-", "nan,-"), {}, "Line 4 has 'nan'"),
        (CLEAN.replace("0.125", "__import__('os')"), {}, "Line 2 has"),
        (CLEAN.replace("0.5,0.75", "0.25,0.75"), {}, "does not rise in line 4"),
        (CLEAN.replace("0.75,1e-3", "1.0,1e-3"), {}, "uneven, most of all in line 5.*duration="),
        (CLEAN + "1,0,0\n", {}, "zeros in line 6 may mark the end"),
        (CLEAN + CLEAN, {}, "Line 6 has 'time'"),
        (CLEAN, {"dt": 1}, "dt = 1"),
        (CLEAN, {"duration": 0.75}, "line 5 would get no slot"),
        (CLEAN, {"dt": 1, "duration": 4}, "either dt or duration"),
        (CLEAN, {"columns": "X"}, "columns has 'X'.*'I', 'Q'"),
        (CLEAN.replace("I,Q", "amplitude,phase"), {}, "hold a phase"),
        (BARE, {"dt": 7}, "first column rises"),
        ("I,Q\n0.5,1\n0.2,1\n", {}, "Pass dt="),
        ("0,5\n1,25\n", {"dt": 1}, "decimal comma, or two numbers"),
        ("t\tu\n0\t1,250\n1\t2,500\n", {}, "line 2.*decimals or thousands"),
        ("0,1\n0.5,0.2\n0.1,0.3\n", {"dt": 1}, "header that numbers the columns"),
        (saved(np.savetxt, np.ones((2, 30))), {"dt": 1}, "transposed"),
        ("", {}, "no row of numbers"),
        (b"\x00\x01\x02", {}, "no text"),
        (BRUKER, {"dt": 1}, "Pass full_scale="),
        (BRUKER, {"full_scale": 1}, "Pass dt= or duration="),
        (BRUKER[:-10], {}, "without ##END="),
        (BRUKER.replace("NPOINTS= 4", "NPOINTS= 5"), {}, "Line 10 declares.*has 4"),
        (FORMS["npz of starts"][:-30], {}, "cut short"),
        (FORMS["mat"][:-30], {}, "cut short"),
        (saved(np.savez, u=np.array([print])), {}, "pickled objects"),
        (saved(np.savez, a=I, b=TIMES), {"dt": 1}, "Name those of the controls"),
        (saved(savemat, {"pulse": {"u": I}}), {}, "-struct"),
    ],
    ids=lambda own: own if isinstance(own, str) and "\n" not in own else "",
)
def test_an_ambiguous_or_damaged_file_gets_its_cause(read, content, arguments, message):
    with pytest.raises(ValueError, match=message):
        read(content, **arguments)


def test_an_array_that_declares_more_than_it_holds_is_not_allocated(read):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**12,)}
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("u.npy", saved(np.lib.format.write_array_header_1_0, header))
    with pytest.raises(ValueError, match="declares more"):
        read(stream.getvalue(), dt=1)


@pytest.mark.parametrize("name", ["Gaus1.1000", "shape", "wave.csv"])
def test_a_bruker_shape_from_the_description_of_the_format(read, name):
    pulse = read(BRUKER, name, duration=8, full_scale=2)
    assert pulse.times.tolist() == [0, 2, 4, 6, 8]
    expected = [[2, 0, -0.5, 0.02**0.5], [0, 1, 0, -(0.02**0.5)]]
    assert pulse.controls == pytest.approx(np.array(expected))


@given(
    suffix=st.sampled_from([".csv", ".npz", ".mat", ".shape", ".qasm"]),
    shape=st.tuples(st.integers(1, 2), st.integers(1, 6)),
    names=st.sampled_from([None, ["I", "Q"], ["time", "a;b"], ["=1", "2"]]),
    full_scale=st.sampled_from([None, 7e6]),
    conjugate=st.booleans(),
    ends_with_zero=st.booleans(),
    seed=st.integers(0, 99),
)
def test_every_exported_file_reads_back(
    tmp_path_factory, suffix, shape, names, full_scale, conjugate, ends_with_zero, seed
):
    samples = 1e6 * np.random.default_rng(seed).normal(size=shape)
    samples[:, -1] *= not ends_with_zero
    pulse = qp.Pulse(3e-9 * np.arange(shape[1] + 1), samples)
    path = tmp_path_factory.mktemp("pulse") / f"pulse{suffix}"
    labels = {"names": names and names[: shape[0]], "unit": "rad/s", "time_unit": "s"}
    pulse.export(path, full_scale=full_scale, conjugate=conjugate, **labels)
    back = qp.Pulse.read(path)
    assert back.times == pytest.approx(pulse.times, rel=1e-11, abs=0)
    assert back.controls == pytest.approx(samples, abs=1e-2)


@pytest.mark.parametrize("suffix", [".csv", ".shape", ".qasm"])
def test_an_exported_file_that_lost_its_end_is_refused(tmp_path, suffix):
    path = tmp_path / f"pulse{suffix}"
    qp.Pulse(TIMES, [I, Q]).export(path)
    path.write_text("\n".join(path.read_text().splitlines()[:-2]))
    with pytest.raises(ValueError, match="cut short"):
        qp.Pulse.read(path)
