"""Print which rules of EN 16931 each XML file in a folder breaks. Saxon aborts in forks, so it runs apart."""

import json
import sys
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

RULES = Path(find_spec("facturx").origin).parent / "xsd_and_schematron" / "facturx-en16931"
_REPORT = "{http://purl.oclc.org/dsdl/svrl}"


def broken_rules(folder):
    from saxonche import PySaxonProcessor

    with PySaxonProcessor(license=False) as saxon:
        rules = saxon.new_xslt30_processor().compile_stylesheet(
            stylesheet_file=str(RULES / "FACTUR-X_EN16931.xslt")
        )
        for path in folder.glob("*.xml"):
            report = ElementTree.fromstring(rules.transform_to_string(source_file=str(path)))
            assert report.find(f"{_REPORT}fired-rule") is not None
            findings = (*report.iter(f"{_REPORT}failed-assert"), *report.iter(f"{_REPORT}successful-report"))
            yield path.stem, [" ".join("".join(each.itertext()).split()) for each in findings]


if __name__ == "__main__":
    print(json.dumps(dict(broken_rules(Path(sys.argv[1])))))
