"""The scans between the sorts of `naming`."""

from libc.stdint cimport uint32_t, uint64_t

from xmlindex.partition._kernel cimport NONE, pair
from xmlindex.partition.external._disk cimport Sink, Source, high, low, more, put, put_quad, take

from xmlindex.errors import InputError


cdef inline int continues(Source symbols, uint32_t owner) except -1 nogil:
    return more(symbols) and high(symbols.head[0]) == owner


def cut(Source symbols, Sink whole, Sink pieces, Sink owners):
    """Cuts strings into pieces of three symbols, and returns how many went to `pieces`.

    A string of one piece goes to `whole`, with its owner. The pieces of the others are numbered.
    NONE fills a last piece; as a symbol it can only stand first in a string.
    """
    cdef uint32_t owner, first, second, third, previous = NONE, count = 0
    with nogil:
        while more(symbols) and count != NONE:
            owner = high(symbols.head[0])
            first = low(take(symbols))
            second = low(take(symbols)) if continues(symbols, owner) else NONE
            third = low(take(symbols)) if continues(symbols, owner) else NONE
            if owner != previous and not continues(symbols, owner):
                put_quad(whole, pair(first, second), pair(third, owner))
            else:
                put_quad(pieces, pair(first, second), pair(third, count))
                put(owners, owner)
                count += 1
            previous = owner
    if count == NONE:
        raise InputError("nodes that look alike have over 12 billion edges between them")
    return count


def name_equals(Source quads, Sink names):
    """For sorted quads, writes (last column, that of the first quad equal in the other three)."""
    cdef uint64_t key, leader
    with nogil:
        while more(quads):
            key, leader = quads.head[0], quads.head[1]
            while more(quads) and quads.head[0] == key and high(quads.head[1] ^ leader) == 0:
                put(names, pair(low(quads.head[1]), low(leader)))
                quads.head += 2


def join(Source owners, Source names, Sink symbols):
    """Writes (owner, name) for each piece."""
    with nogil:
        while more(owners) and more(names):
            put(symbols, pair(low(take(owners)), low(take(names))))
