"""Evaluates XPath with libxml2. Reads a job as JSON, and writes a result for each expression."""
import json
import math
import sys

from lxml import etree


def place(node):
    if node is None:
        return ""
    if isinstance(node, str):
        return place(node.getparent()) + "/text()"
    index = len(list(node.itersiblings(node.tag, preceding=True)))
    return f"{place(node.getparent())}/{etree.QName(node).localname}.{index}"


def result(value):
    if isinstance(value, list):
        return [place(node) for node in value]
    if isinstance(value, bool):
        return [str(value).lower()]
    if isinstance(value, str):
        return [value]
    if math.isnan(value):
        return ["NaN"]
    if math.isinf(value):
        return ["+Inf" if value > 0 else "-Inf"]
    return [f"{value + 0.0:.12g}"]


job = json.load(sys.stdin)
top = etree.fromstring(job["Document"])
# The parentheses keep libxml2 from a shortcut for plain paths, which gets .//.//. wrong.
values = [top.xpath(f"({e})", namespaces=job["Prefixes"]) for e in job["Expressions"]]
json.dump([result(value) for value in values], sys.stdout)
