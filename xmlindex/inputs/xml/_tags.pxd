# The slow path for start tags, which handles every case. It reads the whole tag, and then resolves
# its names to steps. Only the tags that `_fast_path.pxd` gives up on come here.

from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcmp

from xmlindex.base._interning cimport clear_table, find, intern, key_of, text_of
from xmlindex.base._platform cimport rarely
from xmlindex.base._vector cimport append, append_zeros, push, push_byte
from xmlindex.inputs.xml._characters cimport Chars, is_name, skip_name, skip_space
from xmlindex.inputs.xml._namespaces cimport (
    PrefixBinding, bind_undeclared, binding_count, binding_of, declare, equals, unbind, uri_of
)
from xmlindex.inputs.xml._state cimport (
    AttributeRule, PathStep, ScanState, attributes_of, elements_of, fault, offset_of, step_at
)
from xmlindex.inputs.xml._values cimport attribute_value, charge, collapse_blanks
from xmlindex.store.segment._builder cimport (
    child_path, end_value, enter, leave, numbered_child_path
)

cdef struct QualifiedName:
    Chars text
    size_t size
    size_t prefix_size

cdef struct WrittenAttribute:
    QualifiedName name
    Chars place
    size_t value  # its start in `written_values`
    size_t value_size
    const AttributeRule* rule
    bint is_declaration


cdef inline Py_ssize_t intern_step(
    ScanState* s, uint32_t owner, Chars key, size_t key_size, size_t name_size
) except -1 nogil:
    """Find or add the step with this key, which starts with its name. A new step has path 0."""
    cdef Py_ssize_t number = intern(&s.step_names, owner, key, key_size)
    cdef PathStep* step
    if number * sizeof(PathStep) == s.steps.size:
        step = <PathStep*>append_zeros(&s.steps, sizeof(PathStep))
        step.name = key_of(&s.step_names, number).start
        step.size = name_size
        step.parent = owner // 2
        step.identity = number
    return number


cdef inline void end_element(ScanState* s) noexcept nogil:
    cdef PathStep* step = step_at(s, s.current)
    if rarely(step.declarations):
        unbind(s, step.declarations)
    leave(s.draft)
    s.current = step.parent
    s.guess = &step.following


cdef inline int qualify(
    ScanState* s, Chars p, Chars text, size_t size, QualifiedName* name
) except -1 nogil:
    cdef Chars colon = <Chars>memchr(text, c':', size)
    if not is_name(colon + 1 if colon else text, text + size):
        fault(s, p, "name", text, size)
    if colon and not is_name(text, colon):
        fault(s, p, "name", text, size)
    name[0] = QualifiedName(text, size, colon - text if colon else 0)
    return 0


cdef inline size_t local_start(const QualifiedName* name) noexcept nogil:
    return name.prefix_size + (name.prefix_size > 0)


cdef inline WrittenAttribute* written_at(const ScanState* s, size_t number) noexcept nogil:
    return <WrittenAttribute*>s.written.items + number


cdef inline int note_attribute(
    ScanState* s, Chars p, Chars name, size_t size, size_t value
) except -1 nogil:
    cdef uint32_t known = s.seen.count
    if intern(&s.seen, 0, name, size) < known:
        return fault(s, p, "duplicate", name, size)
    cdef WrittenAttribute* written = <WrittenAttribute*>append_zeros(
        &s.written, sizeof(WrittenAttribute)
    )
    qualify(s, p, name, size, &written.name)
    written.place = p
    written.value = value
    written.value_size = s.written_values.size - value
    written.is_declaration = equals(name, written.name.prefix_size or size, "xmlns")
    return 0


cdef inline Chars read_attributes(ScanState* s, Chars start, Chars p) except NULL nogil:
    """(S Attribute)* S? and the tag's end. Returns the place of the '>', or `start`."""
    cdef Chars name, stop
    cdef size_t value
    cdef uint8_t quote
    s.written.size = s.written_values.size = 0
    clear_table(&s.seen)
    while True:
        name = skip_space(p)
        stop = name + (name[0] == c'/')
        if stop[0] == c'>':
            return stop
        if stop[0] == 0:
            return start
        stop = skip_name(name)
        if stop == name or name == p:
            fault(s, name, "tag")
        p = skip_space(stop)
        if p[0] == c'=':
            p = skip_space(p + 1)
        elif p[0]:
            fault(s, p, "attribute", name, stop - name)
        quote = p[0]
        if not quote:
            return start
        if quote != c'"' and quote != c"'":
            fault(s, p, "attribute", name, stop - name)
        value = s.written_values.size
        p = attribute_value(s, p + 1, quote, &s.written_values, value)
        if p[0] != quote:
            return start
        note_attribute(s, name, name, stop - name, value)
        p += 1


cdef inline int apply_rules(ScanState* s, Chars p, uint32_t element) except -1 nogil:
    """Add the defaults of an element that the DTD has rules for, and normalise typed values."""
    cdef uint32_t number = s.rules[element].next_default
    cdef Py_ssize_t found
    cdef size_t size, value
    cdef Chars name
    cdef WrittenAttribute* written
    while number:
        name = text_of(s.rule_names, number)
        size = key_of(s.rule_names, number).size
        if find(&s.seen, 0, name, size) < 0:
            value = s.written_values.size
            charge(s, p, s.rules[number].default_size)
            append(&s.written_values, s.rules[number].default, s.rules[number].default_size)
            note_attribute(s, p, name, size, value)
        number = s.rules[number].next_default
    for number in range(s.seen.count):
        written = written_at(s, number)
        found = find(s.rule_names, element + 1, written.name.text, written.name.size)
        if found >= 0:
            written.rule = &s.rules[found]
            if written.rule.tokenized:
                written.value_size = collapse_blanks(
                    s.written_values.items + written.value, written.value_size
                )
    return 0


cdef inline int bind_prefixes(ScanState* s, Chars p, const QualifiedName* element) except -1 nogil:
    cdef WrittenAttribute* written
    cdef size_t number, skipped
    for number in range(s.seen.count):
        written = written_at(s, number)
        if written.is_declaration:
            skipped = local_start(&written.name) or written.name.size
            declare(
                s, written.place, written.name.text + skipped, written.name.size - skipped,
                s.written_values.items + written.value, written.value_size,
            )
    if not binding_of(s, element.text, element.prefix_size):
        bind_undeclared(s, p, element.text, element.prefix_size)
    for number in range(s.seen.count):
        written = written_at(s, number)
        if written.name.prefix_size and not written.is_declaration:
            if not binding_of(s, written.name.text, written.name.prefix_size):
                bind_undeclared(s, written.place, written.name.text, written.name.prefix_size)
    return 0


cdef inline int encode_label(
    ScanState* s, uint8_t kind, uint8_t role, const QualifiedName* name
) except -1 nogil:
    """Write a label into `key` as `Label.encode` does, but without namespace declarations."""
    cdef const PrefixBinding* binding
    s.key.size = 0
    push_byte(&s.key, kind)
    push_byte(&s.key, c'0' + role)
    append(&s.key, name.text + local_start(name), name.size - local_start(name))
    push_byte(&s.key, 0)
    if name.prefix_size or kind == c'1':
        binding = binding_of(s, name.text, name.prefix_size)
        append(&s.key, uri_of(s, binding), binding.uri_size)
    push_byte(&s.key, 0)
    return append(&s.key, name.text, name.prefix_size)


cdef inline bint is_xinclude(const ScanState* s, const QualifiedName* name) noexcept nogil:
    if not equals(name.text + local_start(name), name.size - local_start(name), "include"):
        return False
    cdef const PrefixBinding* binding = binding_of(s, name.text, name.prefix_size)
    return equals(uri_of(s, binding), binding.uri_size, "http://www.w3.org/2001/XInclude")


cdef inline int open_element(ScanState* s, Chars p, const QualifiedName* name) except -1 nogil:
    cdef uint32_t outer = binding_count(s)
    cdef size_t declared = s.binding_text.size
    bind_prefixes(s, p, name)
    cdef bint includes = is_xinclude(s, name)
    # With its declarations in the key, such a step is never found by its name alone.
    s.key.size = 0
    append(&s.key, name.text, name.size)
    append(&s.key, s.binding_text.items + declared, s.binding_text.size - declared)
    if rarely(includes):
        push_byte(&s.key, 1)  # likewise, so that the host is told of every one
        with gil:
            (<object>s.host).note_xinclude(offset_of(s, p))
    s.current = intern_step(s, elements_of(s.current), s.key.items, s.key.size, name.size)
    cdef PathStep* step = step_at(s, s.current)
    if not step.path:
        encode_label(s, c'1', 0, name)
        append(&s.key, s.binding_text.items + declared, s.binding_text.size - declared)
        step.path = child_path(s.draft, s.key.items, s.key.size)
        step.declarations = binding_count(s) - outer
    return enter(s.draft, step.path)


cdef inline int add_attribute(ScanState* s, const WrittenAttribute* written) except -1 nogil:
    cdef const QualifiedName* name = &written.name
    cdef uint32_t owner = attributes_of(s.current), identity = 0
    cdef Py_ssize_t number = find(&s.step_names, owner, name.text, name.size)
    cdef PathStep* step
    cdef uint8_t role = written.rule.role if written.rule else 0
    if number >= 0:
        identity = step_at(s, number).identity
    else:
        if name.size == 6 and memcmp(name.text, b"xml:id", 6) == 0:
            role = 1
        encode_label(s, c'2', role, name)
        if name.prefix_size:
            identity = intern_step(s, owner, s.key.items + 2, s.key.size - 2 - name.prefix_size, 0)
    # Before any path is made for it, since each path must have a node.
    if identity and step_at(s, identity).last_tag == s.tag:
        if written.place[0] == c'<':
            fault(s, written.place, "duplicate-default", name.text, name.size)
        return fault(s, written.place, "duplicate-name", name.text, name.size)
    if number < 0:
        number = intern_step(s, owner, name.text, name.size, name.size)
        step = step_at(s, number)
        step.path = child_path(s.draft, s.key.items, s.key.size)
        step.rule = written.rule
        step.tokenized = written.rule != NULL and written.rule.tokenized
        step.identity = identity or number
    step = step_at(s, number)
    step_at(s, step.identity).last_tag = s.tag
    append(&s.draft.values, s.written_values.items + written.value, written.value_size)
    return end_value(s.draft, step.path)


cdef inline void chain_defaults(ScanState* s, uint32_t element) noexcept nogil:
    """Link the steps of the open element's default attributes, for the fast path to apply."""
    cdef uint32_t rule = s.rules[element].next_default, last = s.current
    cdef Py_ssize_t number
    while rule:
        number = find(
            &s.step_names, attributes_of(s.current),
            text_of(s.rule_names, rule), key_of(s.rule_names, rule).size,
        )
        if number >= 0:
            step_at(s, last).next_default = number
            last = number
        rule = s.rules[rule].next_default


cdef inline int open_bare_element(ScanState* s, Chars name, size_t size) except -1 nogil:
    """Open an element whose tag has only a name, if its label is known. Returns whether it was.

    In recursive data most paths are new, while the names are few.
    """
    if s.bare_since != s.draft.cuts + s.binding_changes:
        s.bare_since, s.bare_labels.size = s.draft.cuts + s.binding_changes, 0
        clear_table(&s.bare_names)
    cdef Py_ssize_t known = find(&s.bare_names, 0, name, size)
    if known < 0:
        return False
    s.current = intern_step(s, elements_of(s.current), name, size, size)
    cdef PathStep* step = step_at(s, s.current)
    if not step.path:
        step.path = numbered_child_path(s.draft, s.bare_labels.items[known])
    s.guess = &step.first_child
    s.tag += 1
    enter(s.draft, step.path)
    return True


cdef inline int note_bare_element(ScanState* s, const QualifiedName* name) except -1 nogil:
    """Remember the label of the element just opened, unless its name needs attention each time."""
    if memchr(name.text, c':', name.size) or is_xinclude(s, name):
        return 0
    if is_name(name.text, name.text + name.size):
        intern(&s.bare_names, 0, name.text, name.size)
        push(&s.bare_labels, s.draft.path_labels.items[s.draft.current])
    return 0


cdef inline Chars start_tag(ScanState* s, Chars p, Chars stop) except NULL nogil:
    """STag or EmptyElemTag, whose name ends at `stop`."""
    cdef Py_ssize_t expanded = s.expanded
    cdef size_t number
    cdef QualifiedName name
    cdef bint is_bare = stop[0] == c'>'
    if is_bare and open_bare_element(s, p + 1, stop - p - 1):
        return stop + 1
    qualify(s, p, p + 1, stop - p - 1, &name)
    stop = read_attributes(s, p, stop)
    if stop == p:
        s.expanded = expanded
        return p
    cdef Py_ssize_t element = find(s.rule_names, 0, name.text, name.size)
    if element >= 0:
        apply_rules(s, p, element)
    open_element(s, p, &name)
    if is_bare and element < 0:
        note_bare_element(s, &name)
    s.tag += 1
    for number in range(s.seen.count):
        if not written_at(s, number).is_declaration:
            add_attribute(s, written_at(s, number))
    if element >= 0:
        chain_defaults(s, element)
    s.guess = &step_at(s, s.current).first_child
    if (stop - 1)[0] == c'/':
        end_element(s)
    return stop + 1
