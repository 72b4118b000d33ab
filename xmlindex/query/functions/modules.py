"""Which module declares each built-in function, so that a query imports only those that it uses.

A name is listed twice if another module has its versions with more arguments.
"""

MODULES = {
    "sequences": """count exists empty true false data unordered zero-or-one one-or-more exactly-one
        head tail subsequence reverse distinct-values""",
    "text.strings": """contains starts-with ends-with substring-before substring-after substring
        string concat string-join string-length normalize-space translate tokenize lower-case
        upper-case""",
    "aggregates": "sum avg min max",
    "nodes": "name local-name namespace-uri node-name root document-uri path id element-with-id",
    "numbers": "number abs floor ceiling round round-half-to-even",
    "external.documents": "collection uri-collection doc doc-available",
    "regex.matching": "matches",
    "regex.splitting": "replace tokenize analyze-string",
    "positions": "insert-before remove",
    "equality": "deep-equal index-of",
    "text.collated": """compare codepoint-equal collation-key contains-token contains starts-with
        ends-with substring-before substring-after distinct-values min max""",
    "text.characters": "string-to-codepoints codepoints-to-string normalize-unicode",
    "text.uris": "resolve-uri encode-for-uri iri-to-uri escape-html-uri",
    "text.qnames": """QName resolve-QName prefix-from-QName local-name-from-QName
        namespace-uri-from-QName namespace-uri-for-prefix in-scope-prefixes""",
    "trees": "base-uri nilled has-children innermost outermost generate-id idref",
    "external.environment": """error trace static-base-uri default-collation default-language
        environment-variable available-environment-variables transform load-xquery-module""",
    "mathematics": """math:pi math:exp math:exp10 math:log math:log10 math:pow math:sqrt math:sin
        math:cos math:tan math:asin math:acos math:atan math:atan2""",
    "randomness": "random-number-generator",
    "composite.maps": """map:merge map:size map:keys map:contains map:get map:find map:put map:entry
        map:remove""",
    "composite.arrays": """array:size array:get array:put array:append array:subarray array:remove
        array:insert-before array:head array:tail array:reverse array:join array:flatten""",
    "composite.higher_order": """function-name function-arity apply for-each filter for-each-pair
        fold-left fold-right map:for-each array:for-each array:filter array:for-each-pair
        array:fold-left array:fold-right""",
    "sorting": "sort array:sort",
    "dates": """dateTime current-dateTime current-date current-time implicit-timezone
        adjust-dateTime-to-timezone adjust-date-to-timezone adjust-time-to-timezone
        year-from-dateTime month-from-dateTime day-from-dateTime hours-from-dateTime
        minutes-from-dateTime seconds-from-dateTime timezone-from-dateTime year-from-date
        month-from-date day-from-date timezone-from-date hours-from-time minutes-from-time
        seconds-from-time timezone-from-time years-from-duration months-from-duration
        days-from-duration hours-from-duration minutes-from-duration seconds-from-duration""",
    "ietf_dates": "parse-ietf-date",
    "formatting.integers": "format-integer",
    "formatting.numbers": "format-number",
    "formatting.dates": "format-dateTime format-date format-time",
    "external.json_input": "parse-json json-doc json-to-xml",
    "external.json_output": "xml-to-json",
    "external.text_input": "unparsed-text unparsed-text-lines unparsed-text-available",
    "external.xml_input": "parse-xml parse-xml-fragment",
    "external.serializing": "serialize",
    "text.words": "contains-words",
}


def modules_of(name: str) -> list[str]:
    """The modules that declare a function, whose name has no prefix if that would be `fn`."""
    return [module for module, names in MODULES.items() if name in names and name in names.split()]


def built_in_names() -> set[str]:
    return {name for names in MODULES.values() for name in names.split()}
