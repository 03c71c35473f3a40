import re
from pathlib import Path
from typing import get_args

import pytest
from pydantic import ValidationError

from quantail.errors import TooLargeError
from quantail.limits import Limits
from quantail.notices import NoticeCode
from quantail.settings import Settings

DOCS = Path(__file__).parent.parent / "docs"


def table_rows(*pages):
    """The second cell of each table row that begins with a name in backticks, by that name."""
    text = "\n".join((DOCS / page).read_text(encoding="utf-8") for page in pages)
    return {name: cell.strip() for name, cell in re.findall(r"^\| `(\w+)` \|(.*?)\|", text, re.MULTILINE)}


def test_lists_are_separated_by_commas(monkeypatch):
    monkeypatch.setenv("QUANTAIL_API_KEYS", " one-key, two-key ,")
    assert Settings().api_keys == ("one-key", "two-key")


@pytest.mark.parametrize(("given", "prefix"), [("/", ""), ("risk", "/risk"), ("/risk/v1.0/", "/risk/v1.0")])
def test_a_root_path_has_one_form(given, prefix):
    assert Settings(root_path=given).root_path == prefix


@pytest.mark.parametrize("given", ["https://pricing.example/risk", "/my risk", "/risk/..", "/risk?a=1"])
def test_a_root_path_is_only_a_path(given):
    with pytest.raises(ValidationError, match="a path such as /risk"):
        Settings(root_path=given)


def test_secrets_are_not_shown():
    assert "secret" not in repr(Settings(api_keys=("secret",), database_url="postgresql://user:secret@host/name"))


def test_a_limit_is_set_by_its_variable(monkeypatch):
    monkeypatch.setenv("QUANTAIL_MAX_LEVELS", "3")
    Limits().check("levels", 3)
    with pytest.raises(TooLargeError, match=r"3 levels \(QUANTAIL_MAX_LEVELS\)"):
        Limits().check("levels", 4)


def test_the_manual_gives_every_limit_with_its_default():
    documented = {name: cell for name, cell in table_rows("operations.md").items() if name.startswith("QUANTAIL_MAX_")}
    assert documented == {Limits.variable(name): f"{field.default:,}" for name, field in Limits.model_fields.items()}


def test_the_manual_gives_every_setting():
    documented = table_rows("operations.md", "jobs.md")
    assert [name for name in Settings.model_fields if f"QUANTAIL_{name.upper()}" not in documented] == []


def test_the_manual_gives_every_warning_code():
    assert set(get_args(NoticeCode)) <= table_rows("api.md").keys()
