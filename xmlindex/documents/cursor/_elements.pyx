"""lxml's methods for reading an element, on a cursor."""

from itertools import islice

cimport cython
from libc.stdint cimport int64_t, uint32_t

from xmlindex.documents.cursor._cursor cimport (
    ANCESTOR, ATTRIBUTES, CHILD, DESCENDANT, FOLLOWING, PARENT, PRECEDING, Axis, NodeCursor,
    LabelFilter, Navigator, AxisWalk, walk
)
from xmlindex.store.segment._format cimport ATTRIBUTE, DOCUMENT, ELEMENT, NAMESPACE, TAIL, TEXT
from xmlindex.store.segment._segment cimport Column, Segment

from xmlindex.documents.cursor._cursor import AXES
from xmlindex.store.labels import ANY_PREFIX, KIND_NAMES

cdef enum:
    MOST_CACHED = 1024  # filters, and paths


cdef LabelFilter filter_for(Navigator navigator, tuple tests):
    found = navigator.filters.get(tests)
    return remember(navigator, tests, tests) if found is None else found


cdef LabelFilter remember(Navigator navigator, key, tuple tests):
    if len(navigator.filters) > MOST_CACHED:
        navigator.filters.clear()
    found = navigator.filters[key] = LabelFilter(navigator.source, tests)
    return found


cdef LabelFilter tag_filter(NodeCursor node, tag, tuple tags):
    node.locate()
    if tag is None and not tags:
        return node._navigator.children
    key = tag if type(tag) is str and not tags else None
    found = node._navigator.filters.get(key)
    if found is not None:
        return found
    from xmlindex.documents.cursor.element_paths import tag_tests

    tests = tag_tests((tag, *tags))
    return remember(node._navigator, key, tests) if key else filter_for(node._navigator, tests)


cdef inline str tag_of(AxisWalk way):
    return <str>way.navigator.facts_of(way.label())[1]


cdef inline bint is_string(int kind) noexcept:
    """Whether lxml would give a node of this kind as a str."""
    return kind in (ATTRIBUTE, TEXT, NAMESPACE)


cdef int require_children(NodeCursor node) except -1:
    """Refuse to treat as a sequence of children what a ported script takes for a str."""
    cdef int kind = node.node_kind()
    if is_string(kind):
        raise TypeError(f"this is a Node of the kind {KIND_NAMES[kind]}; its .value is the str")
    return 0


cdef bint crosses_cut(NodeCursor node) except -1:
    cdef Segment segment = node.locate()
    if segment is None:
        return False
    cdef Column* column = segment.columns + node.column
    return column.flags & TAIL and <uint32_t>node._handle == column.start + column.count - 1


cdef NodeCursor first_on(NodeCursor start, Axis axis, LabelFilter wanted):
    cdef AxisWalk way = walk(start, axis, wanted)
    return way.node() if way.advance() else None


cdef str text_of(NodeCursor node):
    return node.string_value() if node.node_kind() > ELEMENT else node.leading_text(CHILD)


@cython.no_gc
cdef class ElementCursor(NodeCursor):
    """The part of `Node` that is compiled."""

    @property
    def kind(self):
        """document, element, attribute, text, comment, processing-instruction or namespace."""
        return KIND_NAMES[self.facts()[0]]

    @property
    def tag(self):
        """`{uri}local`, an instruction's target or a namespace's prefix; None without a name."""
        return self.facts()[1]

    @property
    def prefix(self):
        """The prefix that the name is written with, or None."""
        prefix = self.facts()[2]
        if prefix == ANY_PREFIX:
            return (<object>self._navigator).fact(self, "prefix", written_prefixes)
        return prefix

    @property
    def value(self):
        """The string value: for an element, all the text below it."""
        return self.string_value()

    @property
    def text(self):
        """The text before an element's first child, or None. For any other node, its value."""
        return text_of(self)

    @property
    def tail(self):
        """The text between this node and its next sibling, or None."""
        cdef int kind = self.node_kind()
        if kind == DOCUMENT or is_string(kind):
            return None
        return self.leading_text(FOLLOWING)

    @property
    def parent(self):
        """The first of `parents`, or None."""
        return self.parent_node()

    @property
    def attrib(self):
        """The attributes by tag, in written order. Of one that repeats in a graph, the first."""
        self.locate()
        cdef AxisWalk way = walk(self, ATTRIBUTES, self._navigator.attributes)
        cdef dict found = {}
        while way.advance():
            found.setdefault(tag_of(way), way.string_value())
        return found

    def get(self, key, default=None):
        """The value of the attribute `key`, which is `local` or `{uri}local`."""
        if type(key) is not str:
            key = key.decode() if isinstance(key, bytes) else getattr(key, "text", key)
            if not isinstance(key, str):
                raise TypeError(f"an attribute's tag is a str, not {type(key).__name__}")
            key = str(key)
        value = self.attribute(<str>key)
        if value is None and (<str>key).startswith("{}"):
            value = self.attribute(key[2:])
        return default if value is None else value

    def get_all(self, tag):
        """Every value of the attribute `tag`. In a graph there may be several, as of `synonym`."""
        self.locate()
        cdef AxisWalk way = walk(self, ATTRIBUTES, self._navigator.attributes)
        return [node.value for node in way if node.tag == tag]

    def keys(self):
        """The attributes' tags."""
        return list(self.attrib)

    def values(self):
        """The attributes' values."""
        return list(self.attrib.values())

    def items(self):
        """The attributes, as (tag, value)."""
        return list(self.attrib.items())

    def __bool__(self):
        return True

    def __iter__(self):
        require_children(self)
        return walk(self, CHILD, self._navigator.children)

    def __reversed__(self):
        return reversed(self[:])

    def __len__(self):
        require_children(self)
        if crosses_cut(self):
            return len(self._navigator.children_of(self))
        cdef AxisWalk way = walk(self, CHILD, self._navigator.children)
        cdef Py_ssize_t count = 0
        while way.advance():
            count += 1
        return count

    def __getitem__(self, place):
        require_children(self)
        cdef AxisWalk way
        cdef Py_ssize_t left
        if isinstance(place, slice):
            if all([end is None or end >= 0 for end in (place.start, place.stop, place.step)]):
                return list(islice(iter(self), place.start, place.stop, place.step))
            return list(iter(self))[place]
        left = range(len(self))[place] if place < 0 else place.__index__()
        if left > 1000 and crosses_cut(self):
            return self._navigator.children_of(self)[left]
        way = walk(self, CHILD, self._navigator.children)
        while way.advance():
            if not left:
                return way.node()
            left -= 1
        raise IndexError(f"there is no child {place} among {len(self)}")

    def __contains__(self, other):
        require_children(self)
        if not isinstance(other, NodeCursor) or is_string((<NodeCursor>other).node_kind()):
            return False
        return self in other.parents if self.locate() is None else self == other.parent

    def index(self, child):
        """The place of a child among the children, from 0."""
        for place, own in enumerate(iter(self)):
            if own is child or own == child:
                return place
        raise ValueError("the node is not a child of this one")

    def getchildren(self):
        """The children as a list: elements, comments and processing instructions."""
        return self[:]

    def getparent(self):
        """The parent element, or None. For text, the node whose `text` or `tail` it is."""
        cdef NodeCursor found = None
        if self.node_kind() == TEXT:
            found = first_on(self, PRECEDING, self._navigator.children)
        return first_on(self, PARENT, self._navigator.children) if found is None else found

    def getnext(self):
        """The next sibling that is not text, or None."""
        return first_on(self, FOLLOWING, tag_filter(self, None, ()))

    def getprevious(self):
        """The previous sibling that is not text, or None."""
        return first_on(self, PRECEDING, tag_filter(self, None, ()))

    def iter(self, tag=None, *tags):
        """This node and those below it that have one of these tags, in document order."""
        cdef AxisWalk way = walk(self, DESCENDANT, tag_filter(self, tag, tags))
        way.pending = self
        return way

    def iterdescendants(self, tag=None, *tags):
        """`iter`, without this node."""
        return walk(self, DESCENDANT, tag_filter(self, tag, tags))

    def iterchildren(self, tag=None, *tags, reversed=False):
        """The children that have one of these tags."""
        found = walk(self, CHILD, tag_filter(self, tag, tags))
        return iter(list(found)[::-1]) if reversed else found

    def itersiblings(self, tag=None, *tags, preceding=False):
        """The following or the preceding siblings that have one of these tags, nearest first."""
        return walk(self, PRECEDING if preceding else FOLLOWING, tag_filter(self, tag, tags))

    def iterancestors(self, tag=None, *tags):
        """The elements above this node that have one of these tags, nearest first."""
        return walk(self, ANCESTOR, tag_filter(self, tag, tags))

    def itertext(self, tag=None, *tags, with_tail=True):
        """The pieces of text below this node; with tags, only the text and tails of those."""
        cdef LabelFilter owners = tag_filter(self, tag, tags)
        cdef AxisWalk texts = walk(self, DESCENDANT, self._navigator.texts)
        cdef NodeCursor before, owner
        while texts.advance():
            if not with_tail or owners is not self._navigator.children:
                before = first_on(texts.node(), PRECEDING, self._navigator.children)
                owner = texts.node().parent_node() if before is None else before
                if owner.node_kind() == ELEMENT and not owners.passes(owner.label):
                    continue
                if before is not None and not with_tail:
                    continue
            yield texts.string_value()

    def find(self, path, namespaces=None):
        """The first element on an ElementPath such as `a/b[@c='d']`, or None."""
        return first_match(self, steps_of(self, path, namespaces), 0)

    def findtext(self, path, default=None, namespaces=None):
        """The `text` of what `find` gives, or "" if that has none. Without a match, `default`."""
        cdef NodeCursor found = first_match(self, steps_of(self, path, namespaces), 0)
        return default if found is None else text_of(found) or ""

    def findall(self, path, namespaces=None):
        """Every element on an ElementPath, as a list."""
        cdef list found = []
        add_matches(self, steps_of(self, path, namespaces), 0, found)
        return found

    def iterfind(self, path, namespaces=None):
        """`findall`, as an iterator."""
        return matches(self, steps_of(self, path, namespaces), 0)


@cython.final
cdef class BoundStep:
    """An `ElementStep` or an `ElementCondition`, with a filter for the labels of one source."""

    cdef Axis axis
    cdef LabelFilter wanted
    cdef list conditions
    cdef str value
    cdef bint is_equal
    cdef int64_t rank

    def __init__(self, Navigator navigator not None, parsed):
        self.axis = AXES.index(parsed.axis)
        self.wanted = filter_for(navigator, parsed.tests)
        if hasattr(parsed, "conditions"):
            self.conditions = [BoundStep(navigator, one) for one in parsed.conditions]
        else:
            self.value, self.is_equal, self.rank = parsed.value, parsed.is_equal, parsed.rank

    cdef NodeCursor next_on(self, AxisWalk way):
        """The next node of a walk along this step that meets its conditions, or None."""
        cdef NodeCursor node
        cdef BoundStep condition
        while way.advance():
            node = way.node()
            for condition in self.conditions:
                if not condition.holds(node):
                    break
            else:
                return node
        return None

    cdef bint holds(self, NodeCursor node) except -1:
        if self.axis >= FOLLOWING:
            return self.has_rank(node)
        cdef AxisWalk way = walk(node, self.axis, self.wanted)
        while way.advance():
            if self.value is None or (way.string_value() == self.value) == self.is_equal:
                return True
        return False

    cdef bint has_rank(self, NodeCursor node) except -1:
        cdef Navigator navigator = node._navigator
        if first_on(node, PARENT, navigator.children) is None:
            return False
        cdef AxisWalk way = walk(node, self.axis, tag_filter(node, node.facts()[1], ()))
        cdef int64_t count = 0
        while count <= self.rank and way.advance():
            count += 1
        return count == self.rank


def written_prefixes(source, handles):
    return [source.names[number].prefix for number in source.labels(handles).tolist()]


cdef list steps_of(NodeCursor node, path, namespaces):
    node.locate()
    cdef Navigator navigator = node._navigator
    key = (path, *namespaces.items()) if namespaces else path
    steps = navigator.element_paths.get(key)
    if steps is None:
        from xmlindex.documents.cursor.element_paths import parse_path

        if len(navigator.element_paths) > MOST_CACHED:
            navigator.element_paths.clear()
        steps = [BoundStep(navigator, step) for step in parse_path(path, namespaces)]
        navigator.element_paths[key] = steps
    return <list>steps


cdef NodeCursor first_match(NodeCursor start, list steps, Py_ssize_t done):
    cdef BoundStep step = <BoundStep>steps[done]
    cdef AxisWalk way = walk(start, step.axis, step.wanted)
    cdef NodeCursor node
    while (node := step.next_on(way)) is not None:
        if done + 1 < len(steps):
            node = first_match(node, steps, done + 1)
        if node is not None:
            break
    return node


cdef int add_matches(NodeCursor start, list steps, Py_ssize_t done, list found) except -1:
    cdef BoundStep step = <BoundStep>steps[done]
    cdef AxisWalk way = walk(start, step.axis, step.wanted)
    cdef NodeCursor node
    while (node := step.next_on(way)) is not None:
        if done + 1 < len(steps):
            add_matches(node, steps, done + 1, found)
        else:
            found.append(node)
    return 0


def matches(NodeCursor start not None, list steps, Py_ssize_t done):
    cdef BoundStep step = steps[done]
    cdef AxisWalk way = walk(start, step.axis, step.wanted)
    cdef NodeCursor node
    while (node := step.next_on(way)) is not None:
        if done + 1 < len(steps):
            yield from matches(node, steps, done + 1)
        else:
            yield node
