import sys

import pytest

from common.errors import InputError
from common.readers.documents import read_toml
from common.readers.text import decode, read_text

TEXT = "Zeit;Außen (°C)\n2024-01-15 00:00;1,5\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850", "mac_roman"]
)
def test_any_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "file")[0] == TEXT


def test_an_expected_word_settles_the_code_page():
    assert decode("Źródła wiatrowe;1".encode("cp1250"), "file", expected=["źródła"]) == ("Źródła wiatrowe;1", "cp1250")


def test_another_script_is_recognised_and_the_library_for_that_is_optional(monkeypatch):
    text = "Дата и время;Выработка ветровых электростанций;Потребление\n"
    assert decode(text.encode("cp1251"), "file")[0] == text
    monkeypatch.setitem(sys.modules, "charset_normalizer", None)
    assert decode(text.encode("cp1251"), "file")[1] == "cp1252"


@pytest.mark.parametrize(("encoding", "cause"), [("utf-8", "not valid utf-8"), ("runes", "no text encoding")])
def test_a_wrong_given_encoding_is_refused(encoding, cause):
    with pytest.raises(InputError, match=cause):
        decode(TEXT.encode("cp1252"), "file", encoding)


def test_a_file_past_the_limit_or_absent_is_refused(tmp_path):
    (tmp_path / "file").write_text("12345")
    assert read_text(tmp_path / "file", max_bytes=5) == "12345"
    with pytest.raises(InputError, match="limit of 4 bytes"):
        read_text(tmp_path / "file", max_bytes=4)
    with pytest.raises(InputError, match="cannot read it"):
        read_text(tmp_path / "other", max_bytes=4)


def test_a_document_saved_by_notepad_is_read(tmp_path):
    (tmp_path / "file.toml").write_bytes('name = "Köln"\r\n'.encode("utf-16"))
    assert read_toml(tmp_path / "file.toml") == {"name": "Köln"}


def test_stray_bytes_do_not_spoil_the_rest():
    raw = "Région Süd, Köln, ".encode() + "é".encode("cp1252") + b"\0" + b"," * 100
    assert decode(raw, "file")[0].rstrip(",") == "Région Süd, Köln, é"
