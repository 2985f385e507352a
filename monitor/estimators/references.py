"""The published tables of CFR by age that the age model can use by name."""

from monitor.counts.reference import Reference
from monitor.counts.strata import bands_from


def _percent(*values: float) -> tuple[float, ...]:
    return tuple(value / 100 for value in values)


PUBLISHED_REFERENCES = {
    # medRxiv 10.1101/2020.05.13.20101022, Table 3. New Zealand is in the first mean but has no older bands.
    "seven-countries": Reference(
        "the seven-country COVID-19 table",
        tuple(bands_from([0, 70, 80])),
        _percent(0.49, 9.38, 27.65),
        {
            "Australia": _percent(0.28, 3.95, 27.50),
            "Austria": _percent(0.95, 12.62, 24.23),
            "Germany": _percent(0.81, 13.06, 31.83),
            "Iceland": _percent(0.18, 5.13, 18.95),
            "Israel": _percent(0.39, 9.49, 35.30),
            "South Korea": _percent(0.63, 12.05, 28.07),
        },
    ),
    # Verity et al. 2020, mainland China, as given in Table 1 of Moraga et al. 2020.
    "verity": Reference(
        "Verity's COVID-19 table",
        tuple(bands_from(range(0, 90, 10))),
        _percent(0.0026, 0.0148, 0.06, 0.146, 0.295, 1.25, 3.99, 8.61, 13.4),
        limits=(
            _percent(0.000312, 0.00288, 0.0317, 0.103, 0.221, 1.03, 3.41, 7.48, 11.2),
            _percent(0.0382, 0.0759, 0.132, 0.255, 0.422, 1.55, 4.55, 9.99, 15.9),
        ),
    ),
}
