"""ROS 2's sqlite bags."""

import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path

from .blocks import BLOCK_BYTES, Channel, Contents, Message, check_size
from .sqlite_pages import index_pages, is_cut

MAGIC = b"SQLite format 3\0"

_BLOCK_ROWS = 2000


def index_sqlite(path: Path) -> Contents:
    if not is_cut(path):
        try:
            return _index_rows(path)
        except (sqlite3.Error, TypeError, ValueError, AttributeError):  # damaged cells have any type
            pass
    return index_pages(path)


def fold_in_log(path: Path) -> None:
    """Opening a database moves the rows of its write-ahead log into it. Only for a copy of our own."""
    try:
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error:
        return  # what is in the file itself can still be read


def _connect(path: Path) -> closing[sqlite3.Connection]:
    """Immutable: nothing is written beside the user's file, which may be on a read-only disk."""
    return closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True))


def _index_rows(path: Path) -> Contents:
    contents = Contents(path)
    with _connect(path) as database:
        for number, topic, kind in database.execute("SELECT id, name, type FROM topics"):
            contents.channels[number] = Channel.of(str(topic), kind, is_ros1=False)
        first, size, arrivals = 0, 0, []
        query = "SELECT id, topic_id, timestamp, length(data) FROM messages ORDER BY id"
        for row, channel, logged_ns, length in database.execute(query):
            arrivals.append((channel, logged_ns * 1e-9))
            size += length
            if size >= BLOCK_BYTES or len(arrivals) >= _BLOCK_ROWS:
                contents.add_block(arrivals, partial(_messages, path, first, row))
                first, size, arrivals = row + 1, 0, []
        contents.add_block(arrivals, partial(_messages, path, first, 2**63 - 1))
    return contents


def _messages(path: Path, first: int, last: int, channels: Collection[int]) -> Iterator[Message]:
    """Row by row, so that a damaged page costs only the messages on it."""
    fault = None
    try:
        with _connect(path) as database:
            query = "SELECT id, topic_id, timestamp, length(data) FROM messages WHERE id BETWEEN ? AND ?"
            for row, channel, logged_ns, size in database.execute(query, (first, last)).fetchall():
                try:
                    if channel in channels:
                        check_size(size)
                        blob = database.execute(
                            "SELECT CAST(data AS BLOB) FROM messages WHERE id = ?", (row,)
                        )
                        yield Message(channel, logged_ns * 1e-9, blob.fetchone()[0])
                except (sqlite3.Error, TypeError, ValueError) as error:
                    fault = error
    except sqlite3.Error as error:
        fault = error
    if fault:
        raise ValueError(str(fault))
