"""The reader of tables of sites, whose entry point is `read_table`.

A `Request` says which columns are wanted. `formats` hands the file to the reader of its format (`delimited`, `workbook`
or `data_frames`), which returns those columns as `Cells`. Then `rows` leaves out what is no site, the cells are parsed
as numbers, classes or times, and `site_checks` looks for what is wrong with the result.
"""
