"""Why an existing battery outside every island should stay full."""

import numpy as np

from optimizer.model.algebra import dot
from optimizer.model.backup import Backup
from optimizer.model.grid_tied import GridTied


def reward_reserves(backup: Backup, grid: GridTied) -> None:
    """Credit the load that the batteries' levels would serve. This only steers the dispatch, which is priced later."""
    system, model = backup.system, grid.model
    for bus in backup.buses:
        left_kw, loads = backup.generate(bus)[1], system.load_bus == bus
        price = np.average(system.load_price[loads], weights=system.load_kw[loads].sum(axis=1))
        for battery in backup.batteries(bus):
            spec, full_kw = battery.spec, backup.discharge(battery, bus, left_kw)[0]
            left_kw = left_kw - full_kw
            drawn_per_kw = spec.retention_per_hour ** -np.arange(1.0, backup.events.hours + 1)
            for start in np.flatnonzero((full_kw * backup.chances).any(axis=1)).tolist():
                hours = np.flatnonzero(full_kw[start])
                served = model.variables("backup_kw", len(hours), upper=full_kw[start, hours]).items
                drawn_kwh = dot(drawn_per_kw[hours] / spec.discharge_efficiency, served)
                model.require("backup_level", drawn_kwh <= grid.stored_before(battery.number, bus, start))
                model.minimise(dot(-price * backup.chances[start, hours], served))
