import gzip
import sqlite3
from contextlib import closing

import psycopg
import pytest

from monitor.counts.days import to_date
from monitor.errors import FetchError
from monitor.feeds.fetch.download import fetch
from monitor.feeds.fetch.publications import publications
from monitor.feeds.read import read_newest
from monitor.settings.sources import SourceSettings
from tests.support import Web, totals

BODY = b"date,cases,deaths\n2020-03-01,5,1\n"


def get(tmp_path, validator="", **keys):
    source = SourceSettings(**keys)
    return fetch(publications(source, tmp_path)[0], source, tmp_path, validator)


def test_a_passing_error_is_retried_and_an_unchanged_file_is_not_sent_again(web, tmp_path):
    web.body, web.script = BODY, [503]
    first = get(tmp_path, location=web.url)
    assert first.data == BODY and get(tmp_path, first.validator, location=web.url) is None
    assert [status for status, _ in web.requests] == [503, 200, 304]


def test_a_missing_page_is_not_retried(web, tmp_path):
    web.script = [404]
    with pytest.raises(FetchError, match="404"):
        get(tmp_path, location=web.url)
    assert len(web.requests) == 1


def test_a_hanging_server_times_out(web, tmp_path):
    web.script = ["hang"] * 3
    with pytest.raises(FetchError, match="timeout"):
        get(tmp_path, location=web.url, timeout=0.1)


def test_a_download_over_the_limit_is_refused(web, tmp_path):
    web.body = b"0" * 2**21
    with pytest.raises(FetchError, match="download_mb"):
        get(tmp_path, location=web.url, limits={"download_mb": 1})


def test_a_compressed_response_is_read(web, tmp_path):
    web.body, web.headers = gzip.compress(BODY), {"Content-Encoding": "gzip"}
    assert totals(read_newest(SourceSettings(location=web.url), tmp_path, 20_000)) == (5, 1)


def test_a_token_comes_from_the_environment_and_does_not_follow_a_redirect(web, tmp_path, monkeypatch):
    monkeypatch.setenv("FEED_TOKEN", "t0ken-value")
    with closing(Web()) as elsewhere:
        elsewhere.body, web.script, web.headers = BODY, [302], {"Location": elsewhere.url}
        assert get(tmp_path, location=web.url, headers={"X-Key": "${FEED_TOKEN}"}).data == BODY
    assert web.requests[0][1]["X-Key"] == "t0ken-value" and "X-Key" not in elsewhere.requests[0][1]


def test_files_come_oldest_first_by_the_date_in_their_name_or_folder(tmp_path):
    names = ["2020-03-02/z.csv", "a/report_20200303.csv", "a/15-03-2020.csv", "a/latest.csv"]
    for name in reversed(names):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = publications(SourceSettings(location="*/*.csv"), tmp_path)
    assert [one.name for one in found] == names
    assert [one.day and to_date(one.day).day for one in found] == [2, 3, 15, None]


def test_a_query_reads_another_database_and_cannot_write_to_it(kind, tmp_path, request):
    url = "sqlite:///other.db" if kind == "sqlite" else request.getfixturevalue("new_postgres_url")()
    with closing(sqlite3.connect(tmp_path / "other.db") if kind == "sqlite" else psycopg.connect(url)) as other:
        other.execute("CREATE TABLE t AS SELECT '2020-03-01' AS date, 1.234 AS cases, 1 AS deaths")
        other.commit()
    with pytest.raises(FetchError, match="query failed"):
        get(tmp_path, location=url, query="DELETE FROM t RETURNING *")
    source = SourceSettings(location=url, query="SELECT * FROM t WHERE date LIKE '2020%'")
    assert totals(read_newest(source, tmp_path, 20_000)) == (1.234, 1)
