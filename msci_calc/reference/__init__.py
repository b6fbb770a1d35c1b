"""Facts that ship as data files: countries, currencies, regions and calendars."""
