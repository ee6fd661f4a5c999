"""The sizes past which flowmatch refuses an input or a model, instead of running out of memory."""

#: Bytes in a table's file, and in a workbook once it is unpacked.
MAX_FILE_BYTES = 2_000_000_000

#: Cells in a table, and in one sheet of a workbook, which is read a cell at a time.
MAX_CELLS = 200_000_000
MAX_SHEET_CELLS = 30_000_000

#: Voters in a PrefLib file, where one line can stand for any number of them.
MAX_VOTERS = 5_000_000

#: Columns in a table.
MAX_COLUMNS = 20_000

#: Bytes in a YAML file, its levels of nesting, and its values once aliases are expanded.
MAX_YAML_BYTES = 20_000_000
MAX_YAML_DEPTH = 40
MAX_YAML_VALUES = 2_000_000

#: Files in a chain of `extends`.
MAX_EXTENDS = 20

#: Student-school pairs that may be held one by one, as `unlisted: last` needs outside the plain flow.
MAX_OPTIONS = 40_000_000

#: Non-zero coefficients in an integer program.
MAX_COEFFICIENTS = 60_000_000

#: Seats in one school.
MAX_CAPACITY = 1_000_000_000

#: Runs in a study (variants x sweep points), and solves (runs x draws).
MAX_STUDY_RUNS = 10_000
MAX_STUDY_SOLVES = 1_000_000

#: Rows in a study's table of schools (runs x schools).
MAX_STUDY_SCHOOL_ROWS = 5_000_000

#: Runs x students, past which a study leaves out each student's chances.
MAX_STUDY_STUDENT_ROWS = 2_000_000
