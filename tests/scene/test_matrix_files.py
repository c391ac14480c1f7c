"""Matrices as programs write them, in text and in binary files, and files that must be refused."""

import gzip
import io
import pickle
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import qutip
import scipy.io
from helpers import assert_close, generators
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import expm

import qosc_mech
from qosc_mech import QoscError
from qosc_mech.matrices import dense
from qosc_mech.scene.matrix_files import read_matrix
from qosc_mech.scene.matrix_files.text import read_text_matrix

FILES = Path(__file__).parent / "matrices"
H = np.array([[1, 0.5 - 0.25j], [0.5 + 0.25j, -2]])
REAL = np.array([[1, 0.5], [0.5, -2]])
CAUSES = {
    "elided.txt": "left out",
    "empty.csv": "empty",
    "fortran_list_whole.txt": "rows or columns",
    "nan.csv": "not a finite number",
    "not_hermitian.csv": "not Hermitian",
    "not_square.csv": "not a square",
    "ragged.csv": "ragged",
}


@pytest.mark.parametrize("path", sorted((FILES / "read").iterdir()), ids=lambda path: path.name)
def test_a_matrix_file_runs_as_a_scene(cli, path):
    outcome = cli("run", path, "-o", "run.npz")
    assert (outcome.status, outcome.err) == (0, "")
    run = np.load("run.npz")
    assert_close(run["psi"], [expm(-1j * H * t)[:, 0] for t in run["t"]])
    # Three beats of the gap between its two energies.
    assert run["t"][-1] == pytest.approx(6 * np.pi / np.ptp(np.linalg.eigvalsh(H)), rel=0.02)


@pytest.mark.parametrize("path", sorted((FILES / "refuse").iterdir()), ids=lambda path: path.name)
def test_a_bad_matrix_file_is_refused_with_its_cause(cli, path):
    outcome = cli("verify", path)
    assert outcome.status == 2 and CAUSES[path.name] in outcome.err.replace(path.name, "")


SPELLINGS = [
    (H, "H =\n\n   1.0000 + 0.0000i   0.5000 - 0.2500i\n   0.5000 + 0.2500i  -2.0000 + 0.0000i\n"),
    (1e3 * REAL, ">> H\n\nH =\n\n   1.0e+03 *\n\n    1.0000    0.5000\n    0.5000   -2.0000\n"),
    (REAL, "H =\n Column 1:\n\n 1\n 0.5\n\n Column 2:\n\n 0.5\n -2\n"),
    (H, "H = [1, 0.5 - 0.25i;  % first row\n     0.5 + 0.25i, -2];"),
    (REAL, "H = [\n1 0.5\n0.5 -2\n]"),
    (REAL, "1 0.5; 0.5 -2"),
    (REAL, "1 0.5;\n0.5 -2;"),
    (H, "2×2 Matrix{ComplexF64}:\n 1.0+0.0im    0.5-0.25im\n 0.5+0.25im  -2.0+0.0im"),
    (H, "ComplexF64[1.0 + 0.0im 0.5 - 0.25im; 0.5 + 0.25im -2.0 + 0.0im]"),
    (REAL, "Rational{Int64}[1//1 1//2; 1//2 -2//1]"),
    (np.diag([1, 2]), "2×2 Diagonal{Int64, Vector{Int64}}:\n 1  ⋅\n ⋅  2"),
    (H, repr(H.astype("complex64"))),
    (H, f"In [3]: H\nOut[3]: \n{H!r}"),
    (H, str(H.tolist())),
    (H, str(qutip.Qobj(H))),
    (H, "Matrix([\n[1, 1/2 - I/4],\n[1/2 + I/4, -2]])"),
    (H, "Out[7]= {{1.`, 0.5` - 0.25` I},\n {0.5 + (2 I)/8, -Sqrt[4]}} // MatrixForm"),
    (H, "1\t1/2 - I/4\n1/2 + I/4\t-2"),
    (H, "2\n(1.0D+00, 0.0D+00) ( 5.0D-01,-2.5D-01)\n(5.0d-1,2.5d-1) (-2.0,0.0)"),
    (H, "(1,0),(0.5,-0.25)\n(0.5,0.25),(-2,0)"),
    (H, '"(1,0)","(0.5,-0.25)"\n"(0.5,0.25)","(-2,0)"'),
    (H, "(1,0;0,0) (0,5;-0,25)\n(0,5;0,25) (-2,0;0,0)"),
    (np.diag([1e-101, 1]), "0.1000-100 0.0\n0.0 1.0"),
    (REAL, "0,1\n1,0.5\n0.5,-2"),
    (REAL, "0,1,0.5\n1,0.5,-2"),
    (REAL, "     0    1\n0  1.0  0.5\n1  0.5 -2.0\n\n[2 rows x 2 columns]"),
    (REAL, "site,1,2\n1,1,0.5\n2,0.5,-2"),
    (REAL, ",+1,-1\n+1,1,0.5\n-1,0.5,-2"),
    (REAL, "Table 1\nH for 2 sites [1/cm]\n1 0.5\n0.5 -2\nFrom run 7, 2024-01-02"),
    (REAL, ",,,\n,,a,b\n,a,1,0.5\n,b,0.5,-2\n,,,"),
    (REAL, "site 1  1 0.5\nsite 2  0.5 -2"),
    (REAL, "     [,1] [,2]\n[1,]  1.0  0.5\n[2,]  0.5 -2.0"),
    (REAL, "| | a | b |\n|---|---|---|\n| a | 1 | 0.5 |\n| b | 0.5 | -2 |"),
    (REAL, "\\begin{pmatrix} 1 & \\frac{1}{2} \\\\ 0.5 & -2 \\end{pmatrix}"),
    (REAL, "sep=;\n1;0,5\n0,5;-2"),
    (REAL, "1,0 0,5\n0,5 −2,0"),
    (REAL, '1,"0,5"\n"0,5",-2'),
    (REAL, "1\xa0½\n5×10⁻¹\xa0–2"),
    (np.diag([1234.5, 2]), '"1,234.5",0\n0,2'),
    (np.diag([1234.5, 2]), "1.234,5;0\n0;2"),
    (np.array([[0, -1j], [1j, 0]]), "0 -1j\n1j 0"),
    (np.array([[0, -1j], [1j, 0]]) / np.sqrt(2), "0,-i/√2\ni/sqrt(2),0"),
    (REAL, "a,b,remarks\n1,0.5,checked\n0.5,-2,"),
    (np.eye(4), ",00,01,10,11\n00,1,0,0,0\n01,0,1,0,0\n10,0,0,1,0\n11,0,0,0,1"),
    (1e3 * REAL, "[1*10^3 1/2*10^3; 1/2*10^3 -2*10^3]"),
    (1e3 * REAL, "H = 1,0e+03*\n1 0,5\n0,5 -2"),
    (np.array([[0, 1.5], [1.5, 0]]), "0\t1 1/2\n1 1/2\t0"),
    (REAL, "H = [1 0.5; ...\n 0.5 -2]; %second"),
    (REAL, "import numpy as np\nH = np.array([[1, 0.5],\n   [0.5, -2]], complex)  #H\nprint(H)"),
    (H, str([list(row) for row in H])),
    (H, str(list(H))),
    (H, qutip.Qobj(H)._repr_latex_()),
    (REAL, r"$$H = \left[\begin{matrix}1 & \frac{1}{2}\\0.5 & -2\end{matrix}\right].$$"),
    (H, r"{{1, 0.5\[VeryThinSpace]-0.25 I}, {1/2 + Sqrt[1]/4 I, -2}}"),
    (np.array([[0, 1j], [-1j, 0]]), "0 I\n-I 0"),
    (REAL, "     a  \\\na  1.0   \nb  0.5   \n\n     b  \na  0.5  \nb -2.0"),
    (np.eye(2), "1,0\n0,1"),
    (np.array([[3]]), "3"),
]


@pytest.mark.parametrize(("matrix", "text"), SPELLINGS, ids=[ascii(text[:24]) for _, text in SPELLINGS])
def test_spellings(matrix, text):
    np.testing.assert_allclose(read_text_matrix(text, None), matrix, rtol=1e-15, strict=False)
    assert read_text_matrix(text, None).shape == matrix.shape


@pytest.mark.parametrize(
    "text",
    [
        "0.6\n0.8j",
        "0.6, 0.8i",
        "[0.6+0.j\n 0. +0.8j]",
        "[0.6+0.j  0. +0.8j]",
        "0,6\n0,8i",
        ",0\n0,(0.6+0j)\n1,0.8j",
        "psi\n3/5\n4*I/5",
        str(qutip.Qobj([0.6, 0.8j])),
    ],
)
def test_kets(text):
    assert_close(read_text_matrix(text, 2).ravel(), [0.6, 0.8j])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1,234;0\n0;2", "decimals or thousands"),
        ("1.234;0,5\n0,5;2", "line 1, cell 2"),
        ("1,,3\n4,5,6\n7,8,9", "line 1, cell 2 is empty"),
        ("1,0.5x\n0.5,2", "line 1, cell 2: '0.5x'"),
        ("1,0.5\nO.5,2", "line 2, cell 1: 'O.5'"),
        ("1,2,3\n2,#REF!,4\n3,4,5", "line 2, cell 2: '#REF!'"),
        ("0,1/2i\n1/2i,0", "1/2i"),
        ("1,(0.5)\n(0.5),2", r"\(0.5\)"),
        ("1.0000-0.5000\n-0.5000 2.0000", "1.0000-0.5000"),
        ("0.5*[1 0; 0 1]", "arithmetic"),
        ("H = -[1 0; 0 1]", "arithmetic"),
        ("[1 2i; -2i 1].'", "arithmetic"),
        ("[[1, 0], [0, 1", "do not close"),
        ("A = [1 0; 0 1]\nB = [0 1; 1 0]", "more than one"),
        ("1 0 0 0\n0 0 1 0", "real and imaginary"),
        ("  (0, 0)\t1.0\n  (1, 1)\t2.0", "sparse entries"),
        (",a,b\nb,1,2\na,2,1", "different orders"),
        (",a,b,Total\na,1,2,3\nb,2,1,3\nTotal,3,3,6", "totals"),
        ("n/a,0.5,0\n0.5,2,3\n0,3,4", "line 1, cell 1: 'n/a'"),
        (",0.5,0\n0.5,2,3\n0,3,4", "line 1, cell 1 is empty"),
        (",0,1\n0,5,\n1,6,", "is empty"),
        ("np.array([[1, 0], [0, 2]], dtype=complex) / 2", "arithmetic"),
        ("H = Pi {{0,1},{1,0}}", "arithmetic"),
        ("im[0 -1;1 0]", "arithmetic"),
        ("expm([1 0;0 -1])", "arithmetic"),
        ("H = [1 0; 0 -1];\nH = H/2;", "arithmetic"),
        ("H = \\frac{1}{2}\n\\begin{pmatrix}\n1 & 0 \\\\\n0 & 2\n\\end{pmatrix}", "arithmetic"),
        ("H = 2*pi*\\\nnp.array([[1,0],[0,-1]])", "factor"),
        ("×10⁻³\n1 0\n0 2", "factor"),
        ("Delta,g,g\ng,1,0\ng,0,2", "'g' is not a number"),
        (str(sparse.csr_array([[0, 0.5], [0.5, 0]])), "sparse entries"),
        ("row,col,value\n0,0,1\n0,1,0.5\n1,0,0.5", "Matrix Market"),
        ("hello", "no numbers"),
    ],
)
def test_what_is_unclear_is_never_guessed(text, words):
    with pytest.raises(QoscError, match=words):
        read_text_matrix(text, None)


def fortran_double(x):
    return f"{x:.16E}".replace("E", "D")


NUMBER_STYLES = {
    "python": lambda z: str(z),
    "matlab": lambda z: f"{z.real!r}{z.imag:+}i",
    "julia": lambda z: f"{z.real!r} {'-' if z.imag < 0 else '+'} {abs(z.imag)!r}im",
    "mathematica": lambda z: f"{z.real!r}{z.imag:+}*I".replace("e", "*^"),
    "fortran": lambda z: f"({fortran_double(z.real)},{fortran_double(z.imag)})",
    "fractions": lambda z: f"{Fraction(z.real)}+({Fraction(z.imag)})*I",
    "typeset": lambda z: f"{z.real!r}{z.imag:+}j".replace("-", "−"),
    "german": lambda z: f"{z.real:.17e}{z.imag:+.17e}i".replace(".", ","),
}


@settings(max_examples=300)
@given(
    generators,
    st.integers(2, 5),
    st.sampled_from(list(NUMBER_STYLES)),
    st.sampled_from([",", ", ", ";", "\t", " ", "   ", "|"]),
    st.sampled_from(["bare", "titled", "labelled", "numbered", "brackets"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
)
def test_what_is_written_in_any_style_reads_back(
    tmp_path_factory, rng, size, style, separator, frame, encoding, newline
):
    matrix = rng.normal(size=(size, size)) + 1j * rng.normal(size=(size, size))
    matrix *= 10.0 ** rng.integers(-20, 20)
    if style == "german" and "," in separator:
        separator = ";"
    rows = [[NUMBER_STYLES[style](complex(z)) for z in row] for row in matrix]
    if frame in {"labelled", "numbered"}:
        names = [f"site{i}" if frame == "labelled" else str(i) for i in range(size)]
        rows = [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]
    lines = [separator.join(row) for row in rows]
    if frame == "titled":
        lines = ["Größe der Kopplung", "", *lines]
    elif frame == "brackets":
        lines = [f"[{line}]" for line in lines]
    path = tmp_path_factory.mktemp("style") / "h.txt"
    path.write_bytes(newline.join(lines).encode(encoding))
    np.testing.assert_allclose(read_matrix(path), matrix, rtol=1e-15)


fragments = st.sampled_from(
    [*'0112.,;-+ij \t\n\n[]{}()/*e"#|', "1.5", "nan", "...", "Column 1", "1e3 *\n", "sqrt(", "9" * 400]
)


@pytest.mark.slow
@settings(max_examples=1000)
@given(st.text() | st.lists(fragments, max_size=30).map("".join), st.sampled_from([None, 2]))
@pytest.mark.filterwarnings("ignore:.*one triangle")
def test_any_text_gives_a_result_or_our_error(text, length):
    with suppress(QoscError):
        assert read_text_matrix(text, length).size


@pytest.mark.parametrize(
    "unit", ["[", "(", "1", " ", "a", "1,", "a ", "-", "[1]", "1.", "{{", '"', "a=", "\n", "(1,"]
)
def test_long_runs_of_one_thing_do_not_hang(unit):
    with pytest.raises(QoscError):
        read_text_matrix("x" + unit * 50_000 + "![1 2 x", None)


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def write_gzipped_text(path):
    text = io.BytesIO()
    np.savetxt(text, H)
    path.write_bytes(gzip.compress(text.getvalue()))


OCTAVE = "# name: n\n# type: scalar\n2\n\n"
OCTAVE += "# name: H\n# type: sparse complex matrix\n# nnz: 4\n# rows: 2\n# columns: 2\n"
WRITERS = {
    "dense.npz": lambda path: np.savez_compressed(path, H=H, size=2),
    "sparse.npz": lambda path: sparse.save_npz(path, sparse.csc_matrix(H)),
    "fortran-order.npy": lambda path: np.save(path, np.asfortranarray(H, ">c8")),
    "sparse.mat": lambda path: scipy.io.savemat(
        path, {"H": sparse.csc_array(H), "note": "mine"}, do_compression=True
    ),
    "old.mat": lambda path: scipy.io.savemat(path, {"H": H}, format="4"),
    "array.mtx": lambda path: scipy.io.mmwrite(path, H),
    "octave.txt": lambda path: path.write_text(
        OCTAVE + "1 1 (1,0)\n2 1 (0.5,0.25)\n1 2 (0.5,-0.25)\n2 2 (-2,0)\n"
    ),
    "book.xlsx": lambda path: write_workbook(
        path, H=[["Dimer"], [], [None, "a", "b"], ["a", 1.0, "0,5-0,25i"], ["b", "0,5+0,25i", -2]]
    ),
    "text.gz": write_gzipped_text,
    "legacy.csv": lambda path: path.write_bytes("Énergie\n1;0,5–0,25i\n0,5+0,25i;–2".encode("cp1252")),
    "cyrillic.csv": lambda path: path.write_bytes(
        "Гамильтониан димера\n1;0,5-0,25i\n0,5+0,25i;-2".encode("cp1251")
    ),
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.filterwarnings("ignore:.*was guessed to be")
def test_formats_and_their_damaged_copies(tmp_path, name):
    WRITERS[name](tmp_path / name)
    assert_close(dense(read_matrix(tmp_path / name)), H, 0)
    data = (tmp_path / name).read_bytes()
    for length in range(1, len(data), len(data) // 12):
        truncated = tmp_path / f"{length}-{name}"
        truncated.write_bytes(data[:length])
        with suppress(QoscError):
            read_matrix(truncated)


def test_several_arrays_need_a_name(cli, tmp_path):
    np.savez(tmp_path / "model.npz", H=H, psi=[0.6, 0.8])
    assert "(H, psi)" in cli("verify", "model.npz").err
    assert cli("new", "model.npz", "--name", "H").status == 0
    run = qosc_mech.load("model.toml").set({"system.state": {"file": "model.npz", "name": "psi"}}).run()
    assert_close(run.psi[-1], expm(-1j * H * run.t[-1]) @ [0.6, 0.8])
    assert "exists already" in cli("new", "model.npz", "--name", "H").err


def test_formulas_with_no_stored_value_are_not_taken_for_blanks(tmp_path):
    write_workbook(tmp_path / "h.xlsx", H=[["=1+1", "=1", "=1"], ["=1", 1, 0.5], ["=1", 0.5, 2]])
    with pytest.raises(QoscError, match="formulas"):
        read_matrix(tmp_path / "h.xlsx")


class TouchesAFileWhenUnpickled:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_pickles_are_never_loaded(cli, tmp_path):
    (tmp_path / "h.qu").write_bytes(pickle.dumps(TouchesAFileWhenUnpickled()))
    np.save(tmp_path / "h.npy", np.array([TouchesAFileWhenUnpickled()]))
    np.savez(tmp_path / "h.npz", H=np.array([TouchesAFileWhenUnpickled()]))
    for name in "h.qu", "h.npy", "h.npz":
        outcome = cli("verify", name)
        assert outcome.status == 2 and "numpy.save" in outcome.err
    assert not (tmp_path / "unpickled").exists()


def test_matlab_7_3_says_how_to_export(cli, tmp_path):
    (tmp_path / "h.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512) + b"\x89HDF\r\n")
    assert "-v7" in cli("verify", "h.mat").err


def test_file_references_survive_a_move_to_another_folder(cli, tmp_path):
    for folder in "data", "scenes", "far/away":
        (tmp_path / folder).mkdir(parents=True)
    np.savetxt(tmp_path / "data" / "h.txt", H)
    assert cli("new", "data/h.txt", "-o", "scenes/h.toml").status == 0
    assert cli("design", "scenes/h.toml", "-o", "far/away/better.toml", "--trials", "20").status == 0
    qosc_mech.load("data/h.txt").save("far/saved.toml")
    assert '"../../data/h.txt"' in (tmp_path / "far/away/better.toml").read_text("utf-8")
    assert [cli("verify", scene).status for scene in ("far/away/better.toml", "far/saved.toml")] == [0, 0]


@pytest.mark.parametrize("title", ["H (GHz)", "# H in cm^-1", "Energies / meV", "unit: kHz", "H [rad/us]"])
def test_a_title_that_names_another_unit_than_the_scenes_gives_a_warning(tmp_path, title):
    scene = tmp_path / "scene.toml"
    scene.write_text(
        'units = { energy = "MHz", time = "us" }\n'
        'system = { hamiltonian = { file = "h.txt" }, state = 0 }\nrun = { duration = 1 }'
    )
    (tmp_path / "h.txt").write_text(f"{title}\n1 2\n2 3\n")
    with pytest.warns(qosc_mech.QoscWarning, match="taken in the scene's unit, MHz"):
        qosc_mech.load(scene).run()
    (tmp_path / "h.txt").write_text("Couplings in the dimer (MHz)\n1 2\n2 3\n")
    assert_close(qosc_mech.load(scene).run().populations[0], [1, 0])
