"""Recompute optimizer/importers/typical_shapes.csv from the US DOE reference buildings for San Francisco.

    python benchmarks/typical_shapes.py FOLDER > optimizer/importers/typical_shapes.csv

FOLDER holds REopt.jl's crb8760_norm_SanFrancisco_*.dat and total_electric_annual_kwh.json.
"""

import json
import sys
from pathlib import Path

import numpy as np

CLASSES = {
    "residential": ["MidriseApartment"],
    "commercial": ["SmallOffice", "MediumOffice", "RetailStore", "Supermarket", "FullServiceRest", "SmallHotel"],
}


def main(folder: Path) -> None:
    yearly_kwh = json.loads((folder / "total_electric_annual_kwh.json").read_text())["SanFrancisco"]
    dates = np.arange("2017", "2018", dtype="datetime64[D]")
    month = dates.astype("datetime64[M]").astype(int) % 12 + 1
    day_types = {"weekday": "Mon Tue Wed Thu Fri", "saturday": "Sat", "sunday": "Sun"}
    print("shape,month,days," + ",".join(str(hour) for hour in range(24)))
    for name, buildings in CLASSES.items():
        kw = sum(
            yearly_kwh[building.lower()] * np.loadtxt(folder / f"crb8760_norm_SanFrancisco_{building}.dat")
            for building in buildings
        ).reshape(365, 24)
        table = {
            (number, days): kw[(month == number) & np.is_busday(dates, weekmask=mask)].mean(axis=0)
            for number in range(1, 13)
            for days, mask in day_types.items()
        }
        peak = max(day.max() for day in table.values())
        for (number, days), day in table.items():
            print(f"{name},{number},{days}," + ",".join(f"{value / peak:.3f}" for value in day))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
