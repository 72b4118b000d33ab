"""Kernels that write rows of CSV, and parse and format the numbers in cells."""

import numpy as np

from cpython.conversion cimport PyOS_double_to_string
from cpython.mem cimport PyMem_Free
from libc.math cimport isnan
from libc.stdint cimport uint8_t
from libc.string cimport memcpy, strlen

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._escapes cimport Escapes
from xmlindex.base._strings cimport Output, Text, Texts, text_at, texts_of
from xmlindex.base._values cimport is_space, parse_number

cdef extern from "Python.h":
    int Py_DTSF_ADD_DOT_0


cdef Escapes DOUBLED_QUOTES = Escapes({'"': '""'})


cdef inline bint is_formula(Text text) noexcept nogil:
    """Whether a spreadsheet might evaluate the text as a formula. A signed number is safe."""
    cdef size_t i = 0
    if text.size and text.data[0] in b"\t\r":
        return True
    while i < text.size and is_space(text.data[i]):
        i += 1
    if i == text.size or text.data[i] not in b"=@+-":
        return False
    return isnan(read_float(text))


cdef inline double read_float(Text text) noexcept nogil:
    """Like XPath's number(), but a leading plus sign is allowed."""
    cdef size_t i = 0
    while i < text.size and is_space(text.data[i]):
        i += 1
    if i + 1 < text.size and text.data[i] == c"+" and text.data[i + 1] in b".0123456789":
        i += 1
    return parse_number(text.data + i, text.size - i, False)


def delimited(list columns, list nulls, size_t rows, uint8_t delimiter, bint guard):
    """Rows of CSV, and the number of cells that were guarded.

    With `guard`, a cell that looks like a formula gets an apostrophe in front. An empty string is
    written as `""`, and a null as nothing.
    """
    cdef size_t width = len(columns), row, place, i, guarded = 0
    table = bytearray(width * sizeof(Texts))
    masks = bytearray(width * sizeof(void*))
    cdef Texts* texts = <Texts*><char*>table
    cdef const uint8_t** is_null = <const uint8_t**><char*>masks
    for place in range(width):
        texts[place] = texts_of(columns[place])
        is_null[place] = <uint8_t*>checked_address(nulls[place], 1, rows)
    cdef Output out = Output(0)
    cdef uint8_t[256] special = [0] * 256
    special[delimiter] = special[c'"'] = special[c"\n"] = special[c"\r"] = 1
    cdef uint8_t quoted
    cdef bint formula
    cdef uint8_t* target
    cdef Text text
    with nogil:
        for row in range(rows):
            for place in range(width):
                text = text_at(texts + place, row)
                if is_null[place][row]:
                    # Readers skip a blank line, so a lone null has to look like an empty string.
                    text.size, quoted = 0, width == 1
                else:
                    quoted = text.size == 0
                for i in range(text.size):
                    quoted |= special[text.data[i]]
                formula = guard and is_formula(text)
                guarded += formula
                if quoted:
                    out.add(b"\"'", 1 + formula)
                    DOUBLED_QUOTES.write(out, text.data, text.size)
                    out.add(b'"', 1)
                    target = out.room(1)
                else:
                    target = out.room(text.size + 2)
                    target[0] = c"'"
                    memcpy(target + formula, text.data, text.size)
                    target += formula + text.size
                target[0] = delimiter if place + 1 < width else c"\n"
                out.size = target + 1 - out.data
    return out.finish()[0], guarded


def formulas(strings):
    """A mask of the strings that a spreadsheet might evaluate as formulas."""
    cdef Texts texts = texts_of(strings)
    result = np.empty(texts.count, bool)
    cdef uint8_t* found = <uint8_t*>address(result, 1)
    cdef size_t row
    with nogil:
        for row in range(texts.count):
            found[row] = is_formula(text_at(&texts, row))
    return result


def floats(strings):
    """Each string as a float, and a mask of those that are valid and finite."""
    cdef Texts texts = texts_of(strings)
    value_array = np.zeros(texts.count)
    cdef double* values = <double*>address(value_array, 8)
    cdef size_t row
    with nogil:
        for row in range(texts.count):
            values[row] = read_float(text_at(&texts, row))
    return value_array, np.isfinite(value_array)


def format_floats(value_array):
    """Each float as the shortest text that parses back to it, as `repr` gives."""
    cdef Py_ssize_t count, row
    cdef const double* values = <double*>address(value_array, 8, &count)
    cdef Output out = Output(count)
    cdef char* digits
    for row in range(count):
        digits = PyOS_double_to_string(values[row], c"r", 0, Py_DTSF_ADD_DOT_0, NULL)
        try:
            out.add(<uint8_t*>digits, strlen(digits))
        finally:
            PyMem_Free(digits)
        out.offsets[row + 1] = out.size
    return out.finish()
