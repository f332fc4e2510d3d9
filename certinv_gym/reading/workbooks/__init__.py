"""Read one sheet of an xlsx, xlsm, xlsb, xls or ods workbook."""
