import pytest

from orbitry import OrbitryError
from orbitry.files import EncodingWarning, read_model, read_text

GREEK = "x' = -β*x\r\nβ = 0.5\r\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("text", [GREEK, "θ' = -θ"])
def test_unicode_is_recognised(tmp_path, encoding, text):
    (tmp_path / "m.txt").write_bytes(text.encode(encoding))
    assert read_model(tmp_path / "m.txt") == {"kind": "text", "text": text}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [(GREEK, "cp1253"), (GREEK, "cp932"), (GREEK, "gb18030"), ("x' = µ×x²", "cp1252"), ("prédateur' = 1", "cp1252")],
)
def test_a_code_page_that_matters_is_named(tmp_path, text, encoding):
    (tmp_path / "m.txt").write_bytes(text.encode(encoding))
    with pytest.warns(EncodingWarning, match=f"read as {encoding}, in which line 1"):
        assert read_text(tmp_path / "m.txt") == text
    assert read_text(tmp_path / "m.txt", encoding) == text


def test_a_stray_byte_in_a_comment_does_not_garble_utf_8(tmp_path):
    (tmp_path / "m.txt").write_bytes(b"# \xff\n" + GREEK.encode())
    with pytest.warns(EncodingWarning, match="read as utf-8"):
        assert read_text(tmp_path / "m.txt").endswith(GREEK)


def test_a_code_page_in_comments_alone_is_not_mentioned(tmp_path):
    (tmp_path / "M.ODE").write_bytes("# Rössler\rx'=-x\r".encode("latin-1"))
    assert read_model(tmp_path / "M.ODE") == {"kind": "xpp", "text": "# Rössler\rx'=-x\r"}


@pytest.mark.parametrize(
    ("name", "content", "encoding", "message"),
    [
        ("m.docx", b"PK\x03\x04\x14\0\0\0\x08\xe1", None, "not plain text"),
        ("m.txt", b"{\\rtf1 x' = -x}", None, "not plain text"),
        ("m.json", b"x' = -x", None, "name the file .txt"),
        ("m.txt", b"x' = -x", "klingon", "Name another encoding"),
    ],
)
def test_what_is_no_model_is_refused(tmp_path, name, content, encoding, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(OrbitryError, match=message):
        read_model(tmp_path / name, encoding)
