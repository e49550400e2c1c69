"""Which method makes a forecast: past winters where they have earned it, and else the curve.

Each week, for each region and series, past winters are used if all of these hold. Each test looks
only at what was known that week.

1. The disease is influenza or RSV, and the date is in season.
2. The counts hold 12 weeks of an earlier December to March, which gives the scale, and one of the
   last two weeks. One missing last week, or a zero after 20 or more, is bridged by half the growth
   before it.
3. In the last year, the mean count from June to September was under half that from December to
   March, or was not reported. This keeps out summer waves and the southern hemisphere.
4. The curve has not done clearly better on these counts. Each week it is also run for three
   regions, in turn. Once eight weeks are scored, it takes over while its errors of the last two
   years are smaller by two standard errors.

So in a file's second autumn, past winters have the benefit of the doubt. The method "seasonal"
skips the disease and the last two tests.

Regions inform each other if they were asked for in the same run, and have the same series for weeks
that end on the same day.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from covlib.tracking import seasonal
from covlib.tracking.delays import WEEK, Floats, Indices
from covlib.tracking.history import UNSEEN_WEEK_SD
from covlib.tracking.outlook import SMALL_COUNT, Forecaster
from covlib.tracking.scores import HORIZONS, outcomes_of
from covlib.tracking.seasonal import ROOT
from covlib.tracking.spread import MEAN_SIZE

# Why past winters are used, and then why they are not.
_USED = "these counts have one, keep to winter, and show no lead for the curve"
_OFF_SEASON = "past winters say little from June to September"
_NO_WINTER = "the counts hold no whole past winter"
_NOT_WINTRY = "these counts are not low in summer and high in winter"
_NO_REPORT = "the last two weeks have no report"
_BEATEN = "it has done better than past winters on these counts"

_WINTER, _SUMMER = (-4, 14), (-13, 23)  # weeks from Christmas: within the first, outside the second
_WHOLE_WINTER = 12  # reported weeks, of those 18
_HIGHEST_SUMMER = 0.5  # its mean count over the winter's
_LOST_REPORT = 20  # persons: a week of none after so many is no report
_BRIDGED_GROWTH = (0.5, 2)  # the least and the most that a missing week is taken to have grown
_TRIALS_A_WEEK = 3  # regions in which the curve is run too, since it costs far more
_TRIAL_WEEKS, _FEWEST_TRIAL_WEEKS = 105, 8  # that are looked back on, and that must be scored
_CLEAR_LEAD = 2  # standard errors; neighbouring weeks are alike, so it is less than it seems


def use_past_winters(regions: Mapping[str, Forecaster], forced: bool) -> None:
    """Enter in each region's spread its forecasts from past winters, or why there are none.

    Parameters
    ----------
    regions : mapping of str to Forecaster
        By name.
    forced : bool
        Whether to use past winters wherever they can be, earned or not.
    """
    groups = defaultdict(list)
    for _, region in sorted(regions.items()):
        region.spread.reasons[:] = _OFF_SEASON
        for series in region.history.names:
            groups[series, region.history.last % WEEK].append(region)
    for (series, _), members in groups.items():
        _Panel(series, members).fill(forced)


class _Panel:
    """One series in several regions, which are known by their places in the list."""

    def __init__(self, name: str, regions: list[Forecaster]) -> None:
        self.regions, self.histories = regions, [region.history for region in regions]
        self.series = [history.names.index(name) for history in self.histories]
        # By origin: medians by method (past winters, then the curve), region and horizon.
        self.trials: dict[int, Floats] = {}

    def fill(self, forced: bool) -> None:
        """Go through the origins in order. Regions that saw the same version share one fit."""
        rounds = defaultdict(list)
        for region, history in enumerate(self.histories):
            for week in np.flatnonzero(seasonal.in_season(history.origins.astype("M8[D]"))):
                origin = int(history.origins[week])
                rounds[origin, history.version_holding(origin)].append((region, week))
        for (origin, as_of), asking in sorted(rounds.items()):
            weekly, dates, persons, late_sd = self._known(origin, as_of)
            reasons = _obstacles(weekly, dates, forced)
            if len(usable := np.flatnonzero(reasons == _USED)):
                made = seasonal.seasonal_forecast(weekly[:, usable], dates, late_sd[usable])
                if not forced:
                    self._try_the_curve(origin, as_of, usable, made[0] / persons[usable, None])
                    if self._curve_leads(origin, weekly, persons):
                        reasons[usable] = _BEATEN
            for region, week in asking:
                spread, place = self.regions[region].spread, (week, self.series[region])
                spread.reasons[place] = reasons[region]
                if reasons[region] == _USED:
                    medians, errors, shift = (part[usable.searchsorted(region)] for part in made)
                    # The Box-Cox transform is the root over its power, less a constant.
                    scales = errors / persons[region] ** ROOT / ROOT / MEAN_SIZE
                    spread.centres[place] = medians / persons[region]
                    spread.below[place] = spread.above[place] = scales
                    spread.shift[place] = shift / persons[region]
                    spread.power[place] = ROOT

    def _known(self, origin: int, as_of: int) -> tuple[Floats, seasonal.Dates, Floats, Floats]:
        """Persons by week and region, their dates, and each region's `persons` and `late_sd`."""
        dates = (origin - WEEK * np.arange(53 * (seasonal.SEASONS_KEPT + 1))[::-1]).astype("M8[D]")
        seasons = seasonal.calendar(dates)[0]
        dates = dates[seasons >= seasons[-1] - seasonal.SEASONS_KEPT]
        weekly = np.full((len(dates), len(self.histories)), np.nan)
        persons, late_sd = np.ones((2, len(self.histories)))
        for region, (history, series) in enumerate(zip(self.histories, self.series, strict=True)):
            if origin >= history.first and as_of >= history.published[0]:
                known = history.known(origin, as_of)
                persons[region], late_sd[region] = known.persons[series], known.late_sd[series]
                counts = known.weekly[-len(dates) :, series] * persons[region]
                if not history.real_zeros:
                    counts[1:][(counts[1:] == 0) & (counts[:-1] >= _LOST_REPORT)] = np.nan
                weekly[-len(counts) :, region] = counts
        first = np.argmax(~np.isnan(weekly[:-3]).all(axis=1))
        # One missing week is bridged by half of the growth before it.
        before, last = weekly[-3:-1] + SMALL_COUNT
        growth = np.nan_to_num(np.sqrt(last / before), nan=1).clip(*_BRIDGED_GROWTH)
        late_sd[np.isnan(weekly[-1])] = UNSEEN_WEEK_SD
        weekly[-1] = np.where(np.isnan(weekly[-1]), weekly[-2] * growth, weekly[-1])
        return weekly[first:], dates[first:], persons, late_sd

    def _try_the_curve(self, origin: int, as_of: int, usable: Indices, medians: Floats) -> None:
        """Note the `medians` of the usable regions, and the curve's for those whose turn it is."""
        if origin not in self.trials:
            trial = self.trials[origin] = np.full((2, len(self.regions), len(HORIZONS)), np.nan)
            trial[0, usable] = medians
            turns = _TRIALS_A_WEEK * (origin // WEEK) + np.arange(_TRIALS_A_WEEK)
            for region in usable[turns % len(usable)]:
                by_series, _ = self.regions[region].centres(origin, as_of)
                trial[1, region] = by_series[self.series[region]]

    def _curve_leads(self, origin: int, weekly: Floats, persons: Floats) -> bool:
        """Whether the curve's errors, in the root of the scaled count, were clearly the smaller."""
        weeks_ago = (origin - np.array(list(self.trials))) // WEEK
        recent = weeks_ago < min(_TRIAL_WEEKS, len(weekly))
        medians = np.stack(list(self.trials.values()), axis=1)[:, recent] * persons[:, None]
        outcomes = outcomes_of(weekly)[-1 - weeks_ago[recent]]
        winters_errors, curve_errors = np.abs(np.sqrt(medians) - np.sqrt(outcomes))
        sizes = np.fmax.reduce(weekly)[:, None] + SMALL_COUNT
        leads = (winters_errors - curve_errors) / np.sqrt(sizes)  # by week, region and horizon
        by_week = np.nansum(leads, axis=(1, 2))[~np.isnan(leads).all(axis=(1, 2))]
        if len(by_week) < _FEWEST_TRIAL_WEEKS:
            return False
        return bool(by_week.mean() > _CLEAR_LEAD * by_week.std() / np.sqrt(len(by_week)))


def _obstacles(weekly: Floats, dates: seasonal.Dates, forced: bool) -> NDArray:
    """For each region, the first reason against past winters that its counts give, or `_USED`."""
    seasons, weeks = seasonal.calendar(dates)
    winter = (_WINTER[0] < weeks) & (weeks <= _WINTER[1])
    summer = (weeks < _SUMMER[0]) | (weeks > _SUMMER[1])
    reported = ~np.isnan(weekly)
    last_year = np.arange(len(dates)) >= len(dates) - 52

    def mean(rows: np.ndarray) -> Floats:
        return np.nansum(weekly[rows], axis=0) / np.maximum(reported[rows].sum(axis=0), 1)

    no_winter = reported[winter & (seasons < seasons[-1])].sum(axis=0) < _WHOLE_WINTER
    not_wintry = mean(summer & last_year) >= _HIGHEST_SUMMER * mean(winter & last_year)
    obstacles = [no_winter, not_wintry & (not forced), ~reported[-1]]
    return np.select(obstacles, [_NO_WINTER, _NOT_WINTRY, _NO_REPORT], _USED).astype(object)
