"""A drawer must give the springs that it lists in any language, and report whatever it leaves out."""

import pytest
from openpyxl import Workbook

from qosc_mech import QoscError, QoscWarning
from qosc_mech.mechanics.bench.dimensions import StockSpring
from qosc_mech.realize.bench.drawer import Drawer, read_drawer

SPRINGS = [StockSpring("red", 3.2, 0.08, 0.3, 0.004), StockSpring("blue", 6.5, 0.12, 0.38, 0.007)]
ROWS = "red;3,2;80;300;4;2\nblue;6,5;120;380;7;4\n"


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "drawer.csv").write_text(text, "utf-8")
        return read_drawer(tmp_path / "drawer.csv")

    return read_text


@pytest.mark.parametrize(
    "header",
    [
        "name;spring rate (N/m);free length (mm);extended length (mm);mass (g);pcs",
        "Spring;rate in N/m;free length in mm;longest in mm;mass in g;Quantity (pcs)",
        "label;k_N_per_m;L0_mm;L_max_mm;m_g;qty",
        "part no.;spring constant k / N m⁻¹;rest length / mm;max. length / mm;weight / g;number",
        "Bezeichnung;Federkonstante [N/m];Ungespannte Länge [mm];Maximale Länge [mm];Gewicht [g];Stück",
        "Feder;Federrate in Newton pro Meter;Ruhelänge in Millimetern;Maximallänge;Masse in Gramm;Anzahl",
        "Nom;Raideur (N.m-1);Longueur à vide (mm);Longueur maximale (mm);Masse (g);Nombre",
        "Nombre;Constante elástica (N/m);Longitud en reposo (mm);Largo máximo en mm;Masa (gramos);Cantidad",
        "Nome;Costante della molla (N/m);Lunghezza a riposo (mm);Lunghezza massima (mm);Massa (g);Quantità",
        "Nome;Constante da mola (N/m);Comprimento livre (mm);Comprimento máximo (mm);Massa (g);Quantidade",
        "Naam;Veerconstante (N/m);Rustlengte (mm);Maximale lengte (mm);Massa (g);Aantal",
        "Springs, by rate and length\nname;rate;length;longest;mass;count\n;N/m;mm;mm;g;-",
    ],
)
def test_headers_in_many_languages(read, header):
    assert read(f"{header}\n{ROWS}") == Drawer(SPRINGS, [2, 4])


def test_units_in_the_cells_and_a_greatest_extension(read):
    text = "name,rate,length,max extension,mass\nred,0.032 N/cm,8 cm,0.22m,4 g\nblue,6.5,120,260,0.007 kg\n"
    assert read(text).springs == SPRINGS


def test_a_workbook(tmp_path):
    book = Workbook()
    for row in [
        ["name", "rate\n(N/mm)", "length (cm)", "longest", "mass", "count"],
        ["red", 0.0032, 8, 300, "4", 2],
    ]:
        book.active.append(row)
    book.save(tmp_path / "drawer.xlsx")
    assert read_drawer(tmp_path / "drawer.xlsx") == Drawer(SPRINGS[:1], [2])


def test_a_hash_before_a_number_is_a_name_and_a_spring_in_a_comment_is_reported(read):
    with pytest.warns(QoscWarning, match="line 5 is left out"):
        drawer = read("name,rate,length\n#1,7,110\n# these are new\n#2,4,110\n#lost,25,110\n")
    assert [spring.name for spring in drawer.springs] == ["#1", "#2"]


def test_an_unknown_column_is_reported(read):
    with pytest.warns(QoscWarning, match=r"'max load \(N\)', 'kpl'.*any number of each"):
        read("name,rate,length,max load (N),kpl\nred,7,110,2,1\n")


def test_a_first_column_of_numbers_is_a_label(read):
    with pytest.warns(QoscWarning, match="'number' is taken for a label"):
        drawer = read("number,rate,length\n1,7,110\n2,4,110\n")
    assert [spring.name for spring in drawer.springs] == ["1", "2"] and min(drawer.counts) > 100


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rate,length,qty,stock\n7,110,1,2", "'qty' and 'stock'"),
        ("rate,length,count\n7,110,1.5", "no whole number"),
        ("rate;length\n1,200;110", "ambiguous"),
        ("rate;length\n1.200;110\n3,5;110", "thousands"),
        ("rate,length\n3,2,110", "more cells"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, words):
    with pytest.raises(QoscError, match=words):
        read(text)
