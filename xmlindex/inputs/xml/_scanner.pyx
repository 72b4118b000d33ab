"""The scanner: a parser for UTF-8 text that checks well-formedness and feeds a segment builder.

It never reads a DTD. At an XML declaration, a DOCTYPE or what may be no part of a document, it
returns to its host, a `DocumentReader`, which also supplies entities and handles errors. This file
holds the grammar outside the root element, and `_content.pxd` the rest.
"""

from libc.stdint cimport uint32_t

from xmlindex.base._interning cimport InternTable, clear_table, intern, open_table, release_table
from xmlindex.base._vector cimport ByteVector, append_zeros, release, reserve_more
from xmlindex.inputs.xml._characters cimport Chars, in_name, is_space, skip_name, skip_space
from xmlindex.inputs.xml._content cimport (
    content, end_tag, markup, opens_with, reopen_step, restart_steps
)
from xmlindex.inputs.xml._namespaces cimport bind, reset_namespaces
from xmlindex.inputs.xml._records cimport end_record, is_in_record, start_record, watch_document
from xmlindex.inputs.xml._state cimport (
    AttributeRule, ScanState, fault, name_of, offset_of, step_at
)
from xmlindex.inputs.xml._values cimport MOST_SAVED, allowance
from xmlindex.inputs.xml._window cimport TextWindow
from xmlindex.store.segment._builder cimport LONGEST_VALUE, SegmentBuilder, end_text

from xmlindex.store.labels import Label

FULL_SAVINGS = MOST_SAVED

# Why `scan` returns.
cpdef enum:
    FINISHED
    DECLARATION
    DOCTYPE
    ROOT
    PAUSED  # all before a PAUSE among the window's chunks has been scanned, as far as it can be
    FOREIGN  # perhaps other text around the documents; if the host skips nothing, it is not

cdef enum:
    GOING = -2
    STARVED = -3
    # Giving up the GIL and waiting for it again takes longer than scanning this many bytes.
    SHORT_TEXT = 1 << 10

cdef enum DocumentPart:
    BLANK  # nothing but white space yet
    PROLOG
    TYPED  # past the DOCTYPE
    EPILOG


cdef class AttributeRules:
    """A DTD's attribute lists in the scanner's form. Threads can share it."""

    cdef InternTable names
    cdef ByteVector rules
    cdef list defaults

    def __cinit__(self, dict lists not None):
        cdef uint32_t element, last, number
        cdef bytes name, default
        cdef AttributeRule* rule
        open_table(&self.names)
        self.defaults = []
        for element_name, attributes in lists.items():
            name = element_name.encode()
            last = element = intern(&self.names, 0, <char*>name, len(name))
            append_zeros(&self.rules, sizeof(AttributeRule))
            for attribute_name, declared in attributes.items():
                name = attribute_name.encode()
                number = intern(&self.names, element + 1, <char*>name, len(name))
                rule = <AttributeRule*>append_zeros(&self.rules, sizeof(AttributeRule))
                rule.role = declared.role
                rule.tokenized = declared.tokenized
                if declared.default is not None:
                    default = declared.default.encode()
                    self.defaults.append(default)
                    rule.default = default
                    rule.default_size = len(default)
                    (<AttributeRule*>self.rules.items)[last].next_default = number
                    last = number

    def __dealloc__(self):
        release_table(&self.names)
        release(&self.rules)


cdef class Scanner:
    """Parses one text after another from its window. After an error, call `abandon`."""

    cdef ScanState s
    cdef TextWindow window
    cdef SegmentBuilder builder
    cdef AttributeRules rules
    cdef AttributeRules stepped_rules  # those that the steps and entities were made under
    cdef size_t stepped_cuts
    cdef bint multi_document
    cdef DocumentPart stage
    cdef bytes name
    cdef bytes source
    cdef readonly size_t documents  # in this text so far
    cdef public bint stops_at_root
    cdef readonly set root_names  # of the text's first document; with --repair, of all so far
    # With --repair, a root is FOREIGN if its name is new and, after a declaration, is one of these.
    cdef public frozenset message_names
    cdef readonly Py_ssize_t root_offset  # of the last root element's start tag
    cdef bint salvages
    cdef bint has_declaration
    cdef Py_ssize_t cleared  # the offset at which the host last left the cursor after FOREIGN

    def __cinit__(
        self,
        TextWindow window not None,
        SegmentBuilder builder not None,
        bint multi_document,
        bint salvages=False,
    ):
        self.salvages = salvages
        self.root_names = set()
        self.window = window
        self.builder = builder
        self.multi_document = multi_document
        self.s.draft = &builder.draft
        open_table(&self.s.step_names)
        open_table(&self.s.entity_names)
        open_table(&self.s.prefixes)
        open_table(&self.s.seen)
        open_table(&self.s.bare_names)
        open_table(&self.s.records.sibling_names)
        reserve_more(&self.s.written_values, 0)
        reset_namespaces(&self.s)
        self.use(AttributeRules({}))

    def __dealloc__(self):
        cdef ScanState* s = &self.s
        release_table(&s.step_names)
        release_table(&s.entity_names)
        release_table(&s.prefixes)
        release_table(&s.seen)
        release_table(&s.bare_names)
        release(&s.bare_labels)
        release_table(&s.records.sibling_names)
        release(&s.records.parents)
        release(&s.steps)
        release(&s.entities)
        release(&s.innermost)
        release(&s.bindings)
        release(&s.binding_text)
        release(&s.written)
        release(&s.written_values)
        release(&s.key)

    def open(self, bytes name not None, bytes source not None):
        """Start the first document of the text that the window has just been opened on."""
        self.name = name
        self.source = source
        self.documents = self.s.expanded = 0
        self.cleared = -1
        self.root_names.clear()
        if self.s.has_external:  # so that each text's first use of one is not counted
            self.s.has_external = False
            self.stepped_rules = None
        self.start_document()

    def use(self, AttributeRules rules not None):
        """Apply a DTD's attribute rules from the next root element on, and forget its entities."""
        self.rules = rules

    def use_version(self, bint is_xml_1_1):
        self.s.is_xml_1_1 = is_xml_1_1

    @property
    def is_in_prolog(self):
        """Whether the open document has a declaration or a DOCTYPE, but no root element yet."""
        return self.stage == TYPED or (self.stage == PROLOG and self.has_declaration)

    @property
    def is_after_root(self):
        return self.stage == EPILOG

    def pass_foreign(self):
        """Go on after FOREIGN, from wherever the host has left the cursor."""
        self.cleared = self.window.offset

    def abandon(self):
        """Forget the text after an error. The builder's open document is the caller's to remove."""
        end_record(&self.s)
        self.s.current = self.s.nesting = 0
        self.stepped_rules = None
        reset_namespaces(&self.s)

    def settle(self):
        """End the text before an unfinished tag, which the fast path may or may not have done."""
        cdef Chars p = self.window.cursor
        if p[0] == c'<' and (p[1] == c'/' or p[1] > c'?'):
            end_text(self.s.draft)

    @property
    def stack(self):
        """The open elements' labels, if a pause is between two tokens of the root. Else None."""
        cdef TextWindow window = self.window
        if not self.s.current or window.cursor != window.end or window.held:
            return None
        return self.builder.open_labels

    @property
    def savings(self):
        """How much entities and defaults may add at once, at the cursor."""
        self.s.buffer, self.s.origin = self.window.buffer.items, self.window.origin
        return min(allowance(&self.s, self.window.cursor) - self.s.expanded, MOST_SAVED)

    def resume(self, tuple stack, Py_ssize_t savings):
        """Start a segment at the cursor, with these elements open, or with None, no document.

        What the builder has not emitted is dropped.
        """
        cdef ScanState* s = &self.s
        cdef bytes name, prefix, uri
        s.buffer, s.origin = self.window.buffer.items, self.window.origin
        s.expanded = allowance(s, self.window.cursor) - savings
        s.current = 0
        self.stage = EPILOG
        reset_namespaces(s)
        self.builder.resume(stack)
        self.prepare_steps()
        for label in map(Label.decode, stack or ()):
            name = label.name.encode()
            reopen_step(s, name, len(name), len(label.declarations))
            for declaration in label.declarations:
                prefix, uri = declaration[0].encode(), declaration[1].encode()
                bind(s, prefix, len(prefix), uri, len(uri))

    def salvage(self):
        """End the document where its text was cut off, without any unfinished record.

        Returns the offset from which the text is lost.
        """
        cdef ScanState* s = &self.s
        self.settle()
        cdef size_t unfinished = s.draft.values.size - s.draft.value_start
        cdef Py_ssize_t lost = self.window.offset
        if self.stage != EPILOG or (s.current and is_in_record(s)):
            lost = s.records.start
        else:
            if (s.draft.values.items + s.draft.value_start)[:unfinished].strip():
                lost -= unfinished
            s.draft.values.size = s.draft.value_start
            start_record(s, lost)
        s.records.is_marked = False
        self.builder.roll_back()
        self.abandon()
        return lost

    def pass_root(self):
        """Go on after a root element that another parser has read."""
        self.stage = EPILOG

    def scan(self, host):
        """Scan until the text ends, or the cursor is at something that the host must read."""
        cdef int outcome = GOING
        self.s.host = <void*>host
        while outcome < 0:
            self.s.buffer = self.window.buffer.items
            self.s.origin = self.window.origin
            outcome = self.inside_root() if self.s.current else self.outside_root()
            if outcome == STARVED and not self.refill():
                if not self.window.paused:
                    return self.finish()
                self.window.paused = False
                return PAUSED
        return outcome

    cdef bint refill(self) except -1:
        cdef size_t pending = self.window.end - self.window.cursor
        if pending + self.s.draft.values.size - self.s.draft.value_start > LONGEST_VALUE // 2:
            fault(&self.s, self.window.cursor, "too-long")
        return self.window.fill(True)

    cdef int finish(self) except -1:
        cdef ScanState* s = &self.s
        cdef Chars p = self.window.cursor, end = self.window.end
        s.buffer = self.window.buffer.items
        s.origin = self.window.origin
        if p[0] == c'<' and (p[1] == c'!' or p[1] == c'?' or not s.current):
            fault(s, p, "unclosed", p, min(end - p, 12))
        if s.current:
            step = step_at(s, s.current)
            fault(s, end, "truncated", name_of(s, step), step.size)
        if self.stage != EPILOG:
            fault(s, end, "empty" if self.stage == BLANK else "no-root")
        self.builder.end()
        end_record(s)
        return FINISHED

    cdef int start_document(self) except -1:
        self.documents += 1
        name = self.name + b"#%d" % self.documents if self.multi_document else self.name
        if self.salvages:
            watch_document(&self.s, self.window.offset, self.documents == 1)
        self.builder.start_document(name, self.source)
        self.stage = BLANK
        self.has_declaration = False
        return 0

    cdef int next_document(self, Chars p) except -1:
        if not self.multi_document:
            fault(&self.s, p, "glued")
        self.builder.end()
        return self.start_document()

    cdef int prepare_steps(self) except -1:
        """Reset the steps if the DTD has changed or the builder has cut. Otherwise reuse them."""
        if self.rules is not self.stepped_rules:
            clear_table(&self.s.entity_names)
            self.s.entities.size = 0
            self.s.rule_names = &self.rules.names
            self.s.rules = <AttributeRule*>self.rules.rules.items
        elif self.stepped_cuts == self.s.draft.cuts:
            return 0
        self.stepped_rules = self.rules
        self.stepped_cuts = self.s.draft.cuts
        return restart_steps(&self.s)

    cdef int inside_root(self) except -1:
        cdef Chars p = self.window.cursor
        if self.window.end - p < SHORT_TEXT:
            p = content(&self.s, p, 2)
        else:
            with nogil:
                p = content(&self.s, p, 2)
        if self.s.draft.depth == 2 and p[0] == c'<' and p[1] == c'/':
            p = end_tag(&self.s, p)
        self.window.cursor = p
        return STARVED if self.s.current else GOING

    cdef int outside_root(self) except -1:
        """One token of prolog or epilog."""
        cdef ScanState* s = &self.s
        cdef Chars p = skip_space(self.window.cursor), after
        self.window.cursor = p
        if p[0] == 0 or (p[0] == c'<' and p[1] == 0):
            return STARVED
        cdef bint is_cleared = self.cleared == offset_of(s, p)
        if p[0] == c'<' and in_name(p[1]):
            if not is_cleared and self.stage == EPILOG and not self.multi_document:
                return FOREIGN
            if self.message_names is not None or self.documents == 1:
                after = skip_name(p + 1)
                if after[0] == 0:
                    return STARVED
                name = p[1:after - p]
                if not is_cleared and self.may_be_foreign(name):
                    return FOREIGN
                self.root_names.add(name)
            self.cleared = self.root_offset = offset_of(s, p)
            return self.root(p)
        if p[0] != c'<':
            if not is_cleared:
                return FOREIGN
            if opens_with(p, b"\xef\xbb\xbf") != 1:
                fault(s, p, "trailing-text" if self.stage == EPILOG else "not-xml")
            if self.stage == EPILOG and self.multi_document:
                self.next_document(p)
            else:
                fault(s, p, "byte-order-mark")
            self.window.cursor += 3
            return GOING
        cdef int is_declaration = opens_with(p, "<?xml"), is_doctype = opens_with(p, "<!DOCTYPE")
        cdef int is_comment = opens_with(p, "<!--")
        if min(is_declaration, is_doctype, is_comment) < 0 or (is_declaration and p[5] == 0):
            return STARVED
        is_declaration = is_declaration and is_space(p[5])
        if self.stage == EPILOG and is_doctype and not (is_cleared or self.multi_document):
            return FOREIGN
        if self.stage == EPILOG and (is_declaration or is_doctype):
            self.next_document(p)
        if is_declaration and self.stage != TYPED:
            if self.stage == PROLOG:
                fault(s, p, "late-declaration")
            self.stage = PROLOG
            self.has_declaration = True
            return DECLARATION
        if is_doctype and self.stage != TYPED:
            self.stage = TYPED
            return DOCTYPE
        if not is_comment and p[1] != c'?':
            if not is_cleared:
                return FOREIGN
            fault(s, p, "stray-end-tag" if p[1] == c'/' else "markup")
        after = markup(s, p)
        self.window.cursor = after
        if self.stage == BLANK:
            self.stage = PROLOG
        return STARVED if after == p else GOING

    cdef bint may_be_foreign(self, bytes name) except -1:
        if self.message_names is None or name in self.root_names:
            return False
        return not self.is_in_prolog or name.lower() in self.message_names

    cdef int root(self, Chars p) except -1:
        if self.stage == EPILOG:
            self.next_document(p)
        if self.stops_at_root:
            return ROOT
        self.prepare_steps()
        self.window.cursor = markup(&self.s, p)
        if self.window.cursor == p:
            return STARVED
        self.stage = EPILOG
        return GOING
