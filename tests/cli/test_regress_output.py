from xml.etree import ElementTree

from tests.support.commands import formal_cas, short_spec

# What Jenkins' xUnit schema, junit-10.xsd, allows of the elements that we write.
_TOTALS = {"name", "tests", "failures", "errors", "time"}
ALLOWED = {
    "testsuites": ({"testsuite"}, _TOTALS),
    "testsuite": ({"properties", "testcase"}, _TOTALS),
    "properties": ({"property"}, set()),
    "property": (set(), {"name", "value"}),
    "testcase": ({"failure", "system-out"}, {"name", "classname", "time"}),
    "failure": (set(), {"message"}),
    "system-out": (set(), set()),
}


def test_junit_names_a_recorded_unsafe_verdict_in_its_class_and_fits_jenkins(tmp_path):
    short_spec(tmp_path, "unsafe")
    for more, code in (([], 1), (["--update"], 0), ([], 0)):
        assert formal_cas("regress", tmp_path, "--junit", tmp_path / "j.xml", *more).code == code
        root = ElementTree.parse(tmp_path / "j.xml").getroot()
        assert root.find("testsuite/testcase").get("classname") == "formal-cas.unsafe"
        assert root.get("failures") == root[0].get("failures") == str(code)
        for element in root.iter():
            children, attributes = ALLOWED[element.tag]
            assert {child.tag for child in element} <= children
            assert element.attrib.keys() == attributes
