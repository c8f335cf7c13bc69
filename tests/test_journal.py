"""The file layer under every checkpoint."""

import pytest

from abc_optim._checkpoint import journal as journal_module
from abc_optim._checkpoint.journal import Journal, read_journal

RECORDS = [b"first", b"", bytes(40), b"last record"]


@pytest.fixture
def path(tmp_path):
    path = tmp_path / "journal"
    with Journal(path, "test", {"size": (1, 2)}, {"seed": 7}) as journal:
        journal.append(*RECORDS)
    return path


def test_reopening_keeps_the_records_and_the_first_defaults(path):
    with Journal(path, "test", {"size": (1, 2)}, {"seed": 8}) as journal:
        assert (journal.records, journal.header["seed"]) == (RECORDS, 7)
        journal.append(b"more")
        assert read_journal(path, "test").records == [*RECORDS, b"more"]


def test_a_file_cut_at_any_byte_keeps_its_whole_records(path):
    whole, counts = path.read_bytes(), []
    for size in range(len(whole) + 1):
        path.write_bytes(whole[:size])
        with Journal(path, "test", {"size": (1, 2)}) as journal:
            counts.append(len(journal.records))
            journal.append(b"more")
        assert read_journal(path, "test").records == [*RECORDS[: counts[-1]], b"more"]
    assert counts == sorted(counts)
    assert counts[-2:] == [3, 4]


@pytest.mark.parametrize("tail", [bytes(100), b"\x05\x00\x00\x00 and then garbage"])
def test_garbage_at_the_end_is_dropped(path, tail):
    whole = path.read_bytes()
    path.write_bytes(whole + tail)
    with Journal(path, "test", {}) as journal:
        assert journal.records == RECORDS
    assert path.read_bytes() == whole


@pytest.mark.parametrize(
    ("edit", "kind", "identity", "message"),
    [
        (lambda data: b"my,precious,data\n", "test", {}, "not a checkpoint"),
        (lambda data: data.replace(b"first", b"frost"), "test", {}, "damaged in the middle"),
        (lambda data: data.replace(b"seed", b"weed"), "test", {}, "damaged in the middle"),
        (lambda data: data[:-1], "other", {}, "written by test, not by other"),
        (lambda data: data[:-1], "test", {"size": [1, 3]}, r"size \(\[1, 2\] there, \[1, 3\] here"),
    ],
)
def test_a_refused_file_is_untouched(path, edit, kind, identity, message):
    path.write_bytes(before := edit(path.read_bytes()))
    with pytest.raises(ValueError, match=message):
        Journal(path, kind, identity)
    assert path.read_bytes() == before


def test_a_later_format_is_refused(path, monkeypatch):
    monkeypatch.setattr(journal_module, "VERSION", 0)
    with pytest.raises(ValueError, match="Upgrade"):
        Journal(path, "test", {})


def test_only_one_writer_at_a_time(path):
    with Journal(path, "test", {}), pytest.raises(ValueError, match="in use by another run"):
        Journal(path, "test", {})
    Journal(path, "test", {}).close()


def test_a_directory_is_refused(tmp_path):
    with pytest.raises(ValueError, match="regular file"):
        Journal(tmp_path, "test", {})
