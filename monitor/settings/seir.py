"""One fit of the transmission model. Every default is that of Hauser et al. 2020."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from monitor.settings.base import Positive, SettingsTable, Share
from monitor.settings.delay import DelaySettings

Beta = tuple[Positive, Positive]


class Priors(SettingsTable):
    transmission: Beta = (1, 1)
    remaining_transmission: Beta = (1, 1)
    control_steepness: tuple[Positive, Positive] = (0.5, 1.5)
    control_lag_mean: Positive = 5
    seeded_share: Beta = (1, 999)
    symptomatic_share: Beta = (58.3101, 13.6777)
    ascertainment: Beta = (1, 1)
    fatality: Beta = (1, 1)
    case_noise_mean: Positive = 100
    death_noise_mean: Positive = 100

    @model_validator(mode="after")
    def _check_range(self) -> Self:
        if self.control_steepness[0] >= self.control_steepness[1]:
            raise ValueError("control_steepness is [lowest, highest], with the lowest first")
        return self


class SeirSettings(SettingsTable):
    region: str
    scenario: str | None = None
    first_day: date
    last_day: date | None = None
    control_day: date
    contacts: str = "proportionate"
    contacts_per_day: Positive = 13
    ages: str | None = None
    susceptibility: tuple[Positive, ...] | None = None
    share_with_onset: Share = 1
    share_deaths_reported: Share = 1
    oldest_ascertainment: Share = 1
    incubation_days: Positive = 5
    presymptomatic_days: Positive = 2.3
    generation_days: Positive = 5.2
    presymptomatic_share: Annotated[float, Field(ge=0, lt=1)] = 0.46
    delay: DelaySettings = Field("lognormal:mean=20.2,sd=11.6", validate_default=True)
    longest_delay_days: int = Field(60, ge=2, le=365)
    priors: Priors = Priors()
    min_deaths: int = Field(100, ge=0)
    seed: int = Field(1, ge=0)

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        if not self.presymptomatic_days < self.incubation_days < self.generation_days:
            raise ValueError("the model needs presymptomatic_days < incubation_days < generation_days")
        if self.last_day and self.last_day <= self.first_day:
            raise ValueError("last_day must come after first_day")
        return self
