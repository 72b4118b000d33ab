"""What the public suite and lxml cannot vouch for: our defaults, extras, limits and errors."""

import math

import pytest

import xmlindex
from support.building import build
from xmlindex.base import threads
from xmlindex.query.syntax.parser import MOST_NESTING

SHOP = """<!DOCTYPE shop [<!ATTLIST item id ID #IMPLIED>]>
<shop xmlns="urn:shop" xmlns:m="urn:media" xml:lang="en-GB">
<item id="a" see="c b"><name>École</name><price>3.2e-05</price><tag>x</tag><tag>y</tag></item>
<item id="b"><name>Kon<i>ami</i></name><price>00420</price><tag>x</tag><m:name>M</m:name></item>
<item id="c" xml:lang="de"><name/><price>7</price><n:name xmlns:n="urn:media">N</n:name></item>
</shop>"""
OTHER = """<!DOCTYPE shop [<!ATTLIST item id ID #IMPLIED>]>
<shop xmlns:m="urn:other"><item id="a" see="b"><m:name>O</m:name><price>7</price></item></shop>"""


@pytest.fixture(scope="module", params=[None, 1], ids=["whole", "cut"])
def shop(request, tmp_path_factory):
    with build(SHOP, tmp_path_factory.mktemp("shop") / "index", request.param) as index:
        yield index


@pytest.fixture(scope="module", params=[None, 30], ids=["whole", "cut"])
def shops(request, tmp_path_factory):
    documents = {"in/one.xml": SHOP, "in/two[2].xml": OTHER}
    with build(documents, tmp_path_factory.mktemp("shops") / "index", request.param) as index:
        yield index


def plain(value):
    if isinstance(value, xmlindex.NodeSet):
        return value.strings()
    return "NaN" if isinstance(value, float) and math.isnan(value) else value


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("//name", ["École", "Konami", ""]),
        ("//m:name", ["M", "N"]),
        ("//*:name", ["École", "Konami", "M", "", "N"]),
        ("//item[name = 'Konami']/@id", ["b"]),
        ("//item[name/text() = 'Konami']/@id", []),
        ("//item[name = '']/@id", ["c"]),
        ("//item[price = 420]/@id", ["b"]),
        ("//item[price = '420']/@id", []),
        ("//item[price < 1e-3]/@id", ["a"]),
        ("//item[lang('EN')]/@id", ["a", "b"]),
        ("//item[lang('e')]/@id", []),
        ("id(' c  a')/@id", ["a", "c"]),
        ("//item[id(@see)/price = 7]/@id", ["a"]),
        ("//item[1]/@id/following::*[1]", ["École"]),
        ("count(//item[1]/@id/following::name)", 3),
        ("//@id[following::*[1] = 'Konami']", ["b"]),
        ("count(/shop/namespace::m/following::item)", 3),
        (
            "//item[3]/*[3]/namespace::*[position() > 1]",
            ["urn:media"] * 2 + ["http://www.w3.org/XML/1998/namespace"],
        ),
        ("count(//*[namespace::n])", 1),
        ("//item[(name | tag)/. = .]", []),
        ("//item[concat((tag)[1]/., @id) = 'xb']/@id", ["b"]),
        ("//item[not(price < ../item/price)]/@id", ["b"]),
        ("//item[string(preceding-sibling::*/tag[2]) = 'y']/@id", ["b", "c"]),
        ("string(1e21)", "1000000000000000000000"),
        ("string(1 div 3)", "0.3333333333333333"),
        ("string(number(//price))", "0.000032"),
        ("string(-0)", "0"),
        ("round(0.49999999999999994)", 0),
        ("1 div round(-0.2)", -math.inf),
        ("number('12345678901234567890')", 12345678901234567890.0),
        ("number('0.1000000000000000055511151231257827')", 0.1),
        ("number('1e')", "NaN"),
        ("number('-')", "NaN"),
        ("lower-case(//name)", "école"),
        ("upper-case('straße')", "STRASSE"),
        ("//name[ends-with(., 'ami')]", ["Konami"]),
        ("//name[matches(., '^k', 'i')]", ["Konami"]),
        ("//item[matches(name, concat('^', 'K|', @id, 'zz'))]/@id", ["b"]),
        ("string-join(//tag, ', ')", "x, y, x"),
        ("//item[string-join(tag) = 'xy']/@id", ["a"]),
        ("//item[string-join(//tag, @id) = 'xbybx']/@id", ["b"]),
        ("distinct-values(//tag)", ["x", "y"]),
        ("//item[count(distinct-values(tag | ../*/tag[2])) = 1]/@id", ["c"]),
        ("min(//price)", 3.2e-05),
        ("max(//price)", 420),
        ("avg(//price[. > 1])", 213.5),
        ("max(//name)", "NaN"),
        ("min(//none)", "NaN"),
        ("//price[. = max(//price)]", ["00420"]),
        ("document-uri()", "0.xml"),
        ("path((//tag)[2])", "/shop/item[1]/tag[2]"),
        ("//@id[path() = '/shop/item[2]/@id']", ["b"]),
    ],
)
def test_by_default(shop, query, expected):
    assert plain(shop.xpath(query)) == expected


@pytest.mark.parametrize(
    ("query", "expected"),
    [("//name", []), ("number(//s:price)", "NaN"), ("//s:item[s:price < 1]", [])],
)
def test_strictly(shop, query, expected):
    assert plain(shop.xpath(query, strict=True, namespaces={"s": "urn:shop"})) == expected


@pytest.mark.parametrize(
    "query",
    [
        "//m:name",
        "//*:name",
        "1e3",
        "lower-case('A')",
        "count('a')",
        "//*/string()",
        "1 to 2",
        "(1, 2)",
        "'a'[1]",
    ],
)
def test_strict_refuses_the_extras(shop, query):
    with pytest.raises(xmlindex.QueryError):
        shop.xpath(query, strict=True)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("count(//item)", 4),
        ("//m:name", ["M", "N", "O"]),
        ("(//item)[last()]/price", ["7"]),
        ("//item[count(/shop/item) = 1]/m:name", ["O"]),
        ("//item[price = /shop/item[@id = 'a']/price]/@see", ["c b", "b"]),
        ("count(//item[@id = 'c']/following::item)", 0),
        ("count(//item[preceding::item[1]])", 2),
        ("id('a')/@see", ["c b", "b"]),
        ("count(//item[id(@see)])", 1),
        ("//item[contains(document-uri(), 'two')]/price", ["7"]),
        ("document-uri(//m:name[. = 'O'])", "in/two[2].xml"),
    ],
)
def test_on_a_collection(shops, query, expected):
    assert plain(shops.xpath(query)) == expected


@pytest.mark.parametrize(
    ("glob", "count"), [("in/*", 4), ("one.xml", 3), ("*two*", 1), ("two[2].xml", 1)]
)
def test_document_narrows_a_query(shops, glob, count):
    assert shops.xpath("count(//item)", document=glob) == count
    assert shops.xpath("//item").xpath("count(price)", document=glob) == count


def test_a_glob_that_names_no_document_is_pointed_out(shops):
    with pytest.warns(xmlindex.XMLIndexWarning, match="ne.xml"):
        assert shops.xpath("count(//item)", document="ne.xml") == 0


def test_variables(shop):
    items = shop.xpath("//item")
    variables = {"n": 2, "s": "x' or '1", "yes": True, "set": items[1:], "ids": ["a", "c"]}

    def ids(query):
        return shop.xpath(f"{query}/@id", variables=variables | {"one": items[0]}).strings()

    assert ids("//item[$n]") == ["b"]
    assert ids("//item[tag = $s]") == []
    assert ids("//item[boolean(tag) = $yes]") == ["a", "b"]
    assert ids("$set[2]") == ["c"]
    assert ids("($set | $one)") == ["a", "b", "c"]
    assert ids("//item[@id = $ids]") == ["a", "c"]
    with pytest.raises(xmlindex.QueryError, match="cannot hold object"):
        shop.xpath("$v", variables={"v": object()})


def test_from_nodes(shops):
    item = shops.xpath("//item")[-1]
    assert item.xpath("count(//item)") == 1
    assert item.xpath("string(m:name)") == "O"
    assert shops.xpath("//tag").xpath("../@id").strings() == ["a", "b"]
    assert shops.xpath("//item[2]").xpath("//item[tag = current()/tag]/@id").strings() == ["a", "b"]
    assert shops.xpath("//item").xpath("distinct-values(current()/@see)") == ["c b", "b"]
    assert shops.xpath("//item[@see]").xpath("count(id(string(@see)))") == 2
    assert shops.xpath("count(id(//@see))") == 2


@pytest.mark.parametrize("query", ["count(/*)", "count(current())", "document-uri()", "id('a')"])
def test_from_no_node(shop, shops, query):
    assert not shop.xpath("//none").xpath(query)
    assert not shops.xpath("//none").xpath(query)


def test_a_count_inside_a_count_on_threads(tmp_path, monkeypatch):
    monkeypatch.setattr(threads, "WORTHWHILE", 0)
    monkeypatch.setattr(threads, "job_count", lambda: 4)
    with build("<r>" + "<a/>" * 300 + "<a><b/></a>" * 300 + "</r>", tmp_path / "i", 60) as index:
        assert index.xpath("count(//a[b][count(b) < count(//b[. = ''])])") == 300


@pytest.mark.parametrize(
    ("query", "position", "words"),
    [
        ("//item[", 7, "ends too early"),
        ("//item[@id == 'a']", 12, "write = to compare"),
        ("//item[tag AND name]", 11, "lower case"),
        ("//item[name = 'x]", 14, "never closed"),
        ("//item[name = “x”]", 14, "straight quotes"),
        ("//item[dct:title]", 7, "declare m, n"),
        ("//item[contain(., 'x')]", 7, "did you mean contains"),
        ("decendant::a", 0, "did you mean descendant"),
        ("substring('a')", 0, "takes 2 or 3 arguments"),
        ("//item[$v]", 7, "variables={'v'"),
        ("1 + matches('a', '(')", 4, "not a regular expression"),
        ("", 0, "ends too early"),
    ],
)
def test_a_bad_query_gets_its_place_and_a_hint(shop, query, position, words):
    with pytest.raises(xmlindex.QueryError, match=words.replace("$", r"\$")) as caught:
        shop.xpath(query)
    assert caught.value.position == position
    assert caught.value.hint
    assert str(caught.value).splitlines()[2].index("^") == position + 2


@pytest.mark.parametrize(
    ("opening", "middle", "closing"),
    [("(", "1", ")"), ("not(", "*", ")"), ("self::node()[", "*", "]"), ("count(*[", "1", "] | *)")],
)
def test_nesting_up_to_the_limit_runs_and_more_is_refused(shop, opening, middle, closing):
    depth = MOST_NESTING // (opening.count("(") + opening.count("[") - opening.count("()"))
    assert shop.xpath(f"{opening * depth}{middle}{closing * depth}")
    with pytest.raises(xmlindex.QueryError, match="nested more than"):
        shop.xpath(f"{opening * 5000}{middle}{closing * 5000}")


@pytest.mark.parametrize(
    ("term", "operator", "count"),
    [("@id = 'x{}'", "or", 0), ("price = {}", "or", 2), ("price != {}", "and", 1)],
)
def test_a_long_chain_is_not_nesting(shop, term, operator, count):
    chain = f" {operator} ".join(map(term.format, range(1000)))
    assert shop.xpath(f"count(//item[{chain}])") == count


def test_other_long_queries(shop):
    assert shop.xpath("+".join(["1"] * 3000)) == 3000
    assert len(shop.xpath("|".join(["//tag"] * 1000))) == 3
    assert len(shop.xpath("//item" + "[tag]" * 1000)) == 2
    with pytest.raises(xmlindex.QueryError, match="too many steps"):
        len(shop.xpath("//item" + "/tag/.." * 2000))


@pytest.mark.parametrize(
    ("query", "hint"),
    [
        ("//Item", 'no element named "Item"; did you mean item?'),
        ("//item/prise", "did you mean price?"),
        ("//item/id", "did you mean @id?"),
        ("//m:price", "did you mean price?"),
        ("//item/@lang", "did you mean @xml:lang?"),
    ],
)
def test_an_absent_name_gets_near_ones(shop, query, hint):
    (found,) = shop.hints(query)
    assert found.endswith(hint)


def test_names_that_are_there_get_no_hint(shop):
    assert shop.hints("//item[@id]/name") == []
    assert shop.hints("//item", strict=True)[0].endswith(
        "p:item with namespaces={'p': 'urn:shop'}?"
    )
