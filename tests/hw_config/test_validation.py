from typing import Literal

import pytest

from hw_config.errors import InputError
from hw_config.validation import MAX_TOML_BYTES, Section, read_toml, validate


def test_a_choice_of_numbers_is_listed():
    class Beam(Section):
        width_deg: Literal[6, 12]

    with pytest.raises(InputError, match=r"width_deg = 7 is not known\. Use 6 or 12"):
        validate(Beam, {"width_deg": 7}, "beam.toml")


@pytest.mark.parametrize(
    "text", ["#" * (MAX_TOML_BYTES + 1), "a = " + "[" * 5000, "a = " + "9" * 5000, 'a = "b'], ids=range(4)
)
def test_a_file_that_is_no_settings_is_refused_by_name(tmp_path, text):
    (tmp_path / "odd.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=r"odd\.toml: "):
        read_toml(tmp_path / "odd.toml")
