import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite
from support import write

import harness
from harness import InputError, InputFile, read_column, read_table

pytestmark = pytest.mark.filterwarnings("ignore::harness.HarnessWarning")
CLEAN = "1.5,2,3\n4,-5.25,6\n7,8,9\n"
VALUES = [[1.5, 2, 3], [4, -5.25, 6], [7, 8, 9]]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        "a,b,c\n" + CLEAN,
        "My table\n\na,b,c\n" + CLEAN,
        "My table,,\n,,\na,b,c\n" + CLEAN + ",,\n",
        "# a comment\n" + CLEAN,
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("größe,b,c\r\n" + CLEAN.replace("\n", "\r\n")).encode("cp1252"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "   ").replace(".", ","),
        CLEAN.replace(",", " , "),
        CLEAN.replace("\n", ",\n"),
        '"1,5","2","3"\n"4","-5,25","6"\n"7","8","9"',
    ],
    ids=range(13),
)
def test_however_a_table_was_saved(tmp_path, content):
    path = write(tmp_path, "TABLE.CSV", content)
    assert InputFile(path).kind == "table"
    assert read_table(path).matrix().tolist() == VALUES


@pytest.mark.parametrize(
    "content", ["1.5\n2\n-3.25\n", "value\n1,5\n2\n\n-3,25", "1,5\n2,0\n-3,25", "1.5,\n2,\n-3.25,"]
)
def test_however_a_column_was_saved(tmp_path, content):
    path = write(tmp_path, "numbers.txt", content)
    assert InputFile(path).kind == "column"
    assert read_column(path).tolist() == [1.5, 2, -3.25]


@pytest.mark.parametrize("cell", ["1\xa0250,5", "1 250,5", "1'250,5", "1.250,5"])
def test_marks_between_thousands(tmp_path, cell):
    table = read_table(write(tmp_path, "table.csv", f"{cell};2\n3,5;4\n"))
    assert table.matrix().tolist() == [[1250.5, 2], [3.5, 4]]


def test_a_spreadsheet_error_is_no_comment(tmp_path):
    with pytest.raises(InputError, match="line 2: '#DIV/0!'"):
        read_column(write(tmp_path, "numbers.csv", "1\n#DIV/0!\n3\n"))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN + "1,2\n", "line 4: this row has 2 fields"),
        (CLEAN + "1,2,3,4\n", "line 4: this row has 4 fields"),
        (CLEAN.replace("8", "8x"), "line 3: '8x' is not a finite number"),
        (CLEAN.replace("1.5", "1.5x"), "line 1: '1.5x'"),
        (CLEAN.replace("8", "nan"), "line 3: NaN"),
        ('"1,234",1\n"2,345",2\n', "decimal comma or a thousands separator"),
        (" \n", "empty"),
    ],
)
def test_bad_tables(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read_table(write(tmp_path, "table.csv", content)).matrix()


def test_matrix_market_with_a_right_hand_side(tmp_path):
    text = "%%MatrixMarket matrix coordinate real symmetric\n2 2 3\n1 1 2\n2 1 1\n2 2 3\n"
    matrix, rhs = write(tmp_path, "a.mtx", text), write(tmp_path, "b.txt", "4\n7\n")
    assert harness.solve(matrix, f"linear-system:rhs={rhs}").x == pytest.approx([1, 2], abs=1e-4)
    with pytest.raises(InputError, match="rhs=FILE"):
        harness.solve(matrix)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[("$12.5", 12.5), ("-$12.5", -12.5), ("$-12.5", -12.5), ("($1,250.00)", -1250)],
        *[
            ("12,5 €", 12.5),
            ("R$ 1.250,5", 1250.5),
            ("£3", 3),
            ("12.5%", 0.125),
            ("−2,5 %", -0.025),
        ],
        *[("1.5D+03", 1500), ("2d-1", 0.2), ("+7", 7), ("+.5E1", 5)],
    ],
)
def test_numbers_as_typed_are_the_same_in_every_format(tmp_path, cell, value):
    assert read_column(write(tmp_path, "a.csv", f'"{cell}"\n1\n2\n')).tolist() == [value, 1, 2]
    if " " not in cell:
        matrix = write(tmp_path, "a.mtx", f"%%MatrixMarket matrix array real general\n1 1\n{cell}")
        assert harness.read_matrix_market(matrix)[0, 0] == value
        assert harness.read_libsvm(write(tmp_path, "a.svm", f"1 0:{cell}"))[0][0, 0] == value


@pytest.mark.parametrize(
    "cell",
    [
        "#DIV/0!",
        "#¡VALOR!",
        "#NV",
        "#####",
        "Err:502",
        "NA",
        "97.5 kg",
        "~12",
        "<5",
        "O.5",
        "about 1.5",
        "-",
    ],
)
def test_a_first_cell_that_might_be_a_value_is_refused_by_line(tmp_path, cell):
    with pytest.raises(InputError, match="line 1"):
        read_column(write(tmp_path, "a.csv", f"{cell}\n1\n2\n3\n"))


@pytest.mark.parametrize(
    ("content", "line"),
    [('""\n1\n2\n', 1), ('score\n""\n1\n2\n', 2), ("1,\n,\n2,\n", 2), ("1.5,,2.5,3\n", 1)],
)
def test_a_missing_value_shifts_no_position(tmp_path, content, line):
    with pytest.raises(InputError, match=f"line {line}: a number is missing"):
        read_column(write(tmp_path, "a.csv", content))


BODY = "".join(f"{k % 5}.5,{k * k % 7}.25,{k % 3}.1,{k % 2}\n" for k in range(12))


@pytest.mark.parametrize(
    ("top", "said"),
    [
        ("2019,2020,2021,2022\n", "line 1: taking '2019, .* as the header"),
        ("1,2,3,4\n", "as the header"),
        ("400.5,410.2,420.9,class\n", "as the header"),
        ("Survey of March\na,b,c,d\n", "line 1: taking 'Survey of March' as a title"),
        ("2021 survey results,,,\na,b,c,d\n", "as a title"),
    ],
)
def test_a_doubtful_header_or_a_title_is_told(tmp_path, top, said):
    with pytest.warns(harness.HarnessWarning, match=said):
        table = read_table(write(tmp_path, "a.csv", top + BODY))
    assert table.matrix()[0].tolist() == [0.5, 0.25, 0.1, 0] and len(table.lines) == 12


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text", ["1,2,3\n4,5,6\n7,8,10\n", "2019,2020\n2021,1999\n", "9,1,4,0\n" + BODY]
)
def test_a_first_row_of_ordinary_numbers_is_no_header(tmp_path, text):
    assert len(read_table(write(tmp_path, "a.csv", text)).lines) == text.count("\n")


def test_a_columns_header_and_blank_lines_are_told(tmp_path):
    with pytest.warns(harness.HarnessWarning) as heard:
        read_column(write(tmp_path, "a.csv", "score\n1\n\n2\n3\n"))
    assert "'score' as the header" in str(heard[0].message)
    assert "line 3: skipping 1 blank line" in str(heard[1].message)


def test_measurements_with_a_unit_do_not_become_categories(tmp_path):
    text = "weight,size,label\n" + "".join(f"{k}.5 kg,{k % 4},{k % 2}\n" for k in range(20))
    with pytest.raises(InputError, match=r"line 2: '0.5 kg' is not a finite number"):
        harness.solve(write(tmp_path, "a.csv", text), "linear-svm")


def test_a_long_table_is_read_whole(tmp_path):
    numbers = np.arange(250_000.0).reshape(-1, 5) + 0.5
    np.savetxt(path := tmp_path / "a.csv", numbers, "%.1f", ",,")
    table = read_table(path)
    assert np.array_equal(table.matrix(), numbers)
    assert (table.columns[4][-1], table.lines[-1]) == ("249999.5", 50_000)


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("layout", [np.array, sparse.coo_array])
def test_matrix_market_as_scipy_writes_it(tmp_path, layout, symmetry):
    half = np.random.default_rng(0).integers(-2, 3, (4, 4)) / 4
    matrix = {"general": half[:3], "symmetric": half + half.T}.get(symmetry, half - half.T)
    mmwrite(path := tmp_path / "a.mtx", layout(matrix), "a note", symmetry=symmetry)
    assert np.array_equal(harness.read_matrix_market(path).toarray(), matrix)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ("1 1 1.5x\n2 2 1", "line 3: '1.5x' is not a number"),
        ("1 1 1,500\n2 2 1", "line 3: .*decimal comma"),
        ("1 1 1\n2 2 1 5", "line 4: this line has 4 numbers"),
        ("1 1 1\n3 2 1", "line 4: an index is outside"),
        ("1 1 1", "states 2 entries, and has 1"),
        ("1 1 1\n2 2 1\n1 2 1", "states 2 entries, and has 3"),
    ],
)
def test_bad_matrix_market(tmp_path, entries, message):
    text = f"%%MatrixMarket matrix coordinate real general\n2 2 2\n{entries}\n"
    with pytest.raises(InputError, match=message):
        harness.read_matrix_market(write(tmp_path, "a.mtx", text))
