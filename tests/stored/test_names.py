"""A program written against a release keeps working. Never edit a stored list: add one for each release."""

import json
from pathlib import Path

from tests.stored.names import all_names


def test_no_released_name_has_gone_and_nothing_more_is_required():
    releases, now, faults = sorted(Path(__file__).parent.glob("names-*.json")), all_names(), []
    assert releases
    for release in releases:
        for title, names in json.loads(release.read_text(encoding="utf-8")).items():
            if title not in now:
                faults.append(f"{release.stem}: all the {title} are gone")
            elif title.startswith("required by"):
                faults += [f"{release.stem}: {name} is now {title}" for name in now[title] - set(names)]
            else:
                faults += [
                    f"{release.stem}: {name} is gone from the {title}" for name in set(names) - now[title]
                ]
    assert not faults, "\n".join(faults)
