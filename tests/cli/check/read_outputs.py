"""Reads the files of `safealloc check` with strict parsers, and prints what they say.

Usage: read_outputs.py JUNIT SARIF JSON
"""

import json
import sys
from pathlib import Path
from xml.etree import ElementTree


def main() -> None:
    junit, sarif, log = (Path(name).read_text(encoding="utf-8") for name in sys.argv[1:])
    suite = ElementTree.fromstring(junit)[0]
    print(f"junit_counts={suite.get('tests')} {suite.get('failures')} {suite.get('errors')}")
    print("junit_kinds=" + " ".join(each.attrib["type"] for each in suite.iter("failure")))
    print(f"junit_program={suite[0].get('classname')}")

    (run,) = json.loads(sarif)["runs"]
    print(f"sarif_succeeded={run['invocations'][0]['executionSuccessful']}")
    print("sarif_kinds=" + " ".join(result["ruleId"] for result in run["results"]))
    for result in run["results"]:
        place = result["locations"][0]["physicalLocation"]
        print(f"sarif_place={place['artifactLocation']['uri']}:{place['region']['startLine']}")

    lines = [json.loads(line) for line in log.splitlines()]
    print("json_kinds=" + " ".join(line["kind"] for line in lines))


if __name__ == "__main__":
    main()
