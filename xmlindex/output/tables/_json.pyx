"""Write cells as lines of JSON, with structs as objects and lists as arrays."""

cimport cython
from libc.stdint cimport int64_t, uint8_t
from libc.stdlib cimport free
from libc.string cimport memcpy

from xmlindex.base._buffers cimport address, checked_address
from xmlindex.base._escapes cimport Escapes
from xmlindex.base._strings cimport Output, Texts, texts_of
from xmlindex.base._vector cimport allocate_zeros

from xmlindex.base.escapes import JSON

cdef extern from "output/tables/json.h" nogil:
    bint copy_json "xi_copy_json" (uint8_t* target, const uint8_t* value, size_t size)

cdef enum:
    BLOCK = 16  # how far `copy_json` may reach past a value
    SHORT = 32  # a key up to this size takes one fixed-size copy, so all keys are padded by it
    ROOM = 64  # for punctuation and overruns


cdef struct Field:
    const uint8_t* key  # what goes before it, as in `, "name": `
    size_t key_size
    Texts texts
    size_t data_size
    const uint8_t* nulls
    const int64_t* sizes  # NULL unless it is a list
    bint is_quoted
    Field* fields
    size_t field_count
    size_t row, value  # the next to be written


@cython.final
cdef class JsonLines:
    """An iterator over a line for each row of a column, in pieces of about `piece_size` bytes.

    A column is (key, texts, is_quoted, nulls, sizes, fields), as `Cells` has them.
    """

    cdef Field* all_fields
    cdef size_t used, rows, piece_size
    cdef list kept
    cdef Output out
    cdef Escapes escapes

    def __init__(self, tuple column, size_t rows, size_t piece_size):
        self.all_fields = <Field*>allocate_zeros(count_fields(column) * sizeof(Field))
        self.used, self.rows, self.piece_size = 1, rows, piece_size
        self.kept, self.out, self.escapes = [column], Output(0), JSON
        self.describe(self.all_fields, column, rows)

    def __dealloc__(self):
        free(self.all_fields)

    cdef int describe(self, Field* field, tuple column, size_t rows) except -1:
        key, texts, field.is_quoted, nulls, sizes, fields = column
        padded = <bytes>key + bytes(SHORT)
        self.kept.append(padded)
        field.key, field.key_size = <uint8_t*>address(padded, 1), len(key)
        if sizes is not None:
            field.sizes = <int64_t*>checked_address(sizes, 8, rows)
            rows = sizes.sum()
        field.nulls = <uint8_t*>checked_address(nulls, 1, rows)
        field.texts, field.data_size = texts_of(texts), len(texts.data)
        if field.texts.count != rows:
            raise ValueError("the cells do not match their rows")
        field.fields, field.field_count = self.all_fields + self.used, len(fields)
        self.used += len(fields)
        if fields:
            rows -= <size_t>nulls.sum()
        for place, inner in enumerate(fields):
            self.describe(field.fields + <size_t>place, inner, rows)
        return 0

    def __iter__(self):
        return self

    def __next__(self):
        cdef Field* top = self.all_fields
        cdef uint8_t* target
        if top.row == self.rows:
            raise StopIteration
        self.out.size = 0
        with nogil:
            while top.row < self.rows and self.out.size < self.piece_size:
                target = self.write_cell(top, self.out.room(ROOM))
                target[0] = c"\n"
                self.out.size = target + 1 - self.out.data
        return (<char*>self.out.data)[:self.out.size]

    cdef inline uint8_t* room(self, uint8_t* target, size_t size) except NULL nogil:
        """`target`, moved if need be so that `size` bytes and some punctuation fit after it."""
        if target + size + ROOM < self.out.data + self.out.capacity:
            return target
        self.out.size = target - self.out.data
        return self.out.room(size + ROOM)

    cdef inline uint8_t* write_cell(self, Field* field, uint8_t* target) except NULL nogil:
        cdef int64_t left
        field.row += 1
        if field.sizes == NULL:
            return self.write_value(field, target)
        target[0] = c"["
        target += 1
        for left in range(field.sizes[field.row - 1], 0, -1):
            target = self.write_value(field, target)
            memcpy(target, b", ", 2)
            target += 2 * (left > 1)
        target[0] = c"]"
        return target + 1

    cdef inline uint8_t* write_value(self, Field* field, uint8_t* target) except NULL nogil:
        cdef size_t place = field.value
        field.value += 1
        if field.nulls[place]:
            target = self.room(target, 0)
            memcpy(target, b"null", 4)
            return target + 4
        if field.field_count:
            return self.write_object(field, target)
        cdef size_t start = field.texts.starts[place], size = field.texts.ends[place] - start
        cdef const uint8_t* text = field.texts.data + start
        target = self.room(target, size)
        if not field.is_quoted:
            memcpy(target, text, size)
            return target + size
        target[0] = c'"'
        if start + size + BLOCK <= field.data_size and copy_json(target + 1, text, size):
            target += 1 + size
        else:
            self.out.size = target + 1 - self.out.data
            self.escapes.write(self.out, text, size)
            target = self.out.room(ROOM)
        target[0] = c'"'
        return target + 1

    cdef uint8_t* write_object(self, Field* parent, uint8_t* target) except NULL nogil:
        cdef Field* field
        cdef size_t place
        for place in range(parent.field_count):
            field = parent.fields + place
            target = self.room(target, field.key_size)
            if field.key_size <= SHORT:
                memcpy(target, field.key, SHORT)
            else:
                memcpy(target, field.key, field.key_size)
            target = self.write_cell(field, target + field.key_size)
        target = self.room(target, 0)
        target[0] = c"}"
        return target + 1


cdef size_t count_fields(tuple column) except 0:
    return 1 + sum([count_fields(field) for field in column[5]])
