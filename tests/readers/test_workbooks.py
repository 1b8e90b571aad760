import openpyxl
import pandas as pd
import pytest
import xlwt

import harness
from harness import HarnessWarning, InputError, read_column, read_table

NOTES = [["Survey of March", None], ["Version", 3]]
FIRST = [["a", "b"], [1.851, 2], [6.071, 4], [4.041, 1]]
SECOND = [["c", "d"], [1, 5], [2, 6], [3, 8]]
each_kind = pytest.mark.parametrize("suffix", [".xlsx", ".xls", ".ods"])


def workbook(path, **sheets):
    if path.suffix == ".ods":
        with pd.ExcelWriter(path) as writer:
            for name, rows in sheets.items():
                pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
        return path
    book = xlwt.Workbook() if path.suffix == ".xls" else openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.add_sheet(name) if path.suffix == ".xls" else book.create_sheet(name)
        for i, row in enumerate(rows):
            if path.suffix == ".xlsx":
                sheet.append(row)
            for j, value in enumerate(row if path.suffix == ".xls" else ()):
                sheet.write(i, j, value)
    book.save(path)
    return path


@each_kind
def test_the_sheet_is_the_only_table_or_the_named_one(tmp_path, suffix):
    with pytest.warns(HarnessWarning, match="'data', the only one"):
        table = read_table(workbook(tmp_path / f"one{suffix}", notes=NOTES, data=FIRST))
    assert (table.header, table.matrix().tolist()) == (FIRST[0], FIRST[1:])
    path = workbook(tmp_path / f"two{suffix}", notes=NOTES, old=FIRST, new=SECOND)
    with pytest.raises(InputError, match=r"'old', 'new' all hold tables; .* sheet="):
        read_table(path)
    with pytest.raises(InputError, match="did you mean 'new'"):
        read_table(path, sheet="neu")
    assert read_table(path, sheet="2").header == ["c", "d"]
    fit = harness.solve(path, "linear-system:sheet=New,norm=2")
    assert fit.x == pytest.approx([41 / 14])


def test_of_several_tables_the_first_sheet_is_read_and_that_is_told(tmp_path):
    with pytest.warns(HarnessWarning, match="first of the sheets 'old', 'new'"):
        assert read_table(workbook(tmp_path / "a.xlsx", old=FIRST, new=SECOND)).header == ["a", "b"]


@each_kind
def test_text_cells_change_no_numeric_cell(tmp_path, suffix):
    path = workbook(tmp_path / f"a{suffix}", data=[*FIRST, ["0,5", "1.250,5"]])
    assert read_table(path).matrix().tolist() == [*FIRST[1:], [0.5, 1250.5]]
    with pytest.raises(InputError, match="line 5: the text '1,250' may have a decimal comma"):
        read_table(workbook(tmp_path / f"b{suffix}", data=[*FIRST, ["1,250", 1]]))


@each_kind
def test_a_column_keeps_its_positions(tmp_path, suffix):
    whole = harness.solve(workbook(tmp_path / f"a{suffix}", data=[[3], [9], [4], [1]]))
    assert (whole.problem, whole.metrics["winners"]) == ("kwta", [1])
    with pytest.raises(InputError, match="line 2: a number is missing"):
        read_column(workbook(tmp_path / f"b{suffix}", data=[[3], [None], [9], [4]]))


def test_an_error_value_in_the_first_cell_is_refused(tmp_path):
    sheet = (book := xlwt.Workbook()).add_sheet("data")
    sheet.row(0).set_cell_error(0, "#DIV/0!")
    for row in (1, 2, 3):
        sheet.write(row, 0, row)
    book.save(tmp_path / "a.xls")
    workbook(tmp_path / "a.xlsx", data=[["#DIV/0!"], [1], [2], [3]])
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="line 1"):
            read_column(path)
