"""Random documents and queries that are nearly right."""

from collections.abc import Sequence
from random import Random
from typing import AnyStr

from support.documents import random_document

XML_TOKENS = (
    *b"""< > / </ /> = " ' & ; &# &#x &amp; &lt; &e; &m; &nbsp; &#0; &#13; &#55357; &#56832;
    <!-- --> -- <![CDATA[ ]]> ] <? ?> <?xml <!DOCTYPE xmlns xmlns:p xml: p: : a <a> </a> <b/>
    """.split(),
    *(b" ", b"\n", b"\r", b"\r\n", b"\t", b"\0", b"\x0b", b" k=''", b" xmlns:q='urn:p'"),
    *(b"\xc3", b"\xa9", b"\xc3\xa9", b"\xed\xa0\x80", b"\xef\xbf\xbe", b"\xf0\x9f", b"\xff"),
)
RECORD_TOKENS = (b"<rec>", b"</rec>", b"<rec ", b"</list></r>", b"\xc2\x85", b"\xe2\x80\xa8")
OTHER_TEXT = (
    *b"""Warning: <br> <br/> <b>Notice</b>: <p> </p> <div> <html> </html> <SEC-DOCUMENT> </TEXT>
    <XML> </XML> <part> <ann@example.org> <!-- --> <![CDATA[ < \xef\xbb\xbf \xe9 \0 \xc2\x85
    """.split(),
    *(b"\n", b"\r\n", b"\n<TYPE>10-K\n", b"\n<XML>\n", b"<!DOCTYPE html>", b"line\n" * 9000),
    *(b"<?xml version='1.%b?>" % rest for rest in (b"0'", b"1'", b"0' encoding='Shift_JIS'")),
)
INCLUDES = (
    *(f"<xi:include href='{name}.xml'/>" for name in "abc"),
    "<xi:include href='b.xml' parse='text'/>",
    "<xi:include href='b.xml' xpointer='element(/1/1)'/>",
    "<xi:include href='c.xml' xpointer='xmlns(p=urn:p)xpointer(//*[@id]/node())'/>",
    "<xi:include xpointer='element(/1/2)'/>",
    "<xi:include href='no'><xi:fallback xmlns='u'>x"
    "<xi:include href='c.xml'/></xi:fallback></xi:include>",
    "<e id='i' xml:base='./' xmlns:p='v'>text<!--c--><p:e/></e>",
)
XPATH_TOKENS = (
    *"""/ // . .. @ * ( ) [ ] , | :: : $ ' " - + = != < >= 1 .5 1e9 a p:a *:a or and div mod text()
    node() ancestor:: namespace:: count( not( last() processing-instruction( é
    """.split(),  # noqa: SIM905
    *(" ", "\n", "\0", "\ud800"),
)
QUERIES = (
    "//a[@k = 'x' and not(b)]/text()",
    "count(/a/*[position() < last() - 1]) div 2.5",
    "(//p:b | //*:c)[2]/ancestor-or-self::node()/@*",
    'concat(substring(name(..), 1, 2), "-", -$v)',
    "id('x')//processing-instruction('pi')[matches(., '^a+')]",
)
_SUBSET = b"""<!ENTITY e "x &#38;amp; y"><!ENTITY m "<b k='&e;'>&e;</b><!--c-->">
<!ATTLIST a n NMTOKENS " 1  2 " id ID #IMPLIED><!ATTLIST b z CDATA "&e;" xmlns:p CDATA "urn:p">"""


def mutated(rng: Random, text: AnyStr, tokens: Sequence[AnyStr]) -> AnyStr:
    for _ in range(rng.choice((0, 1, 1, 1, 2, 3, 8))):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice((0, 0, 0, 1, 1, 2, 10))
        choice = rng.random()
        if choice < 0.6:
            filling = rng.choice(tokens)
        elif choice < 0.8:
            filling = text[:0]
        else:
            other = rng.randrange(len(text) + 1)
            filling = text[other : other + rng.randrange(40)]
        if rng.random() < 0.05:
            filling *= rng.choice((15, 16, 17, 300, 1100))
        text = text[:start] + filling + text[stop:]
    return text[: rng.randrange(len(text) + 1)] if rng.random() < 0.03 else text


def document(rng: Random) -> tuple[bytes, bytes]:
    """A sound prolog and the mutated rest. Records repeat, so that tags become familiar."""
    records = [random_document(rng.random(), rng.choice((1, 3, 12))) for _ in range(2)]
    body = "".join(record.replace("<?xml ", "<?pi ") for record in records).encode()
    with_dtd = rng.random() < 0.4
    if with_dtd:
        body += b"&e;<a n=' x  &e;'>&m;</a><b/>"
    content = b"<r>%b</r>" % (body * rng.choice((1, 2, 2, 3, 40)))
    return b"<!DOCTYPE r [%b]>" % _SUBSET if with_dtd else b"", mutated(rng, content, XML_TOKENS)


def surrounded(rng: Random, texts: list[bytes]) -> bytes:
    """The texts, with other text before, between and after them."""
    gaps = (b"".join(rng.choices(OTHER_TEXT, k=rng.choice((0, 1, 2, 6)))) for _ in range(9))
    return next(gaps) + b"".join(text + next(gaps) for text in texts)


def including(rng: Random, first: int) -> bytes:
    """A document with XIncludes. It has those of `INCLUDES` from the `first` on."""
    body = "".join(rng.choices(INCLUDES[first:], k=rng.randrange(5))).encode()
    body = mutated(rng, body, XML_TOKENS) if rng.random() < 0.2 else body
    return b"<r xmlns:xi='http://www.w3.org/2001/XInclude'><e/>%b</r>" % body


def damaged(rng: Random, data: bytes) -> bytes:
    """Binary data with a few bytes changed, mostly in place."""
    changed = bytearray(data)
    for _ in range(rng.choice((1, 1, 2, 5))):
        start = rng.randrange(len(changed))
        filling = rng.choice((b"\0", b"\1", b"\x7f", b"\xff", b"\xff" * 9, rng.randbytes(1)))
        changed[start : start + rng.choice((len(filling),) * 4 + (0, 1))] = filling
    return bytes(changed)


def query(rng: Random) -> str:
    return mutated(rng, rng.choice(QUERIES), XPATH_TOKENS)
