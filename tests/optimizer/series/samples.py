"""Small files in the layouts that meters, weather services, OpenEI and outage systems write."""

import datetime
import json
from functools import cache

import numpy as np


@cache
def stamps(year=2023, minutes=60):
    return tuple(np.arange(f"{year}", f"{year + 1}", minutes, dtype="datetime64[m]").tolist())


def load_kw(time):
    """Differs by hour, weekday and month, so that any shift shows."""
    return 10 + time.hour + (20 if time.weekday() < 5 else 0) + time.month / 4


def text(header, rows):
    return "\n".join([*([header] if header else []), *rows]).encode() + b"\n"


def meter(year=2023, minutes=60, kw=load_kw):
    return text("timestamp,kw", [f"{time:%Y-%m-%d %H:%M},{kw(time)}" for time in stamps(year, minutes)])


def schedule(period=lambda month, hour: 0):
    return [[period(month, hour) for hour in range(24)] for month in range(1, 13)]


def urdb(**record):
    flat = {
        "utility": "Example Power",
        "name": "General",
        "energyratestructure": [[{"rate": 0.08, "adj": 0.02, "unit": "kWh"}]],
        "energyweekdayschedule": schedule(),
        "energyweekendschedule": schedule(),
    }
    return json.dumps(flat | record).encode()


def peak_tariff(**record):
    """0.30 from 16:00 to 21:00 on weekdays, and 0.10 otherwise."""
    return urdb(
        energyratestructure=[[{"rate": 0.1}], [{"rate": 0.3}]],
        energyweekdayschedule=schedule(lambda month, hour: int(16 <= hour < 21)),
        **record,
    )


def storm_log(storm_hours, years=5):
    """One small outage a day, and storms of 2,000 customers spread evenly, as (start, hours, customers)."""
    random = np.random.default_rng(1)
    first, days = datetime.datetime(2018, 1, 1, 9), 365 * years + 1
    rows = [(first + datetime.timedelta(day), int(random.integers(2, 9)) / 4, 20) for day in range(days)]
    for index, hours in enumerate(storm_hours):
        day = (2 * index + 1) * days // (2 * len(storm_hours))
        rows[day] = (rows[day][0], hours, 2000)
    return rows


def log_file(rows):
    lines = [
        f"{start:%Y-%m-%d %H:%M},{start + datetime.timedelta(hours=h):%Y-%m-%d %H:%M:%S},{n}" for start, h, n in rows
    ]
    return text("start,end,customers_out", lines)


def sunshine(hour):
    """Diffuse light, even about noon, for an hour-beginning hour."""
    return {9: 200, 10: 400, 11: 500, 12: 500, 13: 400, 14: 200}.get(hour, 0)


def weather(layout):
    """The same overcast year at 40° north, 105° west."""
    hours = [(time, sunshine(time.hour)) for time in stamps()]
    if layout == "TMY3":
        head = '700001,"EXAMPLE, AIRPORT",CO,-7.0,40.0,-105.0,1600\n'
        head += "Date (MM/DD/YYYY),Time (HH:MM),GHI (W/m^2),DNI (W/m^2),DHI (W/m^2),Dry-bulb (C),Wspd (m/s)"
        return text(head, [f"{t:%m/%d}/{1990 + t.month},{t.hour + 1:02}:00,{sun},0,{sun},10.0,2.0" for t, sun in hours])
    if layout == "EPW":
        head = "LOCATION,Example,CO,USA,TMY,700001,40.0,-105.0,-7.0,1600\nDESIGN CONDITIONS,0\nDATA PERIODS,1,1,Data"
        row = "{0},{1.month},{1.day},{2},60,?9?9,10.0,0,50,83000,0,0,0,{3},0,{3},0,0,0,0,0,2.0,0"
        return text(head, [row.format(1990 + t.month, t, t.hour + 1, sun) for t, sun in hours])
    zone, shift = (0, 7) if layout == "NSRDB in UTC" else (-7, 0)
    head = f"Source,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\nNSRDB,40.0,-105.0,{zone},1600,-7\n"
    head += "Year,Month,Day,Hour,Minute,GHI,DNI,DHI,Temperature,Wind Speed"
    suns = [(time, sunshine((time.hour - shift) % 24)) for time in stamps()]
    return text(head, [f"2023,{t.month},{t.day},{t.hour},30,{sun},0,{sun},10,2" for t, sun in suns])


def green_button(*channels, zone_seconds=-8 * 3600, prefix=""):
    """A feed from channels of (meter, facts of its ReadingType, readings as (local time, seconds, value, quality))."""

    def tags(**facts):
        return "".join(f"<{prefix}{name}>{value}</{prefix}{name}>" for name, value in facts.items())

    def entry(href, content, related="", title=""):
        links = f'<link rel="self" href="{href}"/><link rel="related" href="{related}"/>'
        return f"<entry>{links}<title>{title}</title><content>{content}</content></entry>"

    def reading(time, seconds, value, quality=0):
        start = int((time - datetime.datetime(1970, 1, 1)).total_seconds()) - zone_seconds
        period = tags(duration=seconds, start=start)
        return tags(IntervalReading=tags(ReadingQuality=tags(quality=quality), timePeriod=period, value=value))

    entries = [entry("Local/1", tags(LocalTimeParameters=tags(dstOffset=3600, tzOffset=zone_seconds)))]
    for name in dict.fromkeys(name for name, _, _ in channels):
        service = tags(ServiceCategory=tags(kind=int(name == "Gas")))
        entries.append(entry(f"Point/{name}", tags(UsagePoint=service), title=name))
    for number, (name, _, readings) in enumerate(channels):
        href = f"Point/{name}/MeterReading/{number}"
        entries.append(entry(href, f"<{prefix}MeterReading/>", f"Type/{number}"))
        entries.append(entry(f"{href}/Block/1", tags(IntervalBlock="\n".join(reading(*row) for row in readings))))
    # The types come last, so only the links can tell whose they are.
    entries += [entry(f"Type/{n}", tags(ReadingType=tags(**facts))) for n, (_, facts, _) in enumerate(channels)]
    return text(
        '<?xml version="1.0" encoding="UTF-8"?>\n<feed xmlns="http://www.w3.org/2005/Atom">', [*entries, "</feed>"]
    )
