# The namespaces in scope: a stack of bindings, and the innermost one for each prefix.

from libc.stdint cimport uint32_t
from libc.string cimport memcmp, strlen

from xmlindex.base._interning cimport clear_table, find, intern
from xmlindex.base._vector cimport append, append_zeros, push, push_byte
from xmlindex.inputs.xml._characters cimport Chars, literal
from xmlindex.inputs.xml._state cimport ScanState, fault, offset_of

# Its text is a NUL, the prefix, a NUL and the URI: the form that a declaration has in a label.
cdef struct PrefixBinding:
    size_t start
    size_t prefix_size
    size_t uri_size
    uint32_t prefix
    uint32_t hidden  # the number of the outer binding that this one hides, plus one


cdef inline bint equals(Chars text, size_t size, const char* word) noexcept nogil:
    return size == strlen(word) and memcmp(text, word, size) == 0


cdef inline uint32_t binding_count(const ScanState* s) noexcept nogil:
    return s.bindings.size // sizeof(PrefixBinding)


cdef inline PrefixBinding* binding_at(const ScanState* s, uint32_t number) noexcept nogil:
    return <PrefixBinding*>s.bindings.items + number


cdef inline Chars uri_of(const ScanState* s, const PrefixBinding* binding) noexcept nogil:
    return s.binding_text.items + binding.start + binding.prefix_size + 2


cdef inline const PrefixBinding* binding_of(
    const ScanState* s, Chars prefix, size_t size
) noexcept nogil:
    cdef Py_ssize_t number = find(&s.prefixes, 0, prefix, size)
    if number < 0 or not s.innermost.items[number]:
        return NULL
    cdef const PrefixBinding* binding = binding_at(s, s.innermost.items[number] - 1)
    return binding if binding.uri_size or not size else NULL  # XML 1.1 can undeclare a prefix


cdef inline int activate(ScanState* s, uint32_t number) except -1 nogil:
    cdef PrefixBinding* binding = binding_at(s, number)
    cdef Chars prefix = s.binding_text.items + binding.start + 1
    binding.prefix = intern(&s.prefixes, 0, prefix, binding.prefix_size)
    if binding.prefix == s.innermost.size:
        push(&s.innermost, 0)
    binding.hidden = s.innermost.items[binding.prefix]
    s.innermost.items[binding.prefix] = number + 1
    s.binding_changes += 1
    return 0


cdef inline int bind(
    ScanState* s, Chars prefix, size_t size, Chars uri, size_t uri_size
) except -1 nogil:
    cdef PrefixBinding* binding = <PrefixBinding*>append_zeros(&s.bindings, sizeof(PrefixBinding))
    binding.start = s.binding_text.size
    binding.prefix_size = size
    binding.uri_size = uri_size
    push_byte(&s.binding_text, 0)
    append(&s.binding_text, prefix, size)
    push_byte(&s.binding_text, 0)
    append(&s.binding_text, uri, uri_size)
    return activate(s, binding_count(s) - 1)


cdef inline void unbind(ScanState* s, uint32_t count) noexcept nogil:
    cdef PrefixBinding* binding
    for _ in range(count):
        s.bindings.size -= sizeof(PrefixBinding)
        binding = binding_at(s, binding_count(s))
        s.innermost.items[binding.prefix] = binding.hidden
        s.binding_text.size = binding.start
        s.binding_changes += 1


cdef inline int forget_unbound_prefixes(ScanState* s) except -1 nogil:
    cdef uint32_t number
    clear_table(&s.prefixes)
    s.innermost.size = 0
    for number in range(binding_count(s)):
        activate(s, number)
    return 0


cdef inline const char* xml_namespace() noexcept nogil:
    return "http://www.w3.org/XML/1998/namespace"


cdef inline int reset_namespaces(ScanState* s) except -1 nogil:
    s.bindings.size = s.binding_text.size = 0
    forget_unbound_prefixes(s)
    bind(s, literal("xml"), 3, <Chars>xml_namespace(), strlen(xml_namespace()))
    return bind(s, literal(""), 0, literal(""), 0)


cdef inline int declare(
    ScanState* s, Chars p, Chars prefix, size_t size, Chars uri, size_t uri_size
) except -1 nogil:
    """Bind a prefix as the tag at `p` asks, if Namespaces in XML allows it."""
    cdef bint is_xml = equals(prefix, size, "xml")
    if (
        is_xml != equals(uri, uri_size, xml_namespace())
        or equals(prefix, size, "xmlns")
        or equals(uri, uri_size, "http://www.w3.org/2000/xmlns/")
    ):
        fault(s, p, "reserved-namespace", prefix, size)
    if size and not uri_size and not s.is_xml_1_1:
        fault(s, p, "empty-namespace", prefix, size)
    return 0 if is_xml else bind(s, prefix, size, uri, uri_size)


cdef inline int bind_undeclared(
    ScanState* s, Chars p, Chars prefix, size_t size
) except -1 with gil:
    cdef Py_ssize_t number = find(&s.prefixes, 0, prefix, size)
    if equals(prefix, size, "xmlns"):
        fault(s, p, "reserved-namespace", prefix, size)
    if number >= 0 and s.innermost.items[number]:
        fault(s, p, "empty-namespace", prefix, size)
    name = prefix[:size].decode("utf-8")
    cdef bytes uri = (<object>s.host).undeclared_prefix(name, offset_of(s, p))
    return bind(s, prefix, size, uri, len(uri))
