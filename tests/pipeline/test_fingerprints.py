"""A fingerprint that changes for no reason reloads files and resets alerts. These values are those of release 0.1.0."""

import pytest

EVERY_KEY_OF_A_FILE = """
[sources.feed]
location = "counts.csv"
member = "*.csv"
sheet = "one"
encoding = "cp1250"
decimal = "."
region = "North"
columns = { deaths = "deaths", cases = "cases", date = "date", age = [] }
labels = { age = { old = "80+" }, sex = { Z = "male" } }
keep = { cases = [5] }
drop = { deaths = [9] }
limits = { cells = 500, download_mb = 2 }
measure = "cases"
counts = "cumulative"
check_counts = false
period = "week"
files = "increments"
deaths_dated = "case"
date_format = "%Y-%m-%d"
parent = "Both"
"""


@pytest.mark.parametrize(
    ("reference", "of_settings"),
    [("verity", "8f005dd8d73e9bb875ad0cd4"), ("seven-countries", "128bc482e79c175e8cd8b973")],
)
def test_the_same_settings_give_the_fingerprints_that_were_stored(site, reference, of_settings):
    site.configure(f'[outbreaks.covid]\nage_model.reference = "{reference}"{EVERY_KEY_OF_A_FILE}')
    site.write("counts.csv", "date,cases,deaths\n2020-03-01,5,1\n")
    site.cli("ingest")
    site.cli("estimate")
    assert site.one("SELECT parser_fingerprint FROM source_file") == "77634269a078d18cae9cbe48"
    assert site.one("SELECT DISTINCT settings_fingerprint FROM run") == of_settings
