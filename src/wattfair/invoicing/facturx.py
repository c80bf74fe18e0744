"""Declare in a PDF's metadata that its attachment is a Factur-X invoice, which Typst cannot do.

drafthorse's `attach_xml` would rebuild the whole file, drop its tags and stamp it with the time of day. This
appends a new version of the one object instead, as an incremental update.
"""

import re

_NAMESPACE = "urn:factur-x:pdfa:CrossIndustryDocument:invoice:1p0#"
_PROPERTIES = {
    "DocumentFileName": ("factur-x.xml", "The name of the embedded XML document"),
    "DocumentType": ("INVOICE", "The type of the hybrid document"),
    "Version": ("1.0", "The version of the standard that the XML follows"),
    "ConformanceLevel": ("EN 16931", "The profile that the XML follows"),
}
_VALUES = (
    f'<rdf:Description rdf:about="" xmlns:fx="{_NAMESPACE}">'
    + "".join(f"<fx:{name}>{value}</fx:{name}>" for name, (value, _) in _PROPERTIES.items())
    + "</rdf:Description>"
)
# PDF/A allows only properties that the file itself describes.
_SCHEMA = (
    '<rdf:li rdf:parseType="Resource"><pdfaSchema:schema>Factur-X PDFA Extension Schema</pdfaSchema:schema>'
    f"<pdfaSchema:namespaceURI>{_NAMESPACE}</pdfaSchema:namespaceURI>"
    "<pdfaSchema:prefix>fx</pdfaSchema:prefix><pdfaSchema:property><rdf:Seq>"
    + "".join(
        f'<rdf:li rdf:parseType="Resource"><pdfaProperty:name>{name}</pdfaProperty:name>'
        "<pdfaProperty:valueType>Text</pdfaProperty:valueType>"
        "<pdfaProperty:category>external</pdfaProperty:category>"
        f"<pdfaProperty:description>{description}</pdfaProperty:description></rdf:li>"
        for name, (_, description) in _PROPERTIES.items()
    )
    + "</rdf:Seq></pdfaSchema:property></rdf:li>"
)
_ADDITIONS = {b"</rdf:Bag></pdfaExtension:schemas>": _SCHEMA, b"</rdf:RDF>": _VALUES}
_METADATA = re.compile(rb"\n(\d+) 0 obj\n<</Length (\d+)/Type/Metadata/Subtype/XML>>\nstream\n")
_TRAILER = re.compile(rb"trailer\n<<(.*)>>\nstartxref\n(\d+)\n%%EOF")


def declare_invoice(pdf: bytes) -> bytes:
    metadata, trailer = _METADATA.search(pdf), _TRAILER.match(pdf, pdf.rfind(b"trailer\n"))
    packet = pdf[metadata.end() : metadata.end() + int(metadata[2])] if metadata else b""
    if not metadata or not trailer or any(packet.count(end) != 1 for end in _ADDITIONS):
        raise RuntimeError("this version of Typst lays out its PDFs in a way that Wattfair does not know")
    for end, addition in _ADDITIONS.items():
        packet = packet.replace(end, addition.encode() + end)
    pdf += b"\n"
    head = b"%b 0 obj\n<</Length %d/Type/Metadata/Subtype/XML>>\n" % (metadata[1], len(packet))
    update = b"%bstream\n%b\nendstream\nendobj\n" % (head, packet)
    index = b"xref\n0 1\n0000000000 65535 f\r\n%b 1\n%010d 00000 n\r\n" % (metadata[1], len(pdf))
    end = b"trailer\n<<%b/Prev %b>>\nstartxref\n%d\n%%%%EOF\n" % (
        trailer[1],
        trailer[2],
        len(pdf) + len(update),
    )
    return pdf + update + index + end
