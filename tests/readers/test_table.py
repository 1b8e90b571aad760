import pytest
from support import write

import harness
from harness import InputError, InputFile, read_column, read_table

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
