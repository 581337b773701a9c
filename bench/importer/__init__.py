"""Imports I-V curves, operating points and weather logs from users' files, in any layout.

A file goes through these stages, in this order. Each stage imports only earlier ones.

1. `read` turns a text file or a workbook into rows of cells.
2. `extract` finds the tables among the rows, and takes raw curves or a log's rows from them.
3. `convert` turns those into traces, operating points or weather logs, in SI units and UTC.

`sources` takes each file of an import through the stages, and `pipeline` stores what is new.
`weather_import` holds weather logs against the traces.
All stages share `vocabulary` and `headings`, which say what a heading means, and `options`.
"""
