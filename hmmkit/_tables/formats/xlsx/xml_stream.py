"""Streams the XML of a workbook, in bounded memory."""

from collections.abc import Iterator
from typing import IO, cast
from xml.etree.ElementTree import Element, XMLPullParser

from hmmkit._base.limits import MAX_XML_ROW_BYTES

_BLOCK = 2**14


class TooLong(Exception):
    """One element takes more than `MAX_XML_ROW_BYTES`. Its text, if any, gives the place."""


def local_name(tag: str) -> str:
    """Drop the namespace, in which strict and transitional workbooks differ."""
    return tag.rpartition("}")[2]


def elements(file: IO[bytes], *names: str) -> Iterator[Element]:
    """Give each element that has one of `names`, once it is whole, and then empty it."""
    parser: XMLPullParser[Element] = XMLPullParser()
    pending, block = 0, b"any"
    while block:
        if block := file.read(_BLOCK):
            parser.feed(block)
        else:
            parser.close()
        pending += len(block)
        for _, element in cast(Iterator[tuple[str, Element]], parser.read_events()):
            if element.tag.endswith(names) and local_name(element.tag) in names:
                pending = 0
                yield element
                element.clear()
        if pending > MAX_XML_ROW_BYTES:
            raise TooLong
