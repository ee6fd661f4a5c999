"""Charts of plain data, as Vega-Lite specifications. Nothing is drawn until a picture is asked for.

A user's text stands only in a specification's data, parameters and titles: never in an expression, and never
as the name of a field.
"""
