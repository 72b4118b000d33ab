from libc.stdint cimport uint32_t

from xmlindex.base._vector cimport Vector, push
from xmlindex.store.segment._segment cimport Segment


cdef struct Cursor:
    # Iterates over runs, split at column boundaries. The current piece is the slots from `start`
    # up to `stop`, all in `column`.
    const uint32_t* run
    const uint32_t* end
    uint32_t column, start, stop


cdef inline Cursor cursor_on(bytes runs):
    cdef const uint32_t* bounds = <const uint32_t*><const char*>runs
    return Cursor(bounds, bounds + len(runs) // 4, 0, 0, 0)


cdef inline bint advance(Cursor* cursor, Segment segment) noexcept nogil:
    """Move to the next piece, and return whether there is one."""
    if cursor.run != cursor.end and cursor.stop == cursor.run[1]:
        cursor.run += 2
    if cursor.run == cursor.end:
        return False
    cursor.start = max(cursor.stop, cursor.run[0])
    cursor.column = segment.column_of(cursor.start, cursor.column)
    cursor.stop = min(
        cursor.run[1], segment.columns[cursor.column].start + segment.columns[cursor.column].count
    )
    return True


cdef inline int emit(Vector* runs, uint32_t start, uint32_t stop) except -1 nogil:
    """Append a run, merging it with the last if they touch. Starts must not decrease."""
    if start >= stop:
        return 0
    if runs.size and runs.items[runs.size - 1] >= start:
        runs.items[runs.size - 1] = max(runs.items[runs.size - 1], stop)
        return 0
    push(runs, start)
    return push(runs, stop)


cdef size_t count_members(bytes runs) noexcept
