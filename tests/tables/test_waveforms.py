"""A waveform must give the same pulse however its table is written, or else say what is in doubt."""

import gzip
import math
import zipfile

import numpy as np
import pytest
from helpers import assert_close
from openpyxl import Workbook

from qosc_mech import QoscError, QoscWarning, load
from qosc_mech.scene.units import scene_units
from qosc_mech.scene.waveform_file import read_waveform

TIMES = np.arange(9) / 4  # µs
VALUES = np.array([0.02, 0.05, 0.1, 0.14, 0.15, 0.12, 0.08, 0.04, 0.01])  # MHz
AREA = np.trapezoid(VALUES, TIMES)
ROW_NUMBERS = np.arange(9)


def rows(*columns, separator=","):
    lines = [separator.join(f"{value:.14g}" for value in row) for row in zip(*columns, strict=True)]
    text = "\n".join(lines) + "\n"
    return text.replace(".", ",") if separator == ";" else text


PLAIN_ROWS = rows(TIMES, VALUES)


@pytest.fixture
def read(tmp_path):
    def read_text(text, **options):
        (tmp_path / "p.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_waveform(tmp_path / "p.csv", options, scene_units("MHz", "us"), is_rate=False)

    return read_text


def assert_is_the_pulse(samples, factor=1):
    assert_close(samples[0], TIMES, 1e-12)
    assert_close(samples[1], factor * VALUES, 1e-9)


def run_scene(tmp_path, text, term, units='units = { energy = "MHz", time = "us" }'):
    (tmp_path / "p.csv").write_text(text, "utf-8")
    scene = f'{units}\nsystem = {{ hamiltonian = "0*Z", state = 0 }}\nrun = {{ duration = 2 }}\n{term}'
    (tmp_path / "scene.toml").write_text(scene, "utf-8")
    (tmp_path / "far").mkdir(exist_ok=True)
    load(tmp_path / "scene.toml").save(tmp_path / "far" / "scene.toml")
    return load(tmp_path / "far" / "scene.toml").run().populations[-1]


@pytest.mark.parametrize(
    ("header", "time_factor", "value_factor"),
    [
        ("time (ns),amplitude (kHz)", 1e3, 1e3),
        ("t [µs],Ω [rad/μs]", 1, math.tau),
        ("t/s,Ω/2π/Hz", 1e-6, 1e6),
        ("t / ms,Ω/(2π) (GHz)", 1e-3, 1e-3),
        ("t_ns,omega_rad_per_s", 1e3, math.tau * 1e6),
        ("time_ps,amp_mhz", 1e6, 1),
        ("timeNs,amplitudekHz", 1e3, 1e3),
        ("TIME (NS),AMPLITUDE (KHZ)", 1e3, 1e3),
        ("Zeit in Nanosekunden;Amplitude in Kilohertz", 1e3, 1e3),
        ("Temps en millisecondes;Amplitude (radians par seconde)", 1e-3, math.tau * 1e6),
        ("Tiempo (segundos);Amplitud (kilohercios)", 1e-6, 1e3),
        ("Tempo in nanosecondi;Ampiezza [Mrad/s]", 1e3, math.tau),
        ("Tempo em microssegundos;Amplitude em gigahertz", 1, 1e-3),
        ("Tijd (nanoseconden);Amplitude (rad s⁻¹)", 1e3, math.tau * 1e6),
        ("time,amplitude\nns,kHz", 1e3, 1e3),
        ("Zeit;Wert\n[ns];[2π×kHz]", 1e3, 1e3),
        ("X,CH1\n(s),(Hz)", 1e-6, 1e6),
        ("ns,kHz", 1e3, 1e3),
        ("s,Hz", 1e-6, 1e6),
        ('"time\n(ns)","amplitude\n(kHz)"', 1e3, 1e3),
        ("t (10^-9 s),Ω(t) (1/us)", 1e3, math.tau),
        ("t (ns),E (neV)", 1e3, 4.135667696923859),  # h = 4.1357 neV/MHz
        ("t (ns),E (cm-1)", 1e3, 1 / 29979.2458),
        ("# time (ns) amplitude (kHz)", 1e3, 1e3),
        ("# time in ns, amplitude in kHz", 1e3, 1e3),
        ("# time / ns  Rabi frequency / kHz", 1e3, 1e3),
        ("Time base,slow\nPoints,9\nt,Ω(t)", 1, 1),
        ("t（ns）,Ω/2π in kHz", 1e3, 1e3),
        ("t_ns_corrected,rabi_kHz_ch1", 1e3, 1e3),
        ("tns,amplitude (in units of 2π kHz)", 1e3, 1e3),
        ("Points,9", 1, 1),
        ("A pulse of 40 ns", 1, 1),
    ],
)
def test_units_however_they_are_written(read, header, time_factor, value_factor):
    separator = " " if header.startswith("#") else ";" if ";" in header else ","
    assert_is_the_pulse(
        read(f"{header}\n" + rows(TIMES * time_factor, VALUES * value_factor, separator=separator))
    )


@pytest.mark.parametrize(
    ("text", "factor"),
    [
        (",time,value\n" + rows(ROW_NUMBERS, TIMES, VALUES), 1),
        (",0,1\n" + rows(ROW_NUMBERS, TIMES, VALUES), 1),
        ("0,1\n" + PLAIN_ROWS, 1),
        ("index,time,impulse\n" + rows(ROW_NUMBERS, TIMES, VALUES), 1),
        ("value,time\n" + rows(VALUES, TIMES), 1),
        ("t,v\n" + PLAIN_ROWS + "End of data\n", 1),
        ("t,Im (kHz),Re (MHz)\n" + rows(TIMES, 2e3 * VALUES, VALUES), 1 + 2j),
        ("t,I (kHz),Q\n" + rows(TIMES, 1e3 * VALUES, 2e3 * VALUES), 1 + 2j),
        ("t,Re(Ω),Im(Ω)\n" + rows(TIMES, VALUES, 2 * VALUES), 1 + 2j),
        ("t,amplitude,phase (°)\n" + rows(TIMES, VALUES, 90 + 0 * TIMES), 1j),
        (gzip.compress(PLAIN_ROWS.encode()), 1),
    ],
    ids=range(11),
)
def test_layouts(read, text, factor):
    assert_is_the_pulse(read(text), factor)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,q0,q1\n" + rows(TIMES, VALUES, VALUES), r't, q0, q1.*columns = \["t", "q1"\]'),
        ("t,v\n" + PLAIN_ROWS.replace("\n1,", "\n#REF!,"), "line 6: '#REF!' is no number"),
        ("t,v\n" + PLAIN_ROWS.replace("0.15", "0,15"), "line 6: has more numbers"),
        ("t,v\n" + PLAIN_ROWS.replace("0.15", "NA"), "line 6: 'NA' is no number"),
        (PLAIN_ROWS.replace("0.5,", "bad,"), "line 3: 'bad' is no number"),
        ("X,CH1,Start,Increment,\nSequence,Volt,0,0.25\n" + rows(ROW_NUMBERS, VALUES), "increment"),
        ("t;v\n0;0,5\n900;0,6\n1.000;0,7\n", "line 2: '0,5'.*one decimal mark"),
        ("t (ns),v\nus,MHz\n" + PLAIN_ROWS, "second unit"),
        (b"\0\0\0\x18ftypmp42\0\0\0\0" + bytes(range(256)), "is a film"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "is a picture"),
        (np.random.default_rng(0).bytes(5000), "binary data"),
        (b"PK\x03\x04" + bytes(40), "damaged zip"),
    ],
    ids=range(12),
)
def test_refusals_name_the_cause(read, text, words):
    with pytest.raises(QoscError, match=words):
        read(text)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("t,CH1 (mV)\n" + PLAIN_ROWS, "'mV' of 'CH1' is not converted"),
        ("t,v\njiffies,-\n" + PLAIN_ROWS, "'jiffies'"),
        ("time in jiffies,v\n" + PLAIN_ROWS, "'jiffies'"),
        ("# times are in ns\n" + PLAIN_ROWS, "line 1 names the unit ns"),
        ("Time unit: ns\nAmplitude unit: GHz\nt,v\n" + PLAIN_ROWS, "unit ns, and line 2 names the unit GHz"),
        ("Horizontal Units,s\nt,v\n" + PLAIN_ROWS, "line 1 names the unit s"),
        ("t,v\n" + PLAIN_ROWS + "# 3,0.5\n", "line 11 is left out"),
        ("t,v\n" + PLAIN_ROWS + "Mean,0.08\n", "line 11 is left out"),
        ("Length,9,," + PLAIN_ROWS.strip().replace("\n", "\n,,,"), "column 1 is left out"),
    ],
    ids=range(9),
)
def test_what_is_not_used_is_reported(read, text, words):
    with pytest.warns(QoscWarning, match=words):
        assert_is_the_pulse(read(text))


def test_numbers_that_may_be_no_samples_are_reported(read):
    with pytest.warns(QoscWarning, match="may be a header"):
        read("0,1\n" + rows(TIMES + 1, VALUES))
    with pytest.warns(QoscWarning, match="only to count"):
        read("sample,v\n" + rows(ROW_NUMBERS, VALUES))


def test_one_of_several_sheets_or_zipped_files_is_chosen_by_name(read, tmp_path):
    book = Workbook()
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        for name, factor in ("weak", 1), ("strong", 2):
            archive.writestr(name, rows(TIMES, factor * VALUES))
            sheet = book.create_sheet(name)
            for row in [["t (ns)", "value"], *zip(1e3 * TIMES, factor * VALUES, strict=True)]:
                sheet.append(row)
    book.save(tmp_path / "p.xlsx")
    for data in (tmp_path / "p.zip").read_bytes(), (tmp_path / "p.xlsx").read_bytes():
        with pytest.raises(QoscError, match=r"weak, strong.*name ="):
            read(data)
        assert_is_the_pulse(read(data, name="strong"), 2)


def test_a_pulse_in_other_units_turns_a_qubit_by_its_area(tmp_path):
    text = "t,q0,q1 (V)\n" + rows(1e3 * TIMES, TIMES, 1e3 * VALUES)
    options = 'columns = [1, "q1"], units = ["ns", "kHz"]'
    drive = f'[[drive]]\noperator = "X"\namplitude = {{ file = "p.csv", {options} }}'
    assert run_scene(tmp_path, text, drive)[1] == pytest.approx(math.sin(math.tau * AREA) ** 2, abs=1e-6)


def test_a_scene_without_units_says_that_it_converts_nothing(tmp_path):
    drive = '[[drive]]\noperator = "X"\namplitude = { file = "p.csv" }'
    with pytest.warns(QoscWarning, match=r"drive\[0\].amplitude: .*p.csv: the unit 'ns'.*no \[units\]"):
        populations = run_scene(tmp_path, "t (ns),v\n" + PLAIN_ROWS, drive, units="")
    assert populations[1] == pytest.approx(math.sin(AREA) ** 2, abs=1e-6)


JUMP = '[[jump]]\noperator = [[0, 0], [1, 0]]\nrate = { file = "p.csv" }'


@pytest.mark.parametrize(
    ("heading", "factor"), [("rate (1/ms)", 1), ("Γ/2π (kHz)", math.tau), ("Γ (2π kHz)", math.tau)]
)
def test_a_rate_is_converted_to_the_inverse_of_the_time_unit(tmp_path, heading, factor):
    populations = run_scene(tmp_path, f"t,{heading}\n" + rows(TIMES, 1e3 * VALUES), JUMP)
    assert populations[0] == pytest.approx(math.exp(-factor * AREA), abs=1e-6)


def test_a_rate_in_hertz_says_how_it_is_taken(tmp_path):
    with pytest.warns(QoscWarning, match="no factor 2π"):
        populations = run_scene(tmp_path, "t,rate (kHz)\n" + rows(TIMES, 1e3 * VALUES), JUMP)
    assert populations[0] == pytest.approx(math.exp(-AREA), abs=1e-6)
