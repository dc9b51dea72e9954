"""From degrees to metres, on a spherical Earth."""

from math import asin, atan2, cos, radians, sin, sqrt

from topologies.links.movement import Point

Place = tuple[float, float]  # latitude and longitude, in degrees
_RADIUS_M = 6_371_000


def is_place(place: Place) -> bool:
    return abs(place[0]) <= 90 and abs(place[1]) <= 180


def haversine_m(start: Place, end: Place) -> float:
    lat1, lat2, east = radians(start[0]), radians(end[0]), radians(end[1] - start[1])
    haversine = sin((lat2 - lat1) / 2) ** 2 + cos(lat1) * cos(lat2) * sin(east / 2) ** 2
    return 2 * _RADIUS_M * asin(min(1, sqrt(haversine)))


def project(place: Place, origin: Place) -> Point:
    """East and north, at the true distance and bearing from `origin`. This holds across the date line too."""
    lat1, lat2, east = radians(origin[0]), radians(place[0]), radians(place[1] - origin[1])
    bearing = atan2(sin(east) * cos(lat2), cos(lat1) * sin(lat2) - sin(lat1) * cos(lat2) * cos(east))
    distance_m = haversine_m(origin, place)
    return distance_m * sin(bearing), distance_m * cos(bearing)
