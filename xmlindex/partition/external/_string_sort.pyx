"""Finds equal strings by external sorting: line 14 of Algorithm 3, and line 11 of Algorithm 7.

A string is a run of Symbol records with the same owner. Each round cuts the strings into triples of
symbols, sorts the triples, and replaces equal triples by one new symbol. That leaves a third of the
symbols, so all rounds together cost O(Sort(symbols)). Equal strings shrink in step, and come down
to a single triple in the same round.

NONE pads a string's last triple, so only a string's first symbol may be NONE itself.
"""

from libc.stdint cimport uint32_t

from xmlindex.partition._kernel cimport NONE
from xmlindex.partition.external.disk._files cimport (
    RecordReader, RecordWriter, append, peek, read, skip,
)
from xmlindex.partition.external.disk._records cimport PAIR, QUAD, Symbol, SymbolTriple

from xmlindex.errors import InputError
from xmlindex.partition.external.disk._files import RecordFile
from xmlindex.partition.external.disk._sorting import RecordSorter


def name_strings(disk, symbols):
    """Returns (owner, the lowest owner of an equal string) for each string, sorted by owner."""
    memory = disk.plan.share // 3
    names = RecordSorter(disk, PAIR, memory)
    while True:
        whole, parts = RecordSorter(disk, QUAD, memory), RecordSorter(disk, QUAD, memory)
        part_owners = RecordFile(disk, PAIR)
        part_count = cut(symbols, whole, parts, part_owners)
        name_triples(whole.sorted(), names)
        if not part_count:
            return names.sorted()
        part_names, shorter = RecordSorter(disk, PAIR, memory), RecordFile(disk, PAIR)
        name_triples(parts.sorted(), part_names)
        join(part_owners.read(), part_names.sorted(), shorter)
        symbols = shorter.read()


def name_triples(RecordReader triples, RecordWriter names):
    """Writes (owner, the lowest owner of an equal triple) for each of the sorted triples."""
    cdef SymbolTriple leader, triple
    with nogil:
        while peek(triples, &leader):
            while peek(triples, &triple) and same_symbols(triple, leader):
                skip(triples)
                append(names, Symbol(triple.owner, leader.owner))


cdef inline bint same_symbols(SymbolTriple a, SymbolTriple b) noexcept nogil:
    return a.first == b.first and a.second == b.second and a.third == b.third


cdef cut(RecordReader symbols, RecordWriter whole, RecordWriter parts, RecordWriter part_owners):
    """Cuts strings into triples. A string of one triple goes to `whole`.

    The other triples go to `parts`, with a serial number for an owner. Returns how many those are.
    """
    cdef uint32_t second, third, previous = NONE, count = 0
    cdef Symbol first, following
    cdef bint goes_on
    with nogil:
        while count != NONE and read(symbols, &first):
            second = next_symbol(symbols, first.owner)
            third = next_symbol(symbols, first.owner)
            goes_on = peek(symbols, &following) and following.owner == first.owner
            if goes_on or first.owner == previous:
                append(parts, SymbolTriple(first.value, second, third, count))
                append(part_owners, Symbol(first.owner, 0))
                count += 1
            else:
                append(whole, SymbolTriple(first.value, second, third, first.owner))
            previous = first.owner
    if count == NONE:
        raise InputError("the families or traces to compare have over 12 billion members in all")
    return count


cdef inline uint32_t next_symbol(RecordReader symbols, uint32_t owner) except? 0 nogil:
    cdef Symbol symbol
    if peek(symbols, &symbol) and symbol.owner == owner:
        skip(symbols)
        return symbol.value
    return NONE


cdef join(RecordReader part_owners, RecordReader part_names, RecordWriter symbols):
    """Writes the shorter strings, with a symbol for each triple."""
    cdef Symbol part, name
    with nogil:
        while read(part_owners, &part) and read(part_names, &name):
            append(symbols, Symbol(part.owner, name.value))
