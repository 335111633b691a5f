"""The vertical geometry, in which the ownship climbs and descends."""
