"""Labels and edges from files, matrices, data frames and graphs.

Every reader returns `contents.Contents`, and `ties` then decides which of its pairs are edges and
what they weigh. `formats.read` unpacks a file, picks a reader and adds the path to its errors.

Text, sheets and frames all become a `table.Table`. That is a matrix (`grids`) or rows of contacts
(`edge_lists`), for which `headers` finds the first row, `node_columns`, `neighbours` and
`households` the cells with nodes, `ends` their labels, and `nobody` those that name no one. The
other columns come along in `Contents.columns`, with a cell for each pair.
"""
