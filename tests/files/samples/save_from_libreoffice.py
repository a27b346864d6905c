"""Makes the workbooks beside it. It needs openpyxl, XlsxWriter, and LibreOffice as `soffice`."""

import subprocess
import tempfile
from pathlib import Path

import openpyxl
import xlsxwriter

FOLDER = Path(__file__).parent
SHEETS = {
    "Rows": [["cost", "mass"], [1, 3], ["=1/0", "=1/0"], [3, "=2-1"], ["=SQRT(-1)", "=NA()"]],
    "Column": [[], [None, 1, 3, "=1/0"], [None, 3, 1, "=1/0"]],
    "Named": [["cost", "mass", "ratio"], [1, 3, "=1/0"], [3, 1, "=1/0"]],
    "Blank": [["cost", "mass"], [1, 3], ['=""', '=""'], [3, "=1-1"]],
}

if __name__ == "__main__":
    book = openpyxl.Workbook()
    book.remove(book.active)
    with xlsxwriter.Workbook(FOLDER / "xlsxwriter.xlsx") as zeros:
        for name, rows in SHEETS.items():
            sheet, other = book.create_sheet(name), zeros.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.append(row)
                other.write_row(number, 0, row)
    with tempfile.TemporaryDirectory() as scratch:
        book.save(draft := Path(scratch, "libreoffice.xlsx"))
        for form in ("xlsx", "xls", "ods"):
            subprocess.run(["soffice", "--convert-to", form, "--outdir", FOLDER, draft], check=True)
