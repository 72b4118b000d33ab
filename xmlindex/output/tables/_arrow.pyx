"""The Arrow C data and stream interfaces, in the capsules that Python libraries pass around.

A schema is described as (format, name, children), and an array as (length, nulls, buffers,
children). Everything is copied, so that a consumer can release it on any thread, at any time.
"""

from cpython.object cimport PyObject
from cpython.pycapsule cimport PyCapsule_GetPointer, PyCapsule_New
from cpython.ref cimport Py_INCREF, Py_XDECREF
from libc.errno cimport EIO
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memcpy, memset

from xmlindex.base._buffers cimport address
from xmlindex.base._vector cimport allocate, allocate_zeros

cdef extern from "Python.h" nogil:
    bint Py_IsInitialized()

cdef enum:
    NULLABLE = 2

# The layouts of these three are the standard's.
cdef struct ArrowSchema:
    char* format
    char* name
    char* metadata
    int64_t flags, n_children
    ArrowSchema** children
    ArrowSchema* dictionary
    void (*release)(ArrowSchema*) noexcept nogil
    void* private_data

cdef struct ArrowArray:
    int64_t length, null_count, offset, n_buffers, n_children
    void** buffers
    ArrowArray** children
    ArrowArray* dictionary
    void (*release)(ArrowArray*) noexcept nogil
    void* private_data

cdef struct ArrowArrayStream:
    int (*get_schema)(ArrowArrayStream*, ArrowSchema*) noexcept nogil
    int (*get_next)(ArrowArrayStream*, ArrowArray*) noexcept nogil
    const char* (*get_last_error)(ArrowArrayStream*) noexcept nogil
    void (*release)(ArrowArrayStream*) noexcept nogil
    void* private_data


cdef void* copy_of(bytes_like, size_t spare) except NULL:
    cdef Py_ssize_t size
    cdef const void* data = address(bytes_like, 1, &size)
    cdef char* copy = <char*>allocate(size + spare)
    memcpy(copy, data, size)
    memset(copy + size, 0, spare)
    return copy


cdef int fill_schema(ArrowSchema* schema, tuple described) except -1:
    """If this fails, what it has filled in can still be released."""
    format, name, children = described
    memset(schema, 0, sizeof(ArrowSchema))
    schema.release, schema.flags = release_schema, NULLABLE
    schema.format = <char*>copy_of(format.encode(), 1)
    schema.name = <char*>copy_of(name.encode(), 1)
    schema.children = <ArrowSchema**>allocate(len(children) * sizeof(void*))
    for child in children:
        schema.children[schema.n_children] = <ArrowSchema*>allocate_zeros(sizeof(ArrowSchema))
        schema.n_children += 1
        fill_schema(schema.children[schema.n_children - 1], child)
    return 0


cdef void release_schema(ArrowSchema* schema) noexcept nogil:
    cdef int64_t place
    for place in range(schema.n_children):
        if schema.children[place].release != NULL:
            schema.children[place].release(schema.children[place])
        free(schema.children[place])
    free(schema.children)
    free(schema.format)
    free(schema.name)
    schema.release = NULL


cdef int fill_array(ArrowArray* array, tuple described) except -1:
    memset(array, 0, sizeof(ArrowArray))
    array.release = release_array
    array.length, array.null_count, buffers, children = described
    array.buffers = <void**>allocate(len(buffers) * sizeof(void*))
    for buffer in buffers:
        array.buffers[array.n_buffers] = NULL if buffer is None else copy_of(buffer, 16)
        array.n_buffers += 1
    array.children = <ArrowArray**>allocate(len(children) * sizeof(void*))
    for child in children:
        array.children[array.n_children] = <ArrowArray*>allocate_zeros(sizeof(ArrowArray))
        array.n_children += 1
        fill_array(array.children[array.n_children - 1], child)
    return 0


cdef void release_array(ArrowArray* array) noexcept nogil:
    cdef int64_t place
    for place in range(array.n_buffers):
        free(array.buffers[place])
    for place in range(array.n_children):
        if array.children[place].release != NULL:
            array.children[place].release(array.children[place])
        free(array.children[place])
    free(array.buffers)
    free(array.children)
    array.release = NULL


cdef class _Producer:
    """The Python side of a stream."""

    cdef object schema, arrays, failed
    cdef bytes error

    cdef int fail(self, problem) noexcept:
        self.error = (str(problem) or type(problem).__name__).encode(errors="replace")
        self.failed(problem)
        return EIO


cdef int get_schema(ArrowArrayStream* stream, ArrowSchema* schema) noexcept with gil:
    cdef _Producer producer = <_Producer>stream.private_data
    try:
        return fill_schema(schema, producer.schema)
    except BaseException as problem:
        release_schema(schema)
        return producer.fail(problem)


cdef int get_next(ArrowArrayStream* stream, ArrowArray* array) noexcept with gil:
    cdef _Producer producer = <_Producer>stream.private_data
    array.release = NULL
    if producer.error is not None:  # or else a failed stream would seem to have ended
        return EIO
    try:
        described = next(producer.arrays, None)
        return 0 if described is None else fill_array(array, described)
    except BaseException as problem:
        if array.release != NULL:
            release_array(array)
        return producer.fail(problem)


cdef const char* get_last_error(ArrowArrayStream* stream) noexcept with gil:
    cdef _Producer producer = <_Producer>stream.private_data
    if producer.error is None:
        return NULL
    return producer.error


cdef void release_stream(ArrowArrayStream* stream) noexcept nogil:
    if Py_IsInitialized():
        with gil:
            Py_XDECREF(<PyObject*>stream.private_data)
    stream.release = NULL


cdef void drop_schema(object capsule) noexcept:
    cdef ArrowSchema* schema = <ArrowSchema*>PyCapsule_GetPointer(capsule, "arrow_schema")
    if schema.release != NULL:
        schema.release(schema)
    free(schema)


cdef void drop_stream(object capsule) noexcept:
    cdef ArrowArrayStream* stream = <ArrowArrayStream*>PyCapsule_GetPointer(
        capsule, "arrow_array_stream"
    )
    if stream.release != NULL:
        stream.release(stream)
    free(stream)


def schema_capsule(tuple described):
    cdef ArrowSchema* schema = <ArrowSchema*>allocate_zeros(sizeof(ArrowSchema))
    capsule = PyCapsule_New(schema, "arrow_schema", drop_schema)
    fill_schema(schema, described)
    return capsule


def stream_capsule(tuple schema, arrays, failed):
    """A stream of the iterator `arrays`. Its consumer gets only an error's text; `failed` all."""
    cdef ArrowArrayStream* stream = <ArrowArrayStream*>allocate_zeros(sizeof(ArrowArrayStream))
    capsule = PyCapsule_New(stream, "arrow_array_stream", drop_stream)
    cdef _Producer producer = _Producer()
    producer.schema, producer.arrays, producer.failed = schema, arrays, failed
    Py_INCREF(producer)
    stream.get_schema, stream.get_next, stream.get_last_error = get_schema, get_next, get_last_error
    stream.release, stream.private_data = release_stream, <void*>producer
    return capsule
