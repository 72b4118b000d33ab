"""The standard's data model, one item at a time: types, casts and operators in plain Python.

An xs:string is a `str`, an xs:integer an `int`, an xs:decimal a `Decimal`, an xs:double a `float`
and an xs:boolean a `bool`. Every other item is of a class defined here.
"""
