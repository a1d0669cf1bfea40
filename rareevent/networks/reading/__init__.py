"""Networks from files, matrices and data frames.

`formats.read` unpacks a file, decodes it and picks a reader by its content. A reader raises
ValueError with the line and the cause, and `formats.read` adds the path.

GML, Pajek, GraphML and GEXF have small readers of their own. Those of networkx refuse common files
(repeated edges or labels, vertices that are only counted) and mostly give no line numbers.
"""
