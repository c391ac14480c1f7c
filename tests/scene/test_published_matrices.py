"""Matrices as papers print them: with captions, with labels that look like numbers, or as one triangle."""

import struct

import numpy as np
import openpyxl
import pytest
from helpers import assert_close
from scipy.linalg import expm

from qosc_mech import QoscError, QoscWarning
from qosc_mech.errors import redirect_warnings
from qosc_mech.scene.matrix_files import read_matrix

H = np.array([[100, -20, 5], [-20, 200, 30], [5, 30, 300]])
ROWS = ["100,-20,5", "-20,200,30", "5,30,300"]


def labelled(*names, corner=""):
    """Return H as CSV, with these names over its columns and in front of its rows."""
    return "\n".join([",".join([corner, *names]), *map(",".join, zip(names, ROWS, strict=True))])


@pytest.fixture
def read(tmp_path):
    """Return a function that writes text or bytes to a file, and reads the matrix in it."""

    def read(content, name="h.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_matrix(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "text",
    [
        labelled("602", "603", "611"),
        labelled("602", "603", "604", corner="site"),
        labelled("I", "II", "III"),
        labelled("I", "II", "III").replace(",", " "),
        labelled("g", "e", "i"),
        "Table 2\n" + labelled("sigma", "pi", "delta"),
        "\\begin{tabular}{@{}l|rrr@{}}\\toprule\n & $a$ & $b$ & $c$ \\\\ \\midrule\n"
        "$a$ & \\textbf{100} & $-20$ & 5 \\\\[2pt]\n$b$ & --20 & $\\mathbf{200}$ & 30 \\\\ % check\n"
        "$c$ & 5 & 30 & 300 \\\\ \\hline\n\\end{tabular}",
        "a 3 x 3 matrix of 10 x 10\n" + "\n".join(ROWS),
    ],
)
def test_labels_and_tables_are_read(read, text):
    assert_close(read(text), H, 0)


@pytest.mark.parametrize(
    "text",
    [
        "100\n-20 200\n5 30 300",
        "100,,\n-20,200,\n5,30,300",
        "100  -20    5\n     200   30\n          300",
        "energies\n;x;y;z\nx;100;-20;5\ny;;200;30\nz;;;300",
        ",1,2,3\n1,100,-20,5\n2,,200,30\n3,,,300",
        "I II III\nI 100\nII -20 200\nIII 5 30 300",
        "I 100\nII -20 200\nIII 5 30 300",
    ],
)
def test_a_triangle_is_mirrored_with_a_note_every_time(read, text, tmp_path):
    with pytest.warns(QoscWarning, match="one triangle"):
        assert_close(read(text), H, 0)
    with pytest.warns(QoscWarning, match="one triangle"):
        read_matrix(tmp_path / "h.txt")


def test_a_complex_triangle_is_conjugated_and_a_sheet_may_hold_one(read, tmp_path):
    book = openpyxl.Workbook()
    for row in [100, -20, 5], [None, 200, 30], [None, None, 300]:
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    with pytest.warns(QoscWarning, match="one triangle"):
        assert_close(read("1,2+3i\n,4"), [[1, 2 + 3j], [2 - 3j, 4]], 0)
        assert_close(read_matrix(tmp_path / "h.xlsx"), H, 0)


def test_a_first_row_may_equal_the_numbers_of_the_columns(read):
    assert_close(read("1 2 3\n1 2 3\n2 5 6\n3 6 7"), [[1, 2, 3], [2, 5, 6], [3, 6, 7]], 0)


def test_big_endian_matlab_4(read):
    assert_close(
        read(struct.pack(">5i", 1000, 3, 3, 0, 2) + b"H\0" + H.astype(">f8").tobytes(), "h.mat"), H, 0
    )


@pytest.mark.parametrize(("imaginary", "delimiter"), [(0, " "), (0, ","), (1j, " ")])
def test_large_plain_text(tmp_path, imaginary, delimiter):
    matrix = np.random.default_rng(0).normal(size=(300, 300, 2)) @ [1, imaginary]
    np.savetxt(tmp_path / "h.txt", matrix, delimiter=delimiter, header="sites")
    assert_close(read_matrix(tmp_path / "h.txt"), matrix, 0)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2", "cut short"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 2", "cut short"),
        ("%%MatrixMarket matrix array integer symmetric\n2 2\n1\n2.5\n3", "says integer"),
        ("%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 2 3\n2 1 3", "both triangles"),
        (" written on 1Jan2020\n 2\n 1\n 1\n" + " 0 0 0 1 1 0.500000 0.000000\n" * 4, "Wannier90"),
        (b"header".ljust(512) + b"\x89HDF\r\n\x1a\n", "HDF5"),
        ("3\n1 100\n2 -20 200\n3 5 30 300", "ragged"),
        ("100\n-20 200\n5 300", "line 3 has 2 values where that needs 3"),
    ],
)
def test_what_would_be_misread_is_refused(read, content, cause):
    with pytest.raises(QoscError, match=cause):
        read(content)


def test_matrix_market_takes_a_plus(read):
    assert_close(
        read("%%MatrixMarket matrix array integer symmetric\n2 2\n+1\n-2\n+3"), [[1, -2], [-2, 3]], 0
    )


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        ("couplings ×10^-3\n1 2\n2 3", "factor"),
        ("# in units of 100 meV\n1 2 0\n2 3 0\n0 0 1\n", "factor"),
        ("H / 10^3 Hz\n1 2\n2 3", "factor"),
        ("0 1 2\n1 5 3\n2 3 7", "count 0, 1, 2"),
        ("énergies\n1 2\n2 3".encode("cp1252"), "guessed"),
    ],
)
def test_a_doubtful_reading_gives_a_warning(read, content, doubt):
    with pytest.warns(QoscWarning, match=doubt):
        read(content)


@pytest.mark.parametrize("written", [np.triu(H), H + 0.1 * (np.eye(3, k=1) - np.eye(3, k=-1))])
def test_the_advice_to_symmetrize_works(cli, written):
    np.savetxt("h.txt", written)
    refusal = cli("verify", "h.txt")
    assert refusal.status == 2 and "hermitian = false" not in refusal.err
    advised_option = refusal.err.split()[-2:]
    assert cli("run", "h.txt", "-o", "set.npz", *advised_option).status == 0
    assert cli("new", "h.txt", "--symmetrize").status == 0
    assert cli("run", "h.toml", "-o", "new.npz").status == 0
    for run in map(np.load, ("set.npz", "new.npz")):
        assert_close(run["psi"], [expm(-1j * H * t)[:, 0] for t in run["t"]])


LABELS = {"letters": "ABCDFGH", "pigments": [f"BChl {n}" for n in range(1, 8)], "numbers": range(602, 609)}


def triangle_cells(size, is_upper):
    """Return a random symmetric matrix, and its cells as text with one triangle left empty."""
    half = np.triu(np.random.default_rng(size).integers(-999, 999, (size, size)) + 0.5)
    whole = half + np.triu(half, 1).T
    return whole, [[str(value) if value else "" for value in row] for row in (half if is_upper else half.T)]


def printed(cells, labels, separator):
    """Return the cells as a paper would print them, with a caption and labels of the chosen kind."""
    names = [str(name) for name in LABELS[labels]][: len(cells)]
    rows = [["", *names], *([name, *row] for name, row in zip(names, cells, strict=True))]
    return "Table 2. Site energies at 77 K\n" + "\n".join(map(separator.join, rows))


@pytest.mark.parametrize("size", [3, 4, 7])
@pytest.mark.parametrize("is_upper", [True, False])
@pytest.mark.parametrize("separator", [",", "\t", "  "])
@pytest.mark.parametrize("labels", LABELS)
def test_a_labelled_triangle_is_read_and_a_typo_in_it_is_found(read, size, is_upper, separator, labels):
    whole, cells = triangle_cells(size, is_upper)
    with pytest.warns(QoscWarning, match="one triangle"):
        assert_close(read(printed(cells, labels, separator)), whole, 0)
    for typo in ([], ["3O.8"], ["1.5", "2.5"]):
        damaged = [*cells[:1], [*cells[1][:1], *typo, *cells[1][2:]], *cells[2:]]
        notes = []
        try:
            with redirect_warnings(notes.append):
                read(printed(damaged, labels, separator), f"{len(typo)}.txt")
        except QoscError as error:
            assert "line 4" in str(error)
        else:  # spaces inside labels hide the header
            assert (labels, separator) == ("pigments", "  ")
            assert "looks like a row" in notes[0]


@pytest.mark.parametrize(
    "text",
    [
        ",A,C,B\nA,1,2,3\nB,,4,5\nC,,,6",
        ",A,B,C,D\nA,1\nB,2,3\nC,4,5,6",
        ",I,III,II\nI,1\nII,2,3\nIII,4,5,6",
    ],
)
def test_a_triangle_whose_header_disagrees_with_its_rows_is_refused(read, text):
    with pytest.raises(QoscError, match="same levels in the same order"):
        read(text)


def test_i_is_a_numeral_among_labels_and_imaginary_among_numbers(read):
    assert_close(read("I 1 -I\nII I 2"), np.array([[1, -1j], [1j, 2]]), 0)


def test_a_short_row_without_a_header_is_not_dropped_in_silence(read):
    with pytest.warns(QoscWarning, match="line 1 was left out"):
        read("A 7.5\nB 2 3\nC 4 5")


@pytest.mark.parametrize(
    "text, cause",
    [
        (";A;B;C\nA;12 410;2;3\nB;;12 530;5\nC;;;12 210", "'12 410' is not a number"),
        ("12 410;2;3\n;12 530;5\n;;12 210", "'12 410' is not a number"),
        (",A,B,C,D\nA,1,2,3,\nB,,4,5,\nC,,,6,\nD,,,,", "names more levels"),
        (",A,B,C,D\nA,n/a\nB,2,3\nC,4,5,6\nD,7,8,9,1", "line 2: 'n/a'"),
        (",A,B,C,D\nA,\nB,2,3\nC,4,5,6\nD,7,8,9,1", "line 2 has 0 values"),
        (",A,B,C,D\nA,1\nB,nan,3\nC,4,5,6\nD,7,8,9,1", "line 3: 'nan' is not finite"),
    ],
)
def test_a_damaged_diagonal_or_corner_of_a_triangle_is_named(read, text, cause):
    with pytest.raises(QoscError, match=cause), redirect_warnings():
        read(text)
