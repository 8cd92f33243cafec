"""Parts from which files of any size are made, for the tests and the benchmark of the limits."""

import io
import zipfile

import openpyxl
import xlwt

XLE_HEAD = (
    '<?xml version="1.0"?>\n<Body_xle><Ch1_data_header><Identification>LEVEL</Identification>'
    "<Unit>kPa</Unit></Ch1_data_header><Data>\n"
)
XLE_TAIL = "</Data></Body_xle>\n"
AGS_HEAD = '"GROUP","MOND"\n"HEADING","LOCA_ID","MOND_DTIM","MOND_RDNG","MOND_UNIT"\n'
_NAMESPACE = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"


def xle_record(time):
    return f'<Log id="1"><Date>{time:%Y/%m/%d}</Date><Time>{time:%H:%M:%S}</Time><ms>0</ms><ch1>189.5</ch1><ch2>9.1</ch2></Log>\n'


def write_workbook(path, rows, *, styles="", after=""):
    """openpyxl's empty workbook, with these pieces of XML put in. openpyxl itself takes minutes to write a large one."""
    empty = io.BytesIO()
    openpyxl.Workbook().save(empty)
    sheet = "xl/worksheets/sheet1.xml"
    with zipfile.ZipFile(empty) as source, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as book:
        for name in set(source.namelist()) - {sheet}:
            book.writestr(name, source.read(name).replace(b"</cellXfs>", f"{styles}</cellXfs>".encode()))
        with io.TextIOWrapper(book.open(sheet, "w"), "utf-8") as file:
            file.write(f'<worksheet xmlns="{_NAMESPACE}"><dimension ref="A1"/><sheetData>')
            file.writelines(rows)
            file.write(f"</sheetData>{after}</worksheet>")
    return path


def old_workbook(sheets):
    """Each sheet has its values by row and column."""
    book, data = xlwt.Workbook(), io.BytesIO()
    for number, cells in enumerate(sheets):
        sheet = book.add_sheet(f"Sheet{number}")
        for place, value in cells.items():
            sheet.write(*place, value)
    book.save(data)
    return data.getvalue()
