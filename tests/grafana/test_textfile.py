import pytest

from clearline.grafana.textfile import read_text

TEXT = "# Größe ✓\nupstream: localhost:9090\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"], ids=["plain", "marked"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=["lf", "crlf", "cr"])
def test_every_unicode_encoding_and_line_end_reads_the_same(tmp_path, encoding, mark, line_end):
    path = tmp_path / "saved"
    path.write_bytes((mark + TEXT.replace("\n", line_end)).encode(encoding))
    assert read_text(path) == TEXT


def test_an_empty_file_is_empty_text(tmp_path):
    (tmp_path / "empty").touch()
    assert read_text(tmp_path / "empty") == ""


def test_a_legacy_code_page_is_refused_with_its_line(tmp_path):
    path = tmp_path / "old.yaml"
    path.write_bytes("a: 1\n# Größe\n".encode("cp1252"))
    with pytest.raises(ValueError, match=r"old\.yaml, line 2: byte 0xf6 .* save the file as UTF-8"):
        read_text(path)


def test_a_binary_file_is_refused(tmp_path):
    (tmp_path / "archive").write_bytes(b"PK\x03\x04\x00\x00")
    with pytest.raises(ValueError, match="not a text file"):
        read_text(tmp_path / "archive")


def test_a_missing_file_and_a_directory_are_named(tmp_path):
    with pytest.raises(ValueError, match="absent: no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(ValueError, match="is a directory"):
        read_text(tmp_path)
