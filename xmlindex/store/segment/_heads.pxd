# Writing a segment's head, which is its ranges and then varints.

from libc.stdint cimport uint32_t

from xmlindex.base._vector cimport ByteVector, reserve_more
from xmlindex.store.segment._varints cimport LONGEST_VARINT, put_varint


cdef inline int put_table(
    ByteVector* head, const uint32_t* rows, size_t count, size_t fields
) except -1 nogil:
    """Add a table field by field, because similar numbers compress well together."""
    cdef size_t row, field
    reserve_more(head, LONGEST_VARINT * count * fields)
    cdef unsigned char* out = head.items + head.size
    for field in range(fields):
        for row in range(count):
            out = put_varint(out, rows[row * fields + field])
    head.size = out - head.items
    return 0


cdef inline int put_differences(
    ByteVector* head, const uint32_t* numbers, size_t count
) except -1 nogil:
    """Add numbers as zigzag-coded differences, modulo 2**32."""
    cdef uint32_t before = 0, difference
    cdef size_t i
    for i in range(count):
        difference, before = numbers[i] - before, numbers[i]
        difference = difference << 1 ^ -(difference >> 31)
        put_table(head, &difference, 1, 1)
    return 0
