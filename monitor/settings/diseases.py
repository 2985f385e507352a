"""Published delays from case to death, by disease and by how cases are dated.

The figures are as the databases epiparameterDB (Epiverse-TRACE) and epireview (Imperial College London) give them; that
for plague is from its paper's abstract. Where a paper gives no distribution, the one chosen here is said.
"""

import re
from typing import Literal, NamedTuple

from monitor.errors import listing, suggestion
from monitor.settings.delay import DEFAULT_DELAY

CasesDated = Literal["onset", "report"]
COVID_19 = "covid-19"


class PublishedDelay(NamedTuple):
    # In the text form of `DelaySettings`.
    distribution: str
    # What was measured, and by whom.
    source: str


# A disease with no delay from report takes that from onset. The fatality model allows for its being much shorter.
PUBLISHED_DELAYS: dict[str, dict[CasesDated, PublishedDelay]] = {
    COVID_19: {
        "onset": PublishedDelay("lognormal:mean=20.2,sd=11.6", "onset to death, Linton 2020"),
        "report": PublishedDelay(DEFAULT_DELAY, "hospital admission to death, Linton 2020"),
    },
    "ebola": {
        "onset": PublishedDelay("gamma:mean=8.2,sd=6.4", "onset to death, WHO Ebola Response Team 2015"),
        "report": PublishedDelay("gamma:mean=3.5,sd=5", "notification to death, WHO Ebola Response Team 2015"),
    },
    "lassa": {"onset": PublishedDelay("gamma:mean=13.8,sd=7.6", "onset to death, Akhmetzhanov 2019")},
    # The paper has a median of 8 days and a range of 2 to 16 among 77 deaths, which spans about 4.8 sigma.
    "marburg": {"onset": PublishedDelay("lognormal:median=8,sigma=0.43", "onset to death, Colebunders 2007")},
    "mers": {"onset": PublishedDelay("gamma:mean=14.6,sd=10.4", "onset to death, Mizumoto 2015")},
    # The paper has a median of 6 days and quartiles of 4 and 8, which span 1.35 sigma.
    "nipah": {"onset": PublishedDelay("lognormal:median=6,sigma=0.51", "onset to death, Nikolay 2019")},
    "pneumonic-plague": {
        "onset": PublishedDelay("lognormal:mean=2.5,sd=1.2", "the infectious period, Gani and Leach 2004")
    },
    # The paper's mean and variance, as a gamma.
    "sars": {"onset": PublishedDelay("gamma:mean=23.66,sd=14.87", "onset to death, Leung 2004")},
}
# These may be named, but we have no delay for them. That published for mpox in 2022 is of people with advanced HIV.
WITHOUT_DELAY = ("cholera", "dengue", "diphtheria", "influenza", "measles", "mpox", "yellow-fever", "other")
DISEASES = (*PUBLISHED_DELAYS, *WITHOUT_DELAY)
_OTHER_NAMES = {
    "covid": COVID_19,
    "covid19": COVID_19,
    "sars-cov-2": COVID_19,
    "ebola-virus-disease": "ebola",
    "lassa-fever": "lassa",
    "marburg-virus-disease": "marburg",
    "mers-cov": "mers",
    "flu": "influenza",
}


def check_disease(name: str) -> str:
    key = re.sub(r"[\s_]+", "-", name.strip().lower())
    key = _OTHER_NAMES.get(key, key)
    if key not in DISEASES:
        hint = suggestion(key, DISEASES) or f" Use one of {listing(DISEASES, len(DISEASES))}."
        raise ValueError(f"'{name}' is not a disease that we know.{hint}")
    return key


def disease_named_in(text: str) -> str | None:
    """The one disease that a name such as ebola_1976.csv speaks of, if there is just one."""
    words = re.sub(r"[^a-z0-9]+", "-", text.lower()).replace("sars-cov-2", "covid").replace("sarscov2", "covid")
    names = {name: name for name in DISEASES if name != "other"} | _OTHER_NAMES
    named = {disease for name, disease in names.items() if re.search(rf"(?<![a-z]){name}(?![a-z])", words)}
    return named.pop() if len(named) == 1 else None


def published_delay(disease: str | None, cases_dated: CasesDated | None) -> PublishedDelay | None:
    """Unless it is said otherwise, cases are taken to be dated by report, as in most feeds."""
    delays = PUBLISHED_DELAYS.get(disease or "", {})
    return delays.get(cases_dated or "report") or delays.get("onset")
