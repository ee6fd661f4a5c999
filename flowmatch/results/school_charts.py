"""The charts of a result's table of schools: how full they are, and their maps."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from flowmatch.arrays import Floats, Ints
from flowmatch.charts.chart import Chart
from flowmatch.charts.maps import Site, change_map, demand_map
from flowmatch.charts.outcomes import fill_chart
from flowmatch.errors import InputError
from flowmatch.market.district.places import EARTH_KM
from flowmatch.market.market import Market
from flowmatch.results.tables import Columns


class Schools(NamedTuple):
    """A result's market, and its table of schools."""

    market: Market
    table: Columns

    def counts(self, *keys: str) -> Ints:
        """By school, the sum of those of these columns that the table has."""
        return np.sum([np.asarray(self.table[key], np.int64) for key in keys if key in self.table], axis=0)

    def by_building(self, *keys: str) -> list[int]:
        """The same for each of `sites`."""
        building = self.market.district.buildings_of(self.market.schools).of_school
        return np.bincount(building, self.counts(*keys)).astype(int).tolist()


def sites(*markets: Market) -> list[Site]:
    """Where each building stands, one market after another."""
    names, points = [], []
    globe = markets[0].district.geometry == "globe"
    for market in markets:
        buildings = market.district.buildings_of(market.schools)
        if buildings.site is None or globe != (market.district.geometry == "globe"):
            raise InputError(
                "A map needs the schools' coordinates, of one kind. Name their columns under "
                "market.location, as in location: [Lat, Lon]. A table of trips does not place the schools."
            )
        names += buildings.names
        points.append(buildings.site)
    flat = flattened(np.vstack(points)) if globe else np.vstack(points)
    return [Site(name, *point) for name, point in zip(names, flat.tolist(), strict=True)]


def flattened(degrees: Floats) -> Floats:
    """Latitude and longitude as km east and north, true to scale at the middle latitude."""
    latitude, longitude = np.radians(degrees).T
    east = (longitude - longitude[0] + np.pi) % (2 * np.pi) - np.pi  # A district may lie across 180 degrees.
    middle = (latitude.min() + latitude.max()) / 2
    return EARTH_KM * np.column_stack([east * np.cos(middle), latitude - middle])


def fill(schools: Schools) -> Chart:
    """Seats taken and empty, with the most oversubscribed school first."""
    seats, enrolled = schools.counts("capacity"), schools.counts("load", "placed_afterwards")
    order = np.lexsort((-enrolled, -schools.counts("turned_away"), seats == 0))
    names = [schools.market.schools[at] for at in order]
    kind = "programme" if "building" in schools.table else "school"
    return fill_chart(names, seats[order].tolist(), enrolled[order].tolist(), kind)


def demand(schools: Schools) -> Chart:
    """The buildings by their first choices for each seat."""
    seats, wanted = map(schools.by_building, ("capacity", "first_choice_applicants"))
    return demand_map(sites(schools.market), seats, wanted)


def change(schools: Schools, before: Schools) -> Chart:
    """The buildings of either result, by the change in their students."""
    keys = "load", "placed_afterwards", "preplaced"
    counts = [*(-count for count in before.by_building(*keys)), *schools.by_building(*keys)]
    places, changes = dict[str, Site](), Counter[str]()
    for site, count in zip(sites(before.market, schools.market), counts, strict=True):
        places[site.name] = site
        changes[site.name] += count
    return change_map(list(places.values()), list(changes.values()))
