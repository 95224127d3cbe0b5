"""Two bills that their sources state, beside ours.

    python benchmarks/bills.py FOLDER

FOLDER holds tariffs/ (FPL_RS-1_tiered.json from REopt's tests; pysam_urdbv7.json and pysam_sample_load.csv from
PySAM's) and profiles/ (REopt.jl's crb8760_norm_SanFrancisco_MidriseApartment.dat).
"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from optimizer.case.billing import bill_meter  # noqa: E402
from optimizer.case.prices import clock  # noqa: E402
from optimizer.case.tariff import Tariff  # noqa: E402
from optimizer.importers.profiles import read_profile  # noqa: E402
from optimizer.importers.urdb import read_tariff  # noqa: E402


def main(folder: Path) -> None:
    def tariff(name: str) -> Tariff:
        return read_tariff((folder / "tariffs" / name).read_bytes(), name).tariff

    def load_kw(name: str) -> np.ndarray:
        return read_profile((folder / name).read_bytes(), name).values

    apartment_kw = 24_000 * load_kw("profiles/crb8760_norm_SanFrancisco_MidriseApartment.dat")
    energy = bill_meter(tariff("FPL_RS-1_tiered.json"), 2017, apartment_kw).energy
    print(f"FPL RS-1: energy {energy:,.2f}; REopt states 2,342.88")

    rate, kw, month = tariff("pysam_urdbv7.json"), load_kw("tariffs/pysam_sample_load.csv"), clock(2018, None).month
    bill = bill_meter(rate, 2018, kw)
    print(
        f"PySAM's sample: energy {bill.energy:,.2f}, demand {bill.demand:,.2f}, {bill.energy + bill.demand:,.2f} in all"
    )
    mean_kw = (np.bincount(month, kw) / np.bincount(month))[month]
    flat = tuple(charge for charge in rate.demand_rates if str(charge.period).startswith("Season"))
    flat_bill = bill_meter(rate.model_copy(update={"demand_rates": flat}), 2018, mean_kw)
    by_period, january = bill_meter(rate, 2018, mean_kw).demand - flat_bill.demand, flat_bill.months[0].demand
    print(
        f"  less the time-of-use demand charges on each month's mean load, {by_period:,.2f}, and January's flat one, "
        f"{january:,.2f}: {bill.energy + bill.demand - by_period - january:,.2f}; its forecast module states 1,603.08"
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
