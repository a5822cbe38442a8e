"""Workbooks: xlsx is read and written, and xls, xlsb and ods are read."""
